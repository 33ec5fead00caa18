"""Bad input is refused by name and counted, and costs no track."""

import copy
from math import inf, nan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flight import AssetState, Config, Detection, Frame, Refusal
from sim.encounters import seeded_encounter
from tests.flight.skies import Host

FRAMES = seeded_encounter(0).frames
HOUR = 3600 * 10**9
POINT = Detection(azimuth_rad=0.0, elevation_rad=0.0, sigma_angle_rad=1e-5)


def altered(record, **changes):
    return type(record)(**record.as_dict() | changes)


def reasons(host):
    return [event.reason for event in host.events if isinstance(event, Refusal)]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"position_km": (nan, 0.0, 0.0)}, "not-finite"),
        ({"velocity_km_s": (inf, 0.0, 0.0)}, "not-finite"),
        ({"attitude": (1.0, 0.1, 0.0, 0.0)}, "non-unit-quaternion"),
        ({"position_km": (7e6, 0.0, 0.0)}, "out-of-range"),
        ({"time_ns": FRAMES[3].time_ns}, "time-backwards"),
        ({"time_ns": FRAMES[30].time_ns + HOUR}, "discontinuity"),
        ({"time_ns": FRAMES[30].time_ns + 9000 * HOUR}, "discontinuity"),
        ({"detections": [POINT] * 25}, "too-many-detections"),
        ({"detections": [altered(POINT, range_km=nan)]}, "not-finite"),
        ({"detections": [altered(POINT, sigma_angle_rad=0.0)]}, "out-of-range"),
        ({"detections": [altered(POINT, range_km=5.0)]}, "out-of-range"),
    ],
)
def test_a_bad_frame_is_named_and_the_alert_still_comes(changes, reason):
    host = Host().finish([*FRAMES[:30], altered(FRAMES[30], **changes), *FRAMES[31:]])
    status = host.monitor.status()
    assert reasons(host) == [reason]
    assert status.frames_refused + status.detections_refused >= 1
    assert (status.tracks, status.alerts, status.faults) == (1, 1, 0)


@given(st.lists(st.floats(), min_size=8, max_size=8))
def test_no_detection_raises(values):
    fields = dict(zip(POINT.as_dict(), values, strict=True))
    frames = copy.deepcopy(FRAMES[:12])
    for frame in frames[4:]:
        frame.detections = [*frame.detections, Detection(**fields)]
    status = Host().finish(frames).monitor.status()
    assert status.frames_accepted == 12
    assert status.tracks >= 1


def test_a_host_that_never_steps_is_told_so():
    host = Host()
    accepted = [host.monitor.submit(altered(frame, detections=[POINT] * 8)) for frame in FRAMES]
    assert not all(accepted)
    assert set(reasons(host.settle())) == {"queue-full"}
    assert host.monitor.status().state == "precaution"


def test_an_unknown_platform_is_not_nominal():
    host = Host()
    assert host.monitor.status().state == "precaution"
    empty = [altered(frame, detections=[]) for frame in FRAMES[:3]]
    assert host.feed(empty).monitor.status().state == "nominal"
    host.monitor.tick(FRAMES[2].time_ns + HOUR)
    assert host.settle().monitor.status().doubt == "platform-unknown"
    blind = Host().feed([Frame(time_ns=0, position_km=(7000.0, 0.0, 0.0))])
    assert blind.monitor.status().state == "precaution"


@pytest.mark.parametrize("changes", [{"asset": 0}, {"asset": 5}, {"position_km": (nan, 0, 0)}])
def test_a_bad_asset_state_is_refused(changes):
    good = AssetState(asset=1, time_ns=0, position_km=(4e4, 0, 0), velocity_km_s=(0, 3, 0))
    host = Host()
    assert host.monitor.set_asset_state(good)
    assert not host.monitor.set_asset_state(altered(good, **changes))
    assert len(reasons(host.settle())) == 1


@pytest.mark.parametrize(
    "values",
    [{"max_tracks": 0}, {"max_tracks": 2.5}, {"hard_body_m": nan}, {"mounting": (1.0, 1.0, 0, 0)}],
)
def test_a_bad_parameter_is_named(values):
    with pytest.raises(ValueError, match=next(iter(values))):
        Config(**values)


def test_a_wild_first_frame_is_outvoted():
    host = Host().finish([altered(FRAMES[0], time_ns=FRAMES[0].time_ns + 9000 * HOUR), *FRAMES[1:]])
    status = host.monitor.status()
    assert reasons(host) == ["time-backwards"] * 2
    assert (status.alerts, status.faults, status.time_ns) == (1, 0, FRAMES[-1].time_ns)
