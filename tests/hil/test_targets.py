import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from flight.records.config import Config
from ground.errors import LinkError
from hil.link import Link
from hil.session import open_session
from hil.targets import open_target, ulab
from hil.targets.interpreter import micropython_command, stage_library

CONSOLE_MAIN = """
from flight.link.application import Application
from flight.link.streams import console

stream = console()
application = Application(stream)
while True:
    if not application.poll():
        stream.wait(100)
"""


@contextmanager
def board(library, main):
    """MicroPython with its console on a serial port, as a board has. Gives the port's name."""
    master, slave = os.openpty()
    command = [*micropython_command(), "-c", main]
    child = subprocess.Popen(command, cwd=library, stdin=master, stdout=master, stderr=master)
    try:
        yield os.ttyname(slave)
    finally:
        child.kill()
        child.wait()
        os.close(master)
        os.close(slave)


def test_a_console_port_replays_as_the_interpreter_does(lookout, scene, shared_data, tmp_path):
    with board(stage_library(tmp_path), CONSOLE_MAIN) as port:
        path = shared_data / "scenes" / "leo-hit.csv"
        status, result, _ = lookout("replay", path, "--target", port, "--baud", 921600, "--json")
    assert status == 0
    assert result["conjunctions"] == scene("leo-hit", "micropython")["conjunctions"]


def test_a_board_that_crashes_is_quoted(tmp_path):
    main = "import sys; sys.stdin.buffer.read(1); import flight"
    with board(tmp_path, main) as port, pytest.raises(LinkError, match="ImportError"):
        open_session(port, timeout_s=2.0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--target", "/dev/no-such-port"], "cannot open"),
        (["--target", "nonsense://"], "cannot open"),
        (["--target", "loop://", "--timeout-s", "0.2"], "did not answer Hello"),
        (["--target", "micropython", "--heap-kib", "32"], "MemoryError"),
        (["--target", "ulab"], "lookout hil setup"),
    ],
)
def test_a_failed_target_is_named(lookout, shared_data, tmp_path, monkeypatch, options, words):
    if "ulab" in options:
        monkeypatch.setenv("LOOKOUT_CACHE_DIR", str(tmp_path))
    status, output, errors = lookout("replay", shared_data / "scenes" / "leo-hit.csv", *options)
    assert (status, output) == (4, "")
    assert words in errors


def test_a_monitor_too_large_for_the_heap_is_refused_by_name():
    with pytest.raises(LinkError, match="too small a heap"):
        open_session("micropython", Config(max_tracks=256), heap_kib=512)


def test_reconfiguring_frees_the_old_monitor_first():
    with open_target("micropython", heap_kib=1024) as target:
        link = Link(target)

        def fits(tracks):
            return link.send(Config(max_tracks=tracks)).ack.result == "done"

        most = next(tracks for tracks in range(256, 0, -8) if fits(tracks))
        assert all(fits(most * 3 // 4) for _ in range(4))  # two of these would not fit


@pytest.mark.parametrize(
    ("signal_number", "words"),
    [(signal.SIGKILL, "killed by signal 9"), (signal.SIGSTOP, "did not")],
)
def test_a_dead_or_frozen_interpreter_is_a_bounded_failure(crossing, signal_number, words):
    with open_session("micropython") as session:
        session.link.timeout_s = 0.3
        process = session.link.target.process
        process.send_signal(signal_number)
        with pytest.raises(LinkError, match=words):
            session.submit(crossing[0])
    assert process.poll() is not None


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")


@pytest.mark.parametrize("target", ["micropython", "ulab"], indirect=True)
def test_an_interpreter_does_not_outlive_a_killed_parent(target, tmp_path):
    script = f"""
import os
from flight.link.messages import Hello
from hil.link import Link
from hil.targets import open_target
target = open_target({target!r})
Link(target).send(Hello(mode="lock-step"))
print(target.process.pid, flush=True)
os.kill(os.getpid(), 9)
"""
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    parent = subprocess.run([sys.executable, "-c", script], capture_output=True, env=environment)
    deadline = time.monotonic() + 10.0
    while is_running(int(parent.stdout)):
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize("target", ["ulab"], indirect=True)
def test_setup_again_needs_no_npm(lookout, monkeypatch, tmp_path, target):
    (tmp_path / "node").symlink_to(ulab.node_command()[0])
    monkeypatch.setenv("PATH", str(tmp_path))
    status, result, _ = lookout("hil", "setup", "--json")
    assert status == 0
    assert all(entry["ready"] for entry in result["targets"].values())
