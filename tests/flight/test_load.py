"""Sixteen tracks at ten steps a frame. Work is counted, not timed, so these repeat exactly."""

import subprocess

import pytest

from benchmarks.budgets import skies
from flight import Alert, Config, Frame, Monitor
from flight.link import messages
from hil import bundle
from hil.session import LinkSession
from hil.targets import interpreter


def play(sky, steps_per_frame):
    """The monitor, its backlog after each frame, and the second at which each track alerted."""
    monitor, backlogs, raised = Monitor(sky[0]), [], {}
    for command in sky[1:]:
        messages.apply(command, monitor)
        if isinstance(command, Frame):
            for _ in range(steps_per_frame):
                for event in monitor.step():
                    if isinstance(event, Alert) and event.change == "raised":
                        raised.setdefault(event.track, len(backlogs))
            backlogs.append(monitor.status().backlog)
    return monitor, backlogs, raised


@pytest.fixture(scope="module")
def crowd():
    return skies.leo(16, 300, seed=7)


def test_sixteen_first_orbits_at_once_shed_nothing():
    monitor, backlogs, _ = play(skies.geo(16, 360, seed=7), 10)
    assert [track.has_orbit for track in monitor.tracks()] == [1] * 16
    assert monitor.status().shed == 0
    assert min(backlogs[-30:]) == 0


def test_a_busy_monitor_alerts_nearly_as_soon_as_one_with_time_to_spare(crowd):
    monitor, _, busy = play(crowd, 10)
    _, _, at_ease = play(crowd, 1000)
    assert monitor.status().shed == 0
    assert len(at_ease) >= 4
    assert all(busy[track] - second < 5 for track, second in at_ease.items())


def test_too_few_steps_are_reported_as_overload(crowd):
    status = play(crowd, 2)[0].status()
    assert (status.doubt, status.faults) == ("overload", 0)
    assert status.shed > 0


def test_no_allocation_fails_behind_the_link_in_384_kib(crowd):
    with LinkSession(interpreter.start_micropython(384, snapshots=True), crowd[0]) as session:
        for frame in crowd[1:]:
            session.submit(frame, max_steps=10)
        status = session.view().status
    assert (status.tracks, status.faults, status.shed) == (16, 0, 0)


@pytest.mark.parametrize("heap_kib", [224, 336], ids=["no storage", "no room to work"])
def test_too_small_a_heap_is_refused_by_name(tmp_path, heap_kib):
    for name, content in bundle.cached_files().items():
        (tmp_path / name).write_bytes(content)
    program = "import flight; flight.Monitor(flight.Config())"
    command = [*interpreter.micropython_command(), "-X", f"heapsize={heap_kib}K", "-c", program]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert "MemoryError: the heap is too small" in done.stdout + done.stderr


def test_a_restart_frees_the_old_monitor():
    with LinkSession(interpreter.start_micropython(384, snapshots=True), Config()) as session:
        for command in messages.Restart(), Config(max_tracks=15), Config(), messages.Restart():
            assert session.link.send(command).ack.result == "done"
