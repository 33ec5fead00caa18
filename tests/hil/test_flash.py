"""Power cuts at every write and erase of a snapshot, under MicroPython's own filesystem drivers."""

import pytest

from flight import Config, Monitor
from hil.deploy.storage import snapshot_bytes
from tests.hil.board.flash_rig import on_flash

SMALL = {"kib": 256, "program_size": 256, "files": ["flight_start.mpy", "flight_snapshot.mpy"]}


@pytest.fixture(scope="module")
def monitor(crossing):
    monitor = Monitor(Config(max_tracks=1))
    for frame in crossing[:12]:
        monitor.submit(frame)
        while monitor.busy:
            monitor.step()
    assert monitor.status().tracks == 1
    return monitor


def test_littlefs_keeps_the_application_and_the_snapshot_before(tmp_path, monitor):
    found = on_flash(tmp_path, monitor, "cuts", "littlefs", snapshots=3, **SMALL)
    assert found["lost"] == 0
    assert found["cuts"] > 6 * found["erases"] > 0


def test_fat_does_not(tmp_path, monitor):
    """Which also shows that the sweep can find a loss."""
    assert on_flash(tmp_path, monitor, "cuts", "fat", snapshots=3, **SMALL)["lost"] > 0


def test_littlefs_spreads_the_wear(tmp_path, monitor):
    found = on_flash(tmp_path, monitor, "wear", "littlefs", snapshots=100, **SMALL)
    assert found["bytes"] <= snapshot_bytes(monitor.config)
    assert found["erases"] < found["bytes"] / 4096 + 2
    assert found["worst_sector"] < 0.2
