"""What a board's firmware offers, and whether that is enough."""

import ast
from dataclasses import dataclass

from flight.records.config import Config
from hil.bundle import BUNDLE, link
from hil.deploy.board import Board
from hil.deploy.files import Startup

_KIB = 1024
# Measured on 64-bit MicroPython. The code is flight.mpy with every overlay that stays loaded. The
# working room is what the budgets' LEO sky needs behind the link, with the gaps between its pieces.
_CODE, _FIXED_STORAGE, _WORKING_ROOM = 149 * _KIB, 26 * _KIB, 72 * _KIB
_HEAP_PER_TRACK, _HEAP_PER_DETECTION = 8 * _KIB, 384
_SNAPSHOT_BASE, _SNAPSHOT_PER_TRACK = 12 * _KIB, 5 * _KIB
_USED_BY_ATTRIBUTE = (
    "builtins.memoryview",
    "gc.threshold",
    "os.rename",
    "time.sleep_ms",
    "time.ticks_diff",
    "time.ticks_us",
)
_USED_BY_CONSOLE = ("micropython.kbd_intr", "sys.stdin.buffer", "sys.stdout.buffer")
_PROBE = """
import gc, os, sys
gc.collect()
free_heap = gc.mem_free()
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
store = holds("os.statvfs(os.getcwd())")
about = sys.implementation
print(repr(dict(
    version=".".join([str(part) for part in about.version[:3]]),
    machine=getattr(about, "_machine", sys.platform),
    mpy_version=getattr(about, "_mpy", 0) & 0xFF,
    double_precision=holds("1.0 + float('1e-12') != 1.0"),
    missing=[name for name in {names!r} if not has(name)]
    + ([] if holds("1 << 70 > 0") else ["long integers"]),
    free_heap=free_heap,
    free_storage=store[1] * store[4] if store else None,
)))
"""


@dataclass(frozen=True)
class Firmware:
    """Sizes are in bytes. `missing` names the built-ins that are needed and absent."""

    version: str
    machine: str
    mpy_version: int
    double_precision: bool
    missing: list[str]
    free_heap: int
    free_storage: int | None


def probe(board: Board, startup: Startup) -> Firmware:
    script = _PROBE.format(names=needed_names(startup))
    return Firmware(**board.evaluate(script, "describe its firmware"))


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


def heap_needed(config: Config) -> int:
    tables = _HEAP_PER_TRACK * config.max_tracks + _HEAP_PER_DETECTION * config.max_detections
    return _CODE + _FIXED_STORAGE + tables + _WORKING_ROOM


def shortcomings(firmware: Firmware, files: dict[str, bytes], config: Config) -> list[str]:
    """Every reason why this firmware cannot run these files."""
    found = []
    compiled_version = files[BUNDLE][1]  # pure bytecode runs on any sub-version and architecture
    if firmware.mpy_version != compiled_version:
        found.append(
            f"wrong .mpy version: the firmware loads {firmware.mpy_version or 'none or an old one'}"
            f" and mpy-cross writes {compiled_version}; install matching releases of the two"
        )
    if not firmware.double_precision:
        found.append("single precision: the monitor needs firmware built with double floats")
    if firmware.missing:
        found.append("missing built-ins: " + ", ".join(firmware.missing))
    if firmware.free_heap < (heap := heap_needed(config)):
        found.append(
            f"heap too small: {firmware.free_heap // _KIB} KiB are free, and max_tracks="
            f"{config.max_tracks} needs {heap // _KIB} KiB"
        )
    snapshots = 2 * (_SNAPSHOT_BASE + _SNAPSHOT_PER_TRACK * config.max_tracks)
    storage = sum(map(len, files.values())) + snapshots
    if firmware.free_storage is not None and firmware.free_storage < storage:
        found.append(
            f"storage too small: {firmware.free_storage // _KIB} KiB are free, and the files "
            f"and two snapshots need {storage // _KIB} KiB"
        )
    return found
