"""Two-body and perturbed motion, against SciPy, ERFA and satkit."""

import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from flight.constants import EARTH_RADIUS, MU_EARTH
from flight.maths.jobs import finish
from flight.maths.vector import angle_between
from flight.orbits import bodies, kepler
from flight.orbits.forces import Forces
from flight.orbits.propagator import State, advance
from flight.runtime.clock import to_nanoseconds, to_seconds
from ground.orbits.precise import ForceModel, propagate
from sim.truth import Body, World
from tests.flight.skies import GEO_KM, START_NS, state

AU_KM = 149597870.7
STARTS = st.builds(
    lambda r, speed, climb: np.array([r, 0, 0, climb, 0.6 * speed, 0.8 * speed]),
    st.floats(7000, 45000),
    st.floats(3.0, 12.0),
    st.floats(-2.0, 2.0),
)


def two_body(start, duration):
    def rates(_, x):
        return np.concatenate([x[3:], -MU_EARTH * x[:3] / np.linalg.norm(x[:3]) ** 3])

    return solve_ivp(rates, (0, duration), start, method="DOP853", rtol=1e-12, atol=1e-12).y[:, -1]


def flown(start, duration):
    return np.concatenate(kepler.propagate(start[:3], start[3:], duration))


@given(STARTS, st.floats(-20000, 20000))
def test_kepler_matches_integration_on_every_conic(start, duration):
    np.testing.assert_allclose(flown(start, duration), two_body(start, duration), atol=2e-3)


@given(STARTS, st.floats(-5000, 5000))
def test_transition_matches_differences(start, duration):
    nudges = np.diag([1e-3] * 3 + [1e-6] * 3)
    columns = [
        (flown(start + d, duration) - flown(start - d, duration)) / (2 * d.sum()) for d in nudges
    ]
    expected = np.transpose(columns)
    found = kepler.transition(start[:3], start[3:], duration)
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-6 * np.abs(expected).max())


@given(st.floats(-5, 45))
def test_sun_moon_and_pole_match_erfa(years):
    days = 365.25 * years
    sun, moon = -erfa.epv00(2451545.0, days)[0][0], erfa.moon98(2451545.0, days)[0]
    for found, expected, degrees in [
        (bodies.sun_position(days * 86400), sun * AU_KM, 0.02),
        (bodies.moon_position(days * 86400), moon * AU_KM, 0.1),
    ]:
        assert np.degrees(angle_between(found, expected)) < degrees
        assert np.linalg.norm(found) == pytest.approx(np.linalg.norm(expected), rel=1e-3)
    pole = erfa.pnm06a(2451545.0, days)[2]
    assert np.degrees(angle_between(bodies.earth_pole(days * 86400), pole)) < 0.005


@given(st.integers(-(10**15), 2 * 10**15))
def test_microseconds_survive_the_clock(microseconds):
    assert to_nanoseconds(to_seconds(microseconds * 1000)) == microseconds * 1000


def predicted(start, duration):
    now = to_seconds(START_NS)
    first = State(now, tuple(start[:3]), tuple(start[3:]), np.zeros((6, 6)))
    return finish(advance(Forces(0.02), first, now + duration))


def test_sun_and_moon_move_a_high_orbit_as_in_satkit():
    start, day_ns = state(60000.0, e=0.1, i=20.0), 86400 * 10**9
    ends = [
        propagate(start, START_NS, START_NS, START_NS + day_ns, forces).state(START_NS + day_ns)[:3]
        for forces in (ForceModel(2), ForceModel(2, sun=False, moon=False))
    ]
    effect = np.linalg.norm(ends[0] - ends[1])
    assert effect > 10.0
    assert np.linalg.norm(predicted(start, 86400.0).position - ends[0]) < 0.02 * effect


@pytest.mark.parametrize(
    ("radius", "duration"),
    [(EARTH_RADIUS + 450, 2800), (EARTH_RADIUS + 800, 20000), (26560, 43000), (GEO_KM, 86400)],
)
def test_covariance_covers_the_forces_left_out(radius, duration):
    random, world = np.random.default_rng(1), World(START_NS, duration)
    chi_squares = []
    for _ in range(12):
        start = state(radius, 0.001, *random.uniform(0, 180, 3))
        truth = world.fly("", start, Body()).trajectory.state(world.time_ns(duration))
        ours = predicted(start, duration)
        offset = ours.position - truth[:3]
        chi_squares.append(offset @ np.linalg.solve(ours.covariance[:3, :3], offset))
    assert 0.5 < np.mean(chi_squares) < 5.0
