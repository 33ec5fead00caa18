"""Each ground is served in its own version, and neither undoes what the other cannot see."""

import pytest

from flight import Alert, Calibration, CalibrationStep, Clearance, Config, NamedStars, Star, Status
from flight.link import application, packets, supervisor
from flight.link.messages import Ack, FullConfig, Hello, LinkStatus, Report, StatusAdditions
from flight.records.inputs import MAX_STARS
from tests.flight.link.test_application import Ground, decoded, frame

ADDED = {"calibrated": 1, "directions": "apparent", "late_burn_m_s": 0.25}


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    now = [0]
    monkeypatch.setattr(application, "ticks_us", lambda: now[0])
    return now


def greeted(version, config=None):
    ground = Ground(config or Config())
    if version:
        ground.send(Hello(version=version, mode="free-running"))
    return ground


def alert_with(doubt):
    alert = packets.unpack_fields(Alert, bytes(packets.end_of(Alert)), 0)[0]
    return Alert(**alert.as_dict() | {"verdict": "alert", "doubt": doubt})


@pytest.mark.parametrize(
    ("version", "added"), [(None, []), (1, []), (2, [StatusAdditions, Clearance, Calibration])]
)
def test_a_report_has_the_packets_of_the_grounds_version(version, added):
    ground = greeted(version)
    ground.send(frame(1))
    report = ground.send(Report())
    assert list(map(type, report)) == [Ack, Status, *added, LinkStatus]
    assert report[-1].version == (version or 1)


def test_an_unknown_version_changes_nothing():
    ground = greeted(1)
    for version in (0, 3):
        status, ack = ground.send(Hello(version=version, mode="lock-step"))
        assert (status.version, ack.result) == (2, "wrong-version")
    assert ground.send(Report())[-1] == LinkStatus(version=1, rejected=2, configured=1)


def test_waiting_and_repeated_events_are_told_in_the_version_of_the_latest_hello(clock):
    ground, alert = greeted(2), alert_with("possible-manoeuvre")
    keeper = ground.application._supervisor
    keeper.outbox.note(alert)
    keeper.packets += [
        packets.encode(e, {}) for e in (CalibrationStep(time_ns=2, step_ns=1), alert)
    ]
    _, _, *heard = ground.send(Hello(version=1, mode="free-running"))
    assert heard == [alert_with("too-uncertain")] * 2
    clock[0] += 2_000_000
    assert decoded(ground.exchange(b""))[1:] == [alert_with("too-uncertain")]
    assert ground.send(Hello(version=2, mode="free-running"))[2:] == [alert]


@pytest.mark.parametrize("max_tracks", [16, 4])
def test_a_config_packet_leaves_the_added_settings_and_a_full_one_sets_them(max_tracks):
    ground = greeted(2)
    ground.send(FullConfig(**ADDED))
    ground.send(Config(max_tracks=max_tracks, hard_body_m=3.0))
    expected = Config(max_tracks=max_tracks, hard_body_m=3.0, **ADDED)
    assert ground.application.monitor.config == expected
    ground.send(FullConfig())
    assert ground.application.monitor.config == Config()


def test_the_added_settings_outlast_a_monitor_that_does_not_fit(monkeypatch):
    def exhaust(_):
        raise MemoryError

    ground = greeted(1, Config(**ADDED))
    with monkeypatch.context() as patch:
        patch.setattr(supervisor, "Monitor", exhaust)
        assert ground.send(Config(max_tracks=256))[0].result == "no-memory"
    ground.send(Config())
    assert ground.application.monitor.config == Config(**ADDED)


def test_a_full_config_with_one_bad_value_changes_nothing():
    ground, config = greeted(2), FullConfig(hard_body_m=3.0, **ADDED)
    config.clock_offset_s = -1.0
    assert ground.send(config)[0].result == "bad-value"
    assert ground.application.monitor.config == Config()


def test_the_smallest_buffer_holds_the_largest_commands():
    ground = Ground()
    assert ground.send(FullConfig(max_detections=1))[0].result == "done"
    ground.send(frame(1))
    star = Star(azimuth_rad=0, elevation_rad=0, sigma_angle_rad=1e-5, catalog_direction=(-1, 0, 0))
    named = NamedStars(time_ns=frame(1).time_ns, stars=[star] * (MAX_STARS + 1))
    assert ground.send(named)[0].result in ("done", "refused")
