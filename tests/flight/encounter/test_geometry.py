from math import nan, pi, sqrt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.linalg import norm
from scipy.spatial.transform import Rotation

from flight.constants import MU_EARTH
from flight.encounter.geometry import MAX_WINDOWS, encounter_windows, node_crossing, radii_overlap
from flight.maths.jobs import finish
from flight.orbits.elements import Conic
from tests.flight.two_body import on_micropython, state, trajectory

LEO = Conic(*state(7000.0, 0.0, 0.0))
PERIOD = 2 * pi * sqrt(7000.0**3 / MU_EARTH)


def planted(
    when_s, crossing, speed_ratio=1.0, climb=0.0, miss=(0, 0, 0), periapsis=7000.0, e=0.001
):
    """The states at time zero of two objects that are `miss` apart at a later time."""
    position, velocity = map(np.array, state(periapsis, e, 1.0, (0.5, 0.9, 2.0)))
    up = position / norm(position)
    turned = speed_ratio * Rotation.from_rotvec(crossing * up).apply(velocity) + climb * up
    ends = (position, velocity), (position + miss, turned)
    starts = [trajectory(*end, -when_s)(-when_s).tolist() for end in ends]
    return [(start[:3], start[3:6]) for start in starts]


def windows_of(states, *limits):
    return finish(encounter_windows(*[Conic(*start) for start in states], *limits))


def assert_nothing_discarded(states, when_s, horizon_s, margin_km, margin_km_s):
    windows = windows_of(states, horizon_s, margin_km, margin_km_s)
    edges = np.ravel(windows)
    assert np.all(np.diff([0, *edges, horizon_s]) >= 0)
    assert len(windows) <= MAX_WINDOWS
    times = np.hstack([np.linspace(0, horizon_s, 4000), when_s, edges - 1e-4, edges + 1e-4])
    times = times.clip(0, horizon_s)
    mine, theirs = [trajectory(*start, horizon_s)(times)[:3] for start in states]
    for time in times[norm(mine - theirs, axis=0) <= margin_km + margin_km_s * times]:
        assert any(start <= time <= end for start, end in windows)


@settings(max_examples=100)
@given(
    fraction=st.floats(1e-3, 1),
    crossing=st.sampled_from([0, 1e-6, 1e-3, 0.02, pi - 1e-3, pi]) | st.floats(0, pi),
    speed_ratio=st.sampled_from([1, 1.0001, sqrt(2)]) | st.floats(0.7, 1.8),
    climb=st.sampled_from([0, 1e-3, -0.5]),
    miss=st.tuples(*[st.floats(-0.577, 0.577)] * 3),
    orbit=st.sampled_from([(7000, 0, 2e4), (6800, 0.02, 2e4), (6700, 0.7, 5e4), (42164, 0, 1e5)]),
    margin_km=st.sampled_from([0.01, 25, 400]),
    margin_km_s=st.sampled_from([0, 1e-3, 0.05]),
)
def test_no_encounter_is_discarded(
    fraction, crossing, speed_ratio, climb, miss, orbit, margin_km, margin_km_s
):
    periapsis, e, horizon_s = orbit
    when_s = fraction * horizon_s
    miss = np.array(miss) * (margin_km + margin_km_s * when_s)
    states = planted(when_s, crossing, speed_ratio, climb, miss, periapsis, e)
    assert_nothing_discarded(states, when_s, horizon_s, margin_km, margin_km_s)


@pytest.mark.parametrize("crossing", [0.0, pi])
def test_what_bounded_work_cannot_settle_is_kept(crossing):
    states = state(7000.0, 0, 0), state(7000.0, 0, 0.002, (0, crossing, 0))
    windows = windows_of(states, 604800.0, 25.0, 0.0)
    assert len(windows) <= MAX_WINDOWS
    assert windows[-1][1] == 604800.0


def test_most_pairs_in_one_shell_are_discarded():
    random, kept = np.random.default_rng(0), 0
    for _ in range(200):
        other = state(random.uniform(6950, 7000), 0.005, 0.0, random.uniform(0, 2 * pi, 3))
        kept += bool(finish(encounter_windows(LEO, Conic(*other), 4 * PERIOD, 25.0, 1e-3)))
    assert kept < 10


def test_windows_are_tight_and_coplanar_pairs_are_sifted():
    head_on = Conic(*state(7000.0, 0, 1.0, (0, pi, 0)))
    windows = finish(encounter_windows(LEO, head_on, 2 * PERIOD, 25.0, 0.0))
    meetings = [(k / 2 - 1 / (4 * pi)) * PERIOD for k in (1, 2, 3, 4)]
    assert np.array(windows) == pytest.approx(np.transpose([meetings] * 2), abs=3.5)
    trailing = Conic(*state(7000.0, 0, -0.01))
    assert finish(encounter_windows(LEO, trailing, 4 * PERIOD, 25.0, 0.0)) == []
    assert finish(encounter_windows(LEO, LEO, PERIOD, 0.0, 0.0)) == [(0.0, PERIOD)]


def test_apsis_test():
    above, leaving = Conic(*state(7100.0, 0.1, 0)), Conic(*state(6900.0, 2.0, 0))
    assert not radii_overlap(LEO, above, 99.0)
    assert not radii_overlap(above, LEO, 99.0)
    assert radii_overlap(LEO, above, 101.0)
    assert radii_overlap(LEO, leaving, 0.0)


@pytest.mark.parametrize("limits", [(nan, 1, 0), (60, nan, 0), (60, 1, -1), (-60, 1, 0)])
def test_bad_limits_are_never_an_all_clear(limits):
    with pytest.raises(ValueError, match="finite"):
        finish(encounter_windows(LEO, LEO, *limits))


@pytest.mark.parametrize("when_s", [40.0, 4000.0, 15000.0])
@pytest.mark.parametrize(
    ("crossing", "speed_ratio"),
    [(1.5, 1), (-0.05, 1), (3.0, 1.1), (1.0, 1.6), (0, 1.002), (1e-4, 1), (pi, 1), (0, 1.6)],
)
def test_crossing_of_a_true_hit(when_s, crossing, speed_ratio):
    states = planted(when_s, crossing, speed_ratio)
    arcs = sum(trajectory(*start, when_s)(when_s)[6] for start in states)
    distance, time = node_crossing(*[Conic(*start) for start in states], when_s + 200.0)
    assert time == pytest.approx(when_s, abs=1e-3)
    assert distance == pytest.approx(arcs, abs=0.02)


def test_each_node_and_revolution_is_found():
    other = Conic(*state(7000.0, 0, -1.0, (2.0, 1.0, 0)))
    for half_turns in range(5):
        angle = 1.0 + half_turns * pi
        distance, time = node_crossing(LEO, other, (angle - 1.0) / (2 * pi) * PERIOD)
        assert time == pytest.approx(angle / (2 * pi) * PERIOD)
        assert distance == pytest.approx(7000.0 * (2 * angle + 1.0))


def test_departing_object_has_no_crossing():
    assert node_crossing(LEO, Conic(*state(7000.0, 3.0, 0.5, (0, 1, 0))), 100.0) is None


def test_pair_at_rest_keeps_the_time_asked_for():
    assert node_crossing(LEO, LEO, 100.0) == pytest.approx((2 * 7000 * 2 * pi * 100 / PERIOD, 100))


@pytest.mark.parametrize(("crossing", "speed_ratio"), [(1.5, 1), (pi, 1), (0, 1.002), (1, 1.6)])
def test_micropython_agrees(crossing, speed_ratio):
    pair = "Conic(*{}), Conic(*{})".format(*planted(9000.0, crossing, speed_ratio))
    call = f"[node_crossing({pair}, 9100.0)] + finish(encounter_windows({pair}, 2e4, 25.0, 1e-3))"
    there = on_micropython("flight.encounter.geometry", call)
    assert np.array(there) == pytest.approx(np.array(eval(call)), abs=1e-4)
