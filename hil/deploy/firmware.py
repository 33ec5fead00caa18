"""What a board's firmware offers, and whether that is enough."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

from flight.records.config import Config
from hil import bundle
from hil.bundle import BUNDLE
from hil.deploy import watchdog
from hil.deploy.board import Board
from hil.deploy.files import Startup
from hil.deploy.heap import KIB, heap_needed, tracks_that_fit
from hil.deploy.storage import snapshot_hazard, storage_needed

link = cache(bundle.link)  # it takes seconds, and is the same for every board

_USED_BY_ATTRIBUTE = (
    "builtins.memoryview",
    "gc.threshold",
    "os.rename",
    "time.sleep_ms",
    "time.ticks_diff",
    "time.ticks_us",
)
_USED_BY_CONSOLE = ("micropython.kbd_intr", "sys.stdin.buffer", "sys.stdout.buffer")
# Run first and alone, since the probe's own code holds several KiB.
_FREE_HEAP = "import gc; gc.collect(); print(gc.mem_free())"
_PROBE = """
import os, sys
def has(name):
    module, *attributes = name.split(".")
    try:
        found = __import__(module)
        for attribute in attributes:
            found = getattr(found, attribute)
    except (ImportError, AttributeError):
        return False
    return True
def holds(test):
    try:
        return eval(test)
    except Exception:
        return False
def is_fat():
    try:
        os.stat("*")
    except OSError as error:
        return error.errno == 22  # FAT alone calls the name invalid; the others find no such file
    return False
clock = holds("__import__('machine').freq()")
store = holds("os.statvfs(os.getcwd())")
about = sys.implementation
print(repr(dict(
    version=".".join([str(part) for part in about.version[:3]]),
    machine=getattr(about, "_machine", sys.platform),
    mpy_version=getattr(about, "_mpy", 0) & 0xFF,
    double_precision=holds("1.0 + float('1e-12') != 1.0"),
    missing=[name for name in {names!r} if not has(name)]
    + ([] if holds("1 << 70 > 0") else ["long integers"]),
    free_storage=store[1] * store[4] if store else None,
    platform=sys.platform,
    word_bits=64 if holds("sys.maxsize >> 32") else 32,
    clock_hz=(clock[0] if isinstance(clock, tuple) else clock) or None,
    folder=holds("os.getcwd()") or "/",
    is_fat=is_fat(),
    block_size=store and store[1] or 1,
)))
"""


@dataclass(frozen=True)
class Firmware:
    """Sizes are in bytes. `missing` names the built-ins that are needed and absent.

    The last three fields tell of the filesystem that holds main.py.
    """

    version: str
    machine: str
    mpy_version: int
    double_precision: bool
    missing: list[str]
    free_heap: int
    free_storage: int | None
    platform: str
    word_bits: int
    clock_hz: int | None
    folder: str
    is_fat: bool
    block_size: int

    @property
    def port(self) -> str:
        """MicroPython's name for the family. An stm32 board may give any name as its platform."""
        return "stm32" if self.platform == "pyboard" or "STM32" in self.machine else self.platform


def probe(board: Board, startup: Startup) -> Firmware:
    free_heap = board.evaluate(_FREE_HEAP, "measure its heap")
    script = _PROBE.format(names=needed_names(startup))
    return Firmware(free_heap=free_heap, **board.evaluate(script, "describe its firmware"))


def needed_names(startup: Startup) -> list[str]:
    """Taken from the bundle's own imports, so that the list cannot fall behind the code."""
    names = {*_USED_BY_ATTRIBUTE, *(_USED_BY_CONSOLE if startup.uart is None else ())}
    names |= {f"{module}.{name}" for module, name in startup.imports() if module == "machine"}
    for statement in ast.parse(link()).body:
        if isinstance(statement, ast.Import):
            names |= {alias.name for alias in statement.names}
        elif isinstance(statement, ast.ImportFrom):
            names |= {f"{statement.module}.{alias.name}" for alias in statement.names}
    return sorted(names)


def shortcomings(firmware: Firmware, files: dict[str, bytes], startup: Startup) -> list[str]:
    """Every reason why this firmware cannot run these files."""
    found = [
        *_language_shortcomings(firmware, files),
        _heap_shortage(firmware, startup.config),
        _storage_shortage(firmware, files, startup),
        watchdog.excess(firmware.port, startup.watchdog_ms),
    ]
    if startup.snapshots:
        found.append(
            snapshot_hazard(
                is_fat=firmware.is_fat,
                is_stm32_flash=firmware.port == "stm32" and firmware.folder.startswith("/flash"),
                block_size=firmware.block_size,
            )
        )
    return [each for each in found if each]


def _language_shortcomings(firmware: Firmware, files: dict[str, bytes]) -> Iterator[str]:
    compiled_version = files[BUNDLE][1]  # pure bytecode runs on any sub-version and architecture
    if firmware.mpy_version != compiled_version:
        yield (
            f"wrong .mpy version: the firmware loads {firmware.mpy_version or 'none or an old one'}"
            f" and mpy-cross writes {compiled_version}; install matching releases of the two"
        )
    if not firmware.double_precision:
        yield "single precision: the monitor needs firmware built with double floats"
    if firmware.missing:
        yield "missing built-ins: " + ", ".join(firmware.missing)


def _heap_shortage(firmware: Firmware, config: Config) -> str | None:
    needed = heap_needed(config, firmware.word_bits)
    if firmware.free_heap >= needed:
        return None
    fitting = tracks_that_fit(config, firmware.word_bits, firmware.free_heap)
    return (
        f"heap too small: {firmware.free_heap // KIB} KiB are free, and max_tracks="
        f"{config.max_tracks} needs {needed // KIB} KiB on {firmware.word_bits} bits"
    ) + (f"; --set max_tracks={fitting} would fit" if fitting else "")


def _storage_shortage(firmware: Firmware, files: dict[str, bytes], startup: Startup) -> str | None:
    config = startup.config if startup.snapshots else None
    needed = storage_needed(files, config, firmware.block_size)
    if firmware.free_storage is None or firmware.free_storage >= needed:
        return None
    return (
        f"storage too small: {firmware.free_storage // KIB} KiB are free, and the files "
        f"{'and snapshots ' if config else ''}need {needed // KIB} KiB"
    )
