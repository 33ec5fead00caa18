"""Two-body and perturbed motion, against SciPy, ERFA and satkit."""

import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from flight.constants import EARTH_RADIUS, MU_EARTH
from flight.maths.jobs import finish
from flight.maths.triangle import leading_block
from flight.maths.vector import angle_between
from flight.orbits import bodies, kepler
from flight.orbits.forces import Forces
from flight.orbits.propagator import State, advance
from flight.orbits.variational import carry, spherical, typical_orbit
from flight.runtime.clock import to_nanoseconds, to_seconds
from ground.orbits.precise import ForceModel, propagate
from ground.time import parse_utc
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


def predicted(start, duration, area_to_mass=0.02):
    now = to_seconds(START_NS)
    first = typical_orbit(now, start[:3], start[3:], spherical(0.0, 0.0), area_to_mass)
    return finish(carry(Forces(), first, now + duration))


def test_sun_and_moon_move_a_high_orbit_as_in_satkit():
    start, day_ns = state(60000.0, e=0.1, i=20.0), 86400 * 10**9
    ends = [
        propagate(start, START_NS, START_NS, START_NS + day_ns, forces).state(START_NS + day_ns)[:3]
        for forces in (ForceModel(2), ForceModel(2, sun=False, moon=False))
    ]
    effect = np.linalg.norm(ends[0] - ends[1])
    assert effect > 10.0
    ours = predicted(start, 86400.0, area_to_mass=0.0)  # satkit has no radiation pressure here
    assert np.linalg.norm(ours.state.position - ends[0]) < 0.02 * effect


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
        offset = ours.state.position - truth[:3]
        chi_squares.append(offset @ np.linalg.solve(leading_block(ours.covariance, 3), offset))
    assert 0.5 < np.mean(chi_squares) < 5.0


EQUINOX_NS = parse_utc("2021-03-20T12:00:00")  # the Sun is along x, and GEO has its longest eclipse


def surface_effects(start, duration, radiation=0.0, drag=0.0):
    """How far these area-to-mass ratios move the object, on board and in satkit."""
    now, end_ns = to_seconds(EQUINOX_NS), EQUINOX_NS + round(duration * 1e9)

    def ours(*surface):
        first = State(now, tuple(start[:3]), tuple(start[3:]), surface)
        return np.array(finish(advance(Forces(), first, now + duration)).position)

    def theirs(light, air):
        forces = ForceModel(2, 0, radiation_m2_kg=1.3 * light, drag_m2_kg=2.2 * air)
        return propagate(start, EQUINOX_NS, EQUINOX_NS, end_ns, forces).state(end_ns)[:3]

    return [end(radiation, drag) - end(0.0, 0.0) for end in (ours, theirs)]


@pytest.mark.parametrize(
    ("radius", "latitude", "duration"),
    [(EARTH_RADIUS + 900, 60.0, 6000.0), (26560.0, 150.0, 12000.0), (GEO_KM, 160.0, 14000.0)],
)
def test_radiation_pressure_through_an_eclipse_is_as_in_satkit(radius, latitude, duration):
    start = state(radius, i=3.0, latitude=latitude)
    ours, theirs = surface_effects(start, duration, radiation=10.0)
    assert np.linalg.norm(theirs) > 0.3
    assert np.linalg.norm(ours - theirs) < 0.02 * np.linalg.norm(theirs)


@pytest.mark.parametrize("height", [300.0, 450.0, 700.0])
def test_drag_has_satkits_direction_and_its_size_within_the_solar_cycle(height):
    """The table is for a moderate Sun, and the date is near a minimum. A fit finds the factor."""
    ours, theirs = surface_effects(state(EARTH_RADIUS + height, i=51.0), 5600.0, drag=1.0)
    assert np.degrees(angle_between(ours, theirs)) < 5.0
    assert 1.0 < np.linalg.norm(ours) / np.linalg.norm(theirs) < 10.0
