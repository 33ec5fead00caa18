"""Loads a board: check, upload under draft names, try the draft there, and only then rename."""

from dataclasses import asdict, dataclass
from typing import Any

from flight.records.config import Config
from ground.errors import LinkError, LookoutError
from hil.bundle import BUNDLE
from hil.deploy import speed, watchdog
from hil.deploy.board import Board, connect
from hil.deploy.files import GRACE_S, MAIN, SNAPSHOT_PREFIX, Startup, backup_name, build
from hil.deploy.firmware import Firmware, probe, shortcomings
from hil.deploy.heap import KIB, heap_needed, heap_with_follow_up, tracks_that_fit
from hil.targets import DEFAULT_BAUD

_DRAFT = "draft_"
_MOST_TRACKS = next(high for name, *_, high in Config.FIELDS if name == "max_tracks")
_SHADOWS = ("flight", "flight.py")  # `import` prefers these to flight.mpy
_TRIAL = """
import gc, sys
gc.threshold(16384)
sys.modules["flight"] = __import__({module!r})  # or the earlier bundle would be loaded too
from flight import Config
from flight.link.application import Application
{imports}
gc.threshold(-1)
{open_uart}
application = Application(None, {config})
gc.collect()
spare = gc.mem_free()
for overlay in {overlays!r}:
    __import__(overlay)
    del sys.modules[overlay]
print(spare)
"""


@dataclass(frozen=True)
class Deployment:
    """What was done, or in a dry run would be.

    files: the size of each in bytes
    kept: the new name of each file that was set aside
    spare_heap: bytes free on the board with the monitor built; None in a dry run
    turns_per_s: the board's measured speed on the yardstick loop
    """

    port: str
    startup: Startup
    firmware: Firmware
    files: dict[str, int]
    kept: dict[str, str]
    spare_heap: int | None
    turns_per_s: float | None = None

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {
            "heap_needed": self._heap_needed(),
            "uploaded": self.spare_heap is not None,
            "estimate": self.estimate(),
            "warnings": self.warnings(),
        }

    def estimate(self) -> dict[str, float] | None:
        """At a frame a second: the tracks that speed and heap allow, and the load as configured."""
        if not self.turns_per_s:
            return None
        config, firmware = self.startup.config, self.firmware
        by_speed = speed.tracks_in_time(self.turns_per_s)
        by_heap = tracks_that_fit(config, firmware.word_bits, firmware.free_heap)
        return {
            "tracks": min(by_speed, by_heap, _MOST_TRACKS),
            "tracks_by_speed": by_speed,
            "tracks_by_heap": by_heap,
            "mean_load": speed.mean_load(config.max_tracks, self.turns_per_s),
        }

    def warnings(self) -> list[str]:
        """What does not stop a deployment, but may disappoint."""
        config, firmware, found = self.startup.config, self.firmware, []
        if (estimate := self.estimate()) and estimate["tracks_by_speed"] < config.max_tracks:
            found.append(
                f"the board is probably too slow for {config.max_tracks} tracks at a frame a "
                "second: lower max_tracks, send frames less often, or raise machine.freq in boot.py"
            )
        if firmware.free_heap < (heap := heap_with_follow_up(config, firmware.word_bits)):
            found.append(
                "a full table with the precise forces, ground warnings and looks needs "
                f"{heap // KIB} KiB of heap; with less, their jobs may fail, and count as faults"
            )
        if self.startup.watchdog_s and not watchdog.is_known(firmware.port):
            found.append(f"the watchdog's limit on {firmware.port} is not known, so not checked")
        if not self.startup.snapshots:
            found.append("snapshots are off: a reset loses every track and alert")
        return found

    def _heap_needed(self) -> int:
        return heap_needed(self.startup.config, self.firmware.word_bits)

    def _speed_lines(self) -> list[str]:
        if not (estimate := self.estimate()):
            return []
        clock = f" at {self.firmware.clock_hz / 1e6:g} MHz" if self.firmware.clock_hz else ""
        return [
            f"Measured {self.turns_per_s:,.0f} turns of a float loop a second{clock}",
            f"Estimate: it can serve {estimate['tracks']} tracks at a frame a second "
            f"({estimate['tracks_by_speed']} by speed, {estimate['tracks_by_heap']} by heap); "
            f"{self.startup.config.max_tracks} would take {estimate['mean_load']:.0%} of its time",
        ]

    def summary(self) -> list[str]:
        firmware, startup, is_done = self.firmware, self.startup, self.spare_heap is not None
        sizes = ", ".join(f"{name} ({size:,} bytes)" for name, size in self.files.items())
        lines = [
            f"{self.port}: MicroPython {firmware.version} on {firmware.machine}",
            f".mpy version {firmware.mpy_version}, {firmware.word_bits} bits, double precision, "
            f"{firmware.free_heap // KIB} KiB of heap free ({self._heap_needed() // KIB} needed)",
            *self._speed_lines(),
            *(f"Warning: {each}" for each in self.warnings()),
            f"Uploaded {sizes}" if is_done else f"Dry run: would upload {sizes}",
        ]
        verb = "Kept" if is_done else "Would keep"
        lines += [f"{verb} the earlier {name} as {new}" for name, new in self.kept.items()]
        if self.spare_heap is None:
            return lines
        link = "the console" if startup.uart is None else f"UART {startup.uart}"
        return [
            *lines,
            f"The monitor was built there, with {self.spare_heap // KIB} KiB to spare",
            f"The application starts in {GRACE_S} s on {link}. To get back to the REPL, reset the "
            f"board and press Ctrl-C, or deploy again, within {GRACE_S} s"
            if startup.locks_out_repl
            else f"The application is starting on {link}. Ctrl-C on the console gives the REPL",
        ]


def deploy(
    port: str, startup: Startup, *, dry_run: bool = False, force: bool = False
) -> Deployment:
    """Load the board whose REPL is on `port`. Whatever the outcome, it is then restarted.

    Raises LinkError for unfit firmware, and InputError for a foreign main.py without `force`.
    """
    files = build(startup)
    with connect(port, startup.baud if startup.uart is None else DEFAULT_BAUD) as board:
        try:
            firmware = _check(board, startup, files)
            kept = _to_keep(board, force)
            turns_per_s = speed.measure_turns_per_s(board)
            spare_heap = None if dry_run else _install(board, startup, files, kept)
        except LookoutError:
            board.start()
            raise
        board.start()
    sizes = {name: len(content) for name, content in files.items()}
    return Deployment(port, startup, firmware, sizes, kept, spare_heap, turns_per_s)


def _check(board: Board, startup: Startup, files: dict[str, bytes]) -> Firmware:
    firmware = probe(board, startup)
    problems = shortcomings(firmware, files, startup)
    problems += [f"its {name} would hide {BUNDLE}" for name in _SHADOWS if board.exists(name)]
    if problems:
        raise LinkError(f"nothing was uploaded to board {board.port}: " + ". Also, ".join(problems))
    return firmware


def _to_keep(board: Board, force: bool) -> dict[str, str]:
    """Snapshots go aside too: the configuration in one would win over the new settings."""
    slots = [f"{SNAPSHOT_PREFIX}{slot}" for slot in (0, 1)]
    kept = {name: name + ".old" for name in slots if board.exists(name)}
    if backup := backup_name(board.read(MAIN), board.exists, force, f"board {board.port}"):
        kept[MAIN] = backup
    return kept


def _install(board: Board, startup: Startup, files: dict[str, bytes], kept: dict[str, str]) -> int:
    try:
        for name, content in files.items():
            board.write(_DRAFT + name, content)
        spare_heap = _try_draft(board, startup, files)
    except LinkError:
        board.reset()
        for name in files:
            board.remove(_DRAFT + name)
        raise
    for name, new_name in kept.items():
        board.rename(name, new_name)
    for name in files:
        board.rename(_DRAFT + name, name)
    return spare_heap


def _try_draft(board: Board, startup: Startup, files: dict[str, bytes]) -> int:
    """The watchdog is left out: once started, it cannot be stopped."""
    board.reset()
    open_uart = f"stream = {startup.stream_source()}"
    script = _TRIAL.format(
        module=_DRAFT + BUNDLE.removesuffix(".mpy"),
        overlays=[_DRAFT + n.removesuffix(".mpy") for n in files if n not in (BUNDLE, MAIN)],
        imports=startup.imports_source(),
        open_uart="" if startup.uart is None else open_uart,
        config=startup.config_source(),
    )
    return board.evaluate(script, "start the monitor, so its files stay as they were")
