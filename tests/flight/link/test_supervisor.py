"""The outbox, its repeats, housekeeping, the watchdog, and stores and streams that fail."""

import errno
from functools import cache

import pytest

from flight.link import application, messages, packets
from flight.link.application import Application
from flight.link.framing import Deframer, enframe
from flight.link.messages import AcknowledgeAlert, Hello, Housekeep, Housekeeping, Run
from flight.link.outbox import SLOTS, Outbox
from flight.records.config import Config
from flight.records.outputs import Alert
from flight.snapshot import Snapshots
from ground.formats import read_observations
from hil.replay.frames import build_exposures, group_rows
from hil.targets.in_process import MemoryStream


@cache
def frames():
    groups = group_rows(read_observations("examples/crossing.csv"))
    return [exposure.frame for exposure in build_exposures(groups, Config())]


class Blockable(MemoryStream):
    is_blocked = False

    def write(self, data):
        return None if self.is_blocked else super().write(data)


class Board:
    def __init__(self, snapshots=None, watchdog=None):
        self.stream, self.counts = Blockable(), {}
        self.application = Application(self.stream, Config(), snapshots, watchdog)

    def hear(self):
        while self.application.poll():
            pass
        deframer, data = Deframer(1000), bytes(self.stream.downlink)
        self.stream.downlink.clear()
        return [packets.decode(p, messages.TELEMETRY) for b in data if (p := deframer.push(b))]

    def send(self, command):
        self.stream.uplink += enframe(packets.encode(command, self.counts))
        return self.hear()

    def play_until_raised(self):
        for frame in frames():
            for alert in alerts(self.send(frame)):
                if alert.change == "raised":
                    return alert
        raise AssertionError("no alert")

    def play_onboard(self):
        monitor = self.application.monitor
        for frame in frames():
            monitor.submit(frame)
            while monitor.busy:
                self.application.poll()
        return monitor.status()


def alerts(heard):
    return [message for message in heard if isinstance(message, Alert)]


def acknowledgement(alert):
    return AcknowledgeAlert(track=alert.track, asset=alert.asset, time_ns=alert.time_ns)


def changed(alert, **changes):
    return Alert(**{**alert.as_dict(), **changes})


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """The application's time in microseconds, which moves only when a test moves it."""
    now = [0]
    monkeypatch.setattr(application, "ticks_us", lambda: now[0])
    return now


def test_an_alert_is_repeated_with_housekeeping_until_it_is_acknowledged(clock):
    board = Board()
    alert = board.play_until_raised()
    assert board.hear() == []
    for _ in range(2):
        clock[0] += 2_000_000
        health, again = board.hear()
        assert (health.unacknowledged, health.alerts, again) == (1, 1, alert)
    assert alerts(board.send(Hello(mode="free-running"))) == [alert]
    board.send(acknowledgement(alert))
    clock[0] += 2_000_000
    health, additions = board.hear()
    assert additions.clear_until_ns == board.application.monitor.status().clear_until_ns
    assert (health.unacknowledged, health.alerts) == (0, 1)
    assert health.worst_step_us > 0


def test_the_outbox_keeps_the_latest_word_and_says_when_it_is_full():
    alert, outbox = Board().play_until_raised(), Outbox()
    assert all(outbox.note(changed(alert, track=number)) for number in range(1, SLOTS + 1))
    assert not outbox.note(changed(alert, track=SLOTS + 1))
    news = changed(alert, track=1, change="updated", time_ns=alert.time_ns + 1)
    outbox.note(news)
    outbox.acknowledge(1, alert.asset, alert.time_ns)
    assert (outbox.count(), outbox.get(0)) == (SLOTS, news)
    outbox.acknowledge(1, alert.asset, news.time_ns)
    assert outbox.count() == SLOTS - 1


def test_after_a_reset_the_alert_comes_again_and_commands_wait_for_a_hello(tmp_path):
    alert = Board(Snapshots(f"{tmp_path}/")).play_until_raised()
    board = Board(Snapshots(f"{tmp_path}/"))
    board.hear()
    assert board.send(frames()[-1])[0].result == "wrong-mode"
    status, _, *heard = board.send(Hello(mode="free-running"))
    assert (status.restored, status.time_ns) == (1, alert.time_ns)
    assert [(a.track, a.verdict) for a in alerts(heard)] == [(alert.track, "alert")]
    assert board.send(frames()[-1])[0].result == "done"


def test_in_lock_step_a_command_is_saved_before_it_is_answered(tmp_path):
    board = Board(Snapshots(f"{tmp_path}/"))
    board.send(Hello(mode="lock-step"))
    board.send(Run(max_steps=0))
    board.stream.uplink += enframe(packets.encode(Config(hard_body_m=33.0), board.counts))
    while not board.stream.downlink:
        board.application.poll()
    assert Snapshots(f"{tmp_path}/").load().config.hard_body_m == 33.0


def test_a_stream_that_takes_nothing_stops_no_warning_and_loses_no_alert(clock):
    board = Board()
    board.stream.is_blocked = True
    assert board.play_onboard().state == "danger"
    for _ in range(40):
        board.application.monitor.clear_asset(99)  # a Refusal each, which crowd the alert out
        board.application.poll()
    board.stream.is_blocked = False
    assert alerts(board.hear()) == []
    clock[0] += 2_000_000
    health, alert = board.hear()
    assert health.events_dropped > 16
    assert alert.verdict == "alert"


class FullFile:
    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def write(self, data):
        raise OSError(errno.ENOSPC, "full")


@pytest.mark.parametrize("store", ["missing", "full"])
def test_a_failing_store_is_counted_and_stops_nothing(tmp_path, store):
    def opener(path, mode):
        return FullFile() if (store, mode) == ("full", "wb") else open(path, mode)

    board = Board(Snapshots(f"{tmp_path}/missing/", opener))
    board.play_until_raised()
    health = board.send(Housekeep())[0]
    assert isinstance(health, Housekeeping)
    assert (health.snapshots, health.state) == (0, "danger")
    assert health.snapshot_errors >= 2


def test_the_watchdog_is_fed_by_every_poll_but_not_while_the_store_blocks(tmp_path):
    feeds, fed_when_opened = [], []

    def opener(path, mode):
        fed_when_opened.append(len(feeds))
        return open(path, mode)

    board = Board(Snapshots(f"{tmp_path}/", opener), lambda: feeds.append(1))
    board.stream.is_blocked = True
    fed_when_opened.clear()
    for _ in range(100):
        board.application.poll()
    assert len(feeds) == 100
    assert fed_when_opened == [0]  # inside the first poll, before its feed
