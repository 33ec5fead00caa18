import random

import numpy as np
import pytest

from flight.link import packets
from flight.records.config import Config
from flight.records.inputs import Frame
from flight.records.outputs import Refusal
from ground.ephemeris import Segment, TabulatedEphemeris
from ground.errors import LinkError
from hil.session import DirectSession, LinkSession, open_session
from hil.targets import Target, open_target
from hil.targets.in_process import InProcessTarget


class Line(Target):
    """Records a target's traffic, and flips bits in both directions."""

    def __init__(self, target, bit_error_rate=0.0):
        self.target, self.rate = target, bit_error_rate
        self.received = bytearray()
        self.draw = random.Random(3)

    def disturb(self, data):
        flips = (self.draw.random() < 8 * self.rate for _ in data)
        return bytes(
            b ^ (f and 1 << self.draw.randrange(8)) for b, f in zip(data, flips, strict=True)
        )

    def write(self, data):
        self.target.write(self.disturb(data))

    def read(self):
        data = self.disturb(self.target.read())
        self.received += data
        return data

    def close(self):
        self.target.close()


def play(session, frames):
    with session:
        for frame in frames:
            session.submit(frame)
        session.flush()
        return session.events, session.view(), session.steps


def reasons(events):
    return [event.reason for event in events if isinstance(event, Refusal)]


def changed(frame, **changes):
    return Frame(**{**frame.as_dict(), **changes})


def test_a_rerun_gives_the_same_bytes(crossing, target):
    lines = [Line(open_target(target)) for _ in range(2)]
    for line in lines:
        events, *_ = play(LinkSession(line, Config(), timeout_s=600.0), crossing)
    assert events
    assert lines[0].received == lines[1].received


@pytest.mark.parametrize("name", ["cpython", "micropython"])
def test_corrupt_packets_are_counted_and_change_nothing(crossing, name):
    noisy = LinkSession(Line(open_target(name), 3e-4), Config(), timeout_s=5.0)
    assert play(noisy, crossing) == play(open_session(name), crossing)
    assert noisy.link_status.corrupt > 5
    assert noisy.link_status.repeated > 5
    assert noisy.link.corrupt > 5


def test_a_direct_session_decides_as_a_linked_one(crossing):
    direct_events, direct, _ = play(DirectSession(Config()), crossing)
    linked_events, linked, _ = play(open_session("cpython"), crossing)
    assert list(map(type, direct_events)) == list(map(type, linked_events))
    assert direct.status == linked.status
    for one, other in zip(direct.tracks, linked.tracks, strict=True):
        np.testing.assert_allclose(one.position_km, other.position_km, rtol=0, atol=1e-5)


def test_a_linked_view_is_the_direct_one_to_the_precision_of_its_packets(crossing):
    def records(view):
        return [view.status, *view.tracks, *view.conjunctions, view.calibration, *view.clearances]

    config = Config(directions="apparent", late_burn_m_s=0.5)
    frames = [packets.decode(packets.encode(frame, {}), [Frame]) for frame in crossing]
    _, direct, _ = play(DirectSession(config), frames)
    _, linked, _ = play(open_session("cpython", config), frames)
    assert linked.clearances
    for ours, theirs in zip(records(linked), records(direct), strict=True):
        for name, kind, *_ in ours.FIELDS:
            value = np.float32(getattr(theirs, name)) if "f" in kind else getattr(theirs, name)
            assert np.array_equal(getattr(ours, name), value), name


def test_steps_can_be_rationed_and_a_view_changes_nothing(crossing):
    session = open_session("cpython")
    for frame in crossing:
        before = session.steps
        session.submit(frame, max_steps=1)
        assert session.steps == before + 1
        session.view()
        session.run()
    assert play(session, []) == play(open_session("cpython"), crossing)


def test_bad_frames_are_counted_refusals_and_no_track_is_lost(crossing, target):
    last = crossing[-1]
    bad = {
        "not-finite": changed(last, position_km=(float("nan"), 0.0, 0.0)),
        "non-unit-quaternion": changed(last, attitude=(1.0, 1.0, 0.0, 0.0)),
        "time-backwards": crossing[3],
    }
    with open_session(target) as session:
        for frame in crossing[:-1]:
            session.submit(frame)
        before = session.view()
        for reason, frame in bad.items():
            assert reasons(session.submit(frame)) == [reason]
        after = session.view()
    assert before.tracks
    assert after.tracks == before.tracks
    assert after.status.frames_refused == len(bad)


def test_a_frame_too_large_for_the_target_is_refused_by_name(crossing):
    with open_session("cpython", Config(max_detections=1)) as session:
        events = session.submit(changed(crossing[0], detections=crossing[0].detections * 40))
        assert session.view().status.frames_refused == 1
    assert reasons(events) == ["too-many-detections"]


def test_a_reset_target_is_not_taken_for_an_empty_sky(crossing):
    line = Line(InProcessTarget())
    session = LinkSession(line, Config())
    line.target = InProcessTarget()
    with pytest.raises(LinkError, match="was reset"):
        session.submit(crossing[0])


def test_an_asset_on_the_platforms_own_orbit_meets_the_same_object(crossing):
    times = np.array([frame.time_ns for frame in crossing[::13]])
    states = np.array([frame.position_km + frame.velocity_km_s for frame in crossing[::13]])
    twin = TabulatedEphemeris("twin", [Segment(times, states, int(times[0]), int(times[-1]))])
    session = open_session("micropython", Config(look_ahead_s=600.0))
    assert session.protect(twin) == 1
    _, view, _ = play(session, crossing)
    own, assets = sorted(view.conjunctions, key=lambda conjunction: conjunction.asset)
    assert (own.asset, assets.asset) == (0, 1)
    assert assets.miss_km == pytest.approx(own.miss_km, abs=1e-3)
