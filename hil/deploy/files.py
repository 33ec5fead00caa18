"""The files that a board needs: the bundle, its overlays, and a main.py that starts it."""

from binascii import crc32
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

from flight.link.packets import end_of
from flight.records.config import Config
from flight.records.inputs import Detection, Frame
from ground.errors import InputError
from ground.files import write_atomically
from hil.bundle import cached_files
from hil.replay.settings import configure
from hil.targets import DEFAULT_BAUD

MAIN = "main.py"
SNAPSHOT_PREFIX = "lookout-"
GRACE_S = 5
_SMALLEST_RECEIVE_BUFFER = 2048
_WATCHDOG_LIMITS_S = (1.0, 120.0)
_MAIN = """\
import gc
import time

{wait}gc.threshold(16384)  # collecting often while loading leaves the free heap in one piece
from flight import Config
from flight.link.application import Application
{imports}

gc.threshold(-1)
stream = {stream}
watchdog = {watchdog}
application = Application(stream, {config}, {snapshots}, watchdog)
while True:
    if not application.poll():
        time.sleep_ms(1)
"""


@dataclass(frozen=True)
class Startup:
    """How a board starts: the link on UART number `uart`, or on the console if that is None.

    Without `snapshots` it never writes to its filesystem, and a reset loses every track.
    """

    uart: int | None = None
    baud: int = DEFAULT_BAUD
    watchdog_s: float | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    snapshots: bool = True

    def __post_init__(self) -> None:
        low, high = _WATCHDOG_LIMITS_S
        if self.uart is not None and self.uart < 0:
            raise InputError(f"the UART is {self.uart}: expected its number, from 0")
        if self.baud <= 0:
            raise InputError(f"the baud rate is {self.baud}: expected a positive number")
        if self.watchdog_s is not None and not low <= self.watchdog_s <= high:
            raise InputError(f"the watchdog is {self.watchdog_s:g} s: expected {low:g} to {high:g}")
        configure(0, self.settings)

    @property
    def config(self) -> Config:
        return configure(0, self.settings)

    @property
    def locks_out_repl(self) -> bool:
        return self.uart is None or self.watchdog_s is not None

    @property
    def watchdog_ms(self) -> int:
        """Zero for none."""
        return round(1000 * (self.watchdog_s or 0))

    def config_source(self) -> str:
        values = (f"{name}={getattr(self.config, name)!r}" for name in sorted(self.settings))
        return f"Config({', '.join(values)})"

    def stream_source(self) -> str:
        if self.uart is None:
            return "console()"
        # The longest command can arrive whole during one step, and stuffing may double it.
        longest = end_of(Frame) + (self.config.max_detections + 1) * end_of(Detection)
        room = max(2 * longest + 32, _SMALLEST_RECEIVE_BUFFER)
        return f"PolledStream(UART({self.uart}, {self.baud}, timeout=0, rxbuf={room}))"

    def imports(self) -> list[tuple[str, str]]:
        """What main.py takes for its stream, watchdog and snapshots, as (module, name)."""
        names = [("flight.link.streams", "console")]
        if self.uart is not None:
            names = [("machine", "UART"), ("flight.link.streams", "PolledStream")]
        names += [("machine", "WDT")] if self.watchdog_s else []
        return names + ([("flight.snapshot", "Snapshots")] if self.snapshots else [])

    def imports_source(self) -> str:
        return "\n".join(f"from {module} import {name}" for module, name in self.imports())

    def main_source(self) -> bytes:
        wait = f"time.sleep({GRACE_S})  # Ctrl-C now gives the REPL\n"
        body = _MAIN.format(
            wait=wait if self.locks_out_repl else "",
            imports=self.imports_source(),
            stream=self.stream_source(),
            watchdog=f"WDT(timeout={self.watchdog_ms}).feed" if self.watchdog_s else None,
            config=self.config_source(),
            snapshots=f'Snapshots("{SNAPSHOT_PREFIX}")' if self.snapshots else None,
        ).encode()
        return _signature(body) + b"\n" + body


def build(startup: Startup) -> dict[str, bytes]:
    """The files by name, in the order in which to install them."""
    return {**cached_files(), MAIN: startup.main_source()}


def write_files(folder: Path, startup: Startup, *, force: bool = False) -> dict[str, int]:
    """Build into a folder. Returns the size of each file written, by name."""
    files = build(startup)
    main = folder / MAIN
    existing = main.read_bytes() if main.exists() else None
    if backup := backup_name(existing, lambda name: (folder / name).exists(), force, str(folder)):
        files = {backup: existing or b"", **files}
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        write_atomically(folder / name, content)
    return {name: len(content) for name, content in files.items()}


def backup_name(
    main: bytes | None, exists: Callable[[str], bool], force: bool, place: str
) -> str | None:
    """Where to keep a main.py that is not as we wrote it. Without `force` one is refused."""
    if main is None:
        return None
    signature, _, body = main.partition(b"\n")
    if signature == _signature(body):
        return None
    name = next(name for n in count(1) if not exists(name := f"{MAIN}.{n}.old"))
    if not force:
        raise InputError(
            f"{place} has a {MAIN} that was edited, or not written by this command: "
            f"--force replaces it, and keeps it as {name}"
        )
    return name


def _signature(body: bytes) -> bytes:
    return b"# Written by `lookout hil deploy`, format 1. CRC-32 of the rest: %08x" % crc32(body)
