"""Builds `flight.mpy`: the flight module in one file, made to hold as little heap as it can.

    linker, shrink   one module of source, with named numbers written in place
    interface        which names are reached from outside, or by a string
    mpy, stack       the compiled file as instructions, and what those do to the stack
    inline           comprehensions, and functions that are called once, merged into their callers
    frames           locals that are never needed together put in one slot
    compact          private names and repeated constants shared

No rule changes a computed bit. A traceback names only public functions: debug from the source.
"""

import ast
import hashlib
import subprocess
import tempfile
from contextlib import suppress
from importlib.metadata import distributions
from pathlib import Path

import flight
from ground.errors import InputError, LinkError
from ground.files import write_atomically
from hil.bundle import compact, frames, inline, mpy
from hil.bundle.interface import interface_of
from hil.bundle.linker import PUBLIC_MODULES, link_package
from hil.cache import cache_folder

__all__ = [
    "PUBLIC_MODULES",
    "cached_bundle",
    "compile_bundle",
    "compile_source",
    "link",
    "optimise",
]

_PACKAGE = Path(flight.__file__).parent


def link() -> str:
    """The source of one module that holds all the code of the public ones."""
    return link_package(_PACKAGE)


def cached_bundle() -> bytes:
    """`compile_bundle`, which takes seconds, remembered while its inputs stay the same."""
    digest = hashlib.sha256(" ".join(d.version for d in distributions(name="mpy-cross")).encode())
    for source in sorted([*Path(__file__).parent.glob("*.py"), *_PACKAGE.rglob("*.py")]):
        digest.update(source.read_bytes())
    path = cache_folder() / f"flight-{digest.hexdigest()[:24]}.mpy"
    with suppress(OSError):
        return path.read_bytes()
    bundle = compile_bundle()
    with suppress(OSError, InputError):  # the cache only saves time
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, bundle)
    return bundle


def compile_bundle() -> bytes:
    """The content of `flight.mpy`."""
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


def optimise(compiled: bytes, source: str) -> bytes:
    """What was compiled from `source`, smaller. A format unknown here is left as it is."""
    if not compiled.startswith(mpy.HEADER):
        return compiled
    module, interface = mpy.read(compiled), interface_of(ast.parse(source))
    compact.separate_namespaces(module, interface)
    inline.inline_comprehensions(module)
    inline.inline_single_calls(module, interface)
    frames.pack_frames(module)
    compact.share_constants(module)
    compact.share_names(module, interface)
    return mpy.write(module)
