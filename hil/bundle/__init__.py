"""Builds `flight.mpy`: the flight module and its overlays, made to hold as little heap as it can.

    linker, shrink   one module of source, with named numbers written in place
    placement        which modules go in overlays: files that are loaded on first use
    constructors     the code that only builds the storage, moved to an overlay
    interface        which names are reached from outside, or by a string
    mpy, stack       the compiled file as instructions, and what those do to the stack
    inline           comprehensions, small functions and those called once, merged into callers
    frames           locals that are never needed together put in one slot
    peephole         instructions that do nothing dropped
    tables           entries that nothing needs dropped from the module and its classes
    compact          private names and repeated constants shared
    overlays         the program cut into its files

No rule changes a computed bit. A traceback names only public functions: debug from the source.
"""

import ast
import hashlib
import io
import subprocess
import tempfile
from contextlib import suppress
from importlib.metadata import distributions
from pathlib import Path
from zipfile import BadZipFile, ZipFile

import flight
from ground.errors import InputError, LinkError
from ground.files import write_atomically
from hil.bundle import compact, frames, inline, mpy, overlays, peephole, tables
from hil.bundle.interface import interface_of
from hil.bundle.linker import PUBLIC_MODULES, link_package
from hil.bundle.placement import MAIN
from hil.cache import cache_folder

__all__ = [
    "BUNDLE",
    "PUBLIC_MODULES",
    "cached_bundle",
    "cached_files",
    "compile_files",
    "compile_source",
    "link",
    "optimise",
]

BUNDLE = overlays.file_name(MAIN)
_PACKAGE = Path(flight.__file__).parent


def link() -> str:
    """The source of one module that holds all the code of the public ones."""
    return link_package(_PACKAGE)


def cached_bundle() -> bytes:
    """The content of `flight.mpy` alone."""
    return cached_files()[BUNDLE]


def cached_files() -> dict[str, bytes]:
    """`compile_files`, which takes seconds, remembered while its inputs stay the same."""
    digest = hashlib.sha256(" ".join(d.version for d in distributions(name="mpy-cross")).encode())
    for source in sorted([*Path(__file__).parent.glob("*.py"), *_PACKAGE.rglob("*.py")]):
        digest.update(source.read_bytes())
    path = cache_folder() / f"flight-{digest.hexdigest()[:24]}.zip"
    with suppress(OSError, BadZipFile), ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}
    files, packed = compile_files(), io.BytesIO()
    with ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    with suppress(OSError, InputError):  # the cache only saves time
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, packed.getvalue())
    return files


def compile_files() -> dict[str, bytes]:
    """The content of each overlay and, last, of `flight.mpy`, by file name."""
    source = link()
    return optimise(compile_source(source), source)


def compile_source(source: str) -> bytes:
    """As mpy-cross compiles it, without line numbers."""
    try:
        import mpy_cross
    except ImportError as error:
        raise LinkError("compiling needs mpy-cross: `pip install 'orbit-lookout[hil]'`") from error
    with tempfile.TemporaryDirectory(prefix="lookout-") as folder:
        path = Path(folder, "flight.py")
        path.write_text(source)
        arguments = "-O3", "-X", "heapsize=16M", "-s", path.name, str(path)
        process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        output = process.communicate()[0].decode(errors="replace")
        if process.returncode:
            raise LinkError(f"mpy-cross failed: {output.strip()}")
        return path.with_suffix(".mpy").read_bytes()


def optimise(compiled: bytes, source: str) -> dict[str, bytes]:
    """What was compiled from `source`, smaller. A format unknown here stays in one file."""
    if not compiled.startswith(mpy.HEADER):
        return {BUNDLE: compiled}
    module, interface = mpy.read(compiled), interface_of(ast.parse(source))
    compact.separate_namespaces(module, interface)
    inline.inline_comprehensions(module)
    inline.inline_single_calls(module, interface)
    inline.inline_small_functions(module, interface)
    frames.pack_frames(module)
    peephole.tidy(module)
    tables.drop_class_labels(module)
    compact.share_constants(module)
    tables.write_constants_in_place(module, interface)
    tables.bind_builtins(module)
    files = overlays.split(module)
    overlays.sink_functions(files, interface)
    compact.share_names(module, files[MAIN], interface)
    return overlays.write(files)
