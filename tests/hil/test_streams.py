"""Ports whose writes really block, on real MicroPython: the monitor keeps its rate."""

import os
import subprocess
import tty
from pathlib import Path

import flight
from flight import Config
from flight.link import application, packets
from flight.link.framing import enframe
from flight.link.messages import Hello
from hil.targets.in_process import MemoryStream
from hil.targets.interpreter import micropython_command

SCRIPT = Path(__file__).parent / "board" / "blocking.py"
STEPS = 50


def run(folder, *arguments, **streams):
    """The script's steps, the ms that the port's writes blocked in the worst poll, and bytes."""
    (folder / "flight").symlink_to(Path(flight.__file__).parent)
    command = [*micropython_command(), "-X", "heapsize=8M", SCRIPT, *map(str, arguments)]
    environment = os.environ | {"MICROPYPATH": str(folder)}
    done = subprocess.run(command, stderr=subprocess.PIPE, env=environment, timeout=60, **streams)
    return [int(word) for word in done.stderr.split()]


def test_a_slow_uart_holds_a_poll_for_10_ms_and_a_byte(tmp_path):
    steps, worst_ms, taken = run(tmp_path, 1040, "ready")  # 9600 baud: a whole packet takes 2 s
    assert steps == STEPS <= taken
    assert worst_ms <= 11


def test_a_console_that_never_reports_room_is_written_all_the_same(tmp_path):
    assert run(tmp_path, 87, "mute")[2] >= STEPS


def test_a_console_that_stalls_unannounced_is_then_left_alone(tmp_path):
    assert run(tmp_path, 500_000, "mute") == [STEPS, 500, 1]


def test_a_console_that_nobody_reads_stops_no_step(tmp_path):
    """The terminal holds a few of the script's packets, and a write then blocks for ever."""
    master, slave = os.openpty()
    tty.setraw(slave)
    with open(slave, "rb"), open(master, "wb") as console:
        assert run(tmp_path, "console", stdin=console, stdout=console)[0] == STEPS


def test_beacons_that_fill_the_line_leave_room_for_a_command(monkeypatch):
    monkeypatch.setattr(application, "_BEACON_US", 0)
    stream = MemoryStream()
    served = application.Application(stream, Config(max_tracks=1))
    served.poll()
    stream.uplink += enframe(packets.encode(Hello(mode="free-running"), {}))
    for _ in range(4):
        served.poll()
    assert not stream.uplink
