import json
from math import nan, pi

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm

from flight.estimation.three_positions import (
    average_plane_normal,
    gibbs_velocity,
    herrick_gibbs_velocity,
    middle_velocity,
    orbit_from_positions,
    rotate_into_plane,
)
from flight.maths.jobs import finish
from tests.flight.two_body import on_micropython, state, trajectory


def arc(count, seconds, e=0.001, inclination=1.0):
    """Times, positions, and the true state at the middle."""
    truth = trajectory(*state(7000.0, e, 0.7, (0.3, inclination, 1.0)), seconds)
    times = np.linspace(0, seconds, count)
    return times.tolist(), truth(times)[:3].T, truth(seconds / 2)[:6]


def errors(times, positions, truth):
    time, position, velocity = finish(orbit_from_positions(times, positions.tolist()))
    assert time == pytest.approx((times[0] + times[-1]) / 2)
    return norm(position - truth[:3]), norm(velocity - truth[3:])


def test_textbook_cases(shared_data):
    cases = json.loads((shared_data / "optical" / "textbook-iod.json").read_text())
    cases = [case for case in cases if "r" in case]
    assert len(cases) == 3
    for case in cases:
        if case["method"] == "gibbs":
            velocity = gibbs_velocity(*case["r"], case["mu"])
        else:
            velocity = herrick_gibbs_velocity(case["t_s"], *case["r"], case["mu"])
        printed_to = 5e-5 if case["name"].startswith("Curtis") else 1e-6
        assert velocity == pytest.approx(case["v2"], abs=printed_to), case["name"]


@given(
    st.sampled_from([0.0, 0.1, 0.9, 1.0, 1.2]),
    st.sampled_from([0.0, 1.0, pi]),
    st.sampled_from([(-0.2, 0.1, 0.3), (-pi / 2, 0.3, pi / 2), (-2.2, -1.5, 2.0)]),
)
def test_gibbs_is_exact_on_any_conic(e, inclination, anomalies):
    states = [state(7000.0, e, anomaly, (1.0, inclination, 2.0)) for anomaly in anomalies]
    assert gibbs_velocity(*[r for r, _ in states]) == pytest.approx(states[1][1], abs=1e-9)


@pytest.mark.parametrize("step_s", [4.0, 30.0, 120.0, 400.0, 1500.0])
def test_choice_is_near_the_better_method(step_s):
    times, positions, truth = arc(3, 2 * step_s)
    noisy = (positions + np.random.default_rng(0).normal(0, 0.005, (40, 3, 3))).tolist()

    def error(method, *first):
        return np.mean([norm(method(*first, *three) - truth[3:]) for three in noisy])

    best = min(error(gibbs_velocity), error(herrick_gibbs_velocity, times))
    assert error(middle_velocity, times) <= 1.5 * best


@pytest.mark.parametrize("count", [3, 4, 7, 32])
@pytest.mark.parametrize("seconds", [3.0, 60.0, 300.0])
@pytest.mark.parametrize(("e", "inclination"), [(0.0, 0.0), (0.0, pi), (0.7, 1.1), (1.5, 2.0)])
def test_clean_arcs(count, seconds, e, inclination):
    position_km, velocity_km_s = errors(*arc(count, seconds, e, inclination))
    assert position_km < (0.03 if seconds > 60 else 2e-5)
    assert velocity_km_s < (2e-3 if seconds > 60 else 1e-5)


@pytest.mark.parametrize("outliers", [(), (0,), (5, 17, 31)])
def test_noise_and_outliers(outliers):
    times, positions, truth = arc(32, 60.0)
    positions += np.random.default_rng(2).normal(0, 0.05, positions.shape)
    positions[list(outliers)] += (30.0, -20.0, 40.0)
    position_km, velocity_km_s = errors(times, positions, truth)
    assert position_km < 0.06
    assert velocity_km_s < 0.003


def test_rotation_keeps_the_radius_and_the_normal_follows_the_motion():
    assert rotate_into_plane((3.0, 0.0, 4.0), (0.0, 0.0, 1.0)) == pytest.approx((5, 0, 0))
    assert average_plane_normal(arc(100, 60.0, inclination=pi)[1]) == pytest.approx((0, 0, -1))


GOOD = arc(3, 20.0)[1].tolist()


@pytest.mark.parametrize(
    ("times", "positions"),
    [
        ([], []),
        ([0, 10], GOOD[:2]),
        ([0, 10, 10], GOOD),
        ([0, 20, 10], GOOD),
        ([0, nan, 20], GOOD),
        ([0, 3000, 6000], GOOD),
        ([0, 10, 20], [GOOD[0]] * 3),
        ([0, 10, 20], [GOOD[0], [0, 0, 0], GOOD[2]]),
        ([0, 10, 20], [GOOD[0], GOOD[1], [nan, 0, 0]]),
        ([0, 10, 20], [[7000, 0, 0], [7010, 0, 0], [7020, 0, 0]]),
    ],
)
def test_degenerate_arcs_are_refused(times, positions):
    with pytest.raises(ValueError, match=r"positions|times|arc"):
        finish(orbit_from_positions(times, positions))


@pytest.mark.parametrize("middle", [(7000, 0, 0), (6900, 0, 0), (7100, 0, 3000), (0, 0, 0)])
def test_gibbs_refuses_straight_repelled_and_twisted_paths(middle):
    with pytest.raises(ValueError, match="positions"):
        gibbs_velocity((7000, -900, 0), middle, (7000, 900, 0))


@pytest.mark.parametrize(("count", "seconds"), [(3, 5.0), (32, 120.0), (9, 800.0)])
def test_micropython_agrees(count, seconds):
    times, positions, _ = arc(count, seconds)
    call = f"finish(orbit_from_positions({times}, {positions.tolist()}))"
    there = on_micropython("flight.estimation.three_positions", call)
    assert np.hstack(there) == pytest.approx(np.hstack(eval(call)), abs=1e-7)
