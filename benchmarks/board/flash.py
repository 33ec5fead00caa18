"""Power cuts and wear with 16 tracks and the whole bundle, for the tables of docs/board.md.

python -m benchmarks.board.flash [cuts] [wear]
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.budgets import skies
from flight import Monitor
from tests.hil.board.flash_rig import on_flash

ENDURANCE = 100_000  # erases of a sector: the usual rating of serial NOR flash
# The filesystem, its KiB, and its program size: 256 on the mimxrt port, and the default on stm32.
STORES = (("littlefs", 1024, 256), ("littlefs", 2048, 32), ("fat", 2048, 0))
# Enough for littlefs to move its directory several times, which it does after 100 erases.
WEAR_SNAPSHOTS = 3000


def full_monitor() -> Monitor:
    config, *frames = skies.leo(16, 60, seed=7)
    monitor = Monitor(config)
    for frame in frames:
        monitor.submit(frame)
        while monitor.busy:
            monitor.step()
    print(monitor.status().tracks, "tracks")
    return monitor


def cuts(folder: Path, monitor: Monitor) -> None:
    kind, kib, size = STORES[0]
    for nth in (2, 3):
        found = on_flash(folder, monitor, "cuts", kind, kib=kib, program_size=size, snapshots=nth)
        print(kind, kib, f"snapshot {nth}", found, flush=True)


def wear(folder: Path, monitor: Monitor) -> None:
    for kind, kib, size in STORES:
        count = WEAR_SNAPSHOTS if kind == "littlefs" else 20
        found = on_flash(folder, monitor, "wear", kind, kib=kib, program_size=size, snapshots=count)
        days = ENDURANCE / found["worst_sector"] / 1440
        print(kind, kib, found, f"{days:.0f} days at one a minute", flush=True)


if __name__ == "__main__":
    PARTS, full = {"cuts": cuts, "wear": wear}, full_monitor()
    for part in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](Path(scratch), full)
