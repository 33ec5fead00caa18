"""The precise force model against satkit's EGM2008, and against SciPy's Legendre functions."""

from math import factorial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import lpmv

from flight.constants import EARTH_RADIUS, MU_EARTH
from flight.maths.jobs import finish
from flight.orbits import geopotential, precise
from flight.orbits.forces import Forces
from flight.orbits.precise import PreciseForces
from flight.orbits.propagator import State, advance
from ground.orbits.precise import ForceModel, propagate
from ground.time import SECOND_NS, parse_utc
from tests.flight.two_body import state

START_NS = parse_utc("2022-02-03T04:05:06")
HALF_DAY = 43200


def error_m(forces, degree, inclination):
    position, velocity = state(EARTH_RADIUS + 550, 0.003, 1.0, (1.0, inclination, 0.3))
    end_ns = START_NS + HALF_DAY * SECOND_NS
    model = ForceModel(gravity_degree=degree)
    truth = propagate([*position, *velocity], START_NS, START_NS, end_ns, model).state(end_ns)
    start = State(START_NS / 1e9, tuple(position), tuple(velocity), (0.0, 0.0))
    end = finish(advance(forces, start, start.time + HALF_DAY))
    return 1e3 * np.linalg.norm(end.position - truth[:3])


@pytest.mark.parametrize("degree", [12, 20])
@pytest.mark.parametrize("inclination", [0.5, 1.71])
def test_half_a_day_agrees_with_satkit_at_the_same_degree(degree, inclination):
    assert error_m(PreciseForces(degree), degree, inclination) < 30.0
    assert error_m(Forces(), degree, inclination) > 1000.0


def potential(position):
    radius = np.linalg.norm(position)
    longitude, terms, total = np.arctan2(position[1], position[0]), iter(geopotential._TERMS), 0.0
    for n in range(2, 21):
        for m in range(n + 1):
            size = np.sqrt((2 - (m == 0)) * (2 * n + 1) * factorial(n - m) / factorial(n + m))
            wave = next(terms) * np.cos(m * longitude) + next(terms) * np.sin(m * longitude)
            legendre = (-1) ** m * lpmv(m, n, position[2] / radius)
            total += (EARTH_RADIUS / radius) ** n * size * legendre * wave
    return 1e-10 * MU_EARTH / radius * total


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.floats(-1.55, 1.55), st.floats(-3.1, 3.1), st.floats(6500.0, 9000.0))
def test_the_acceleration_is_the_gradient_of_the_potential(latitude, longitude, radius):
    level = radius * np.cos(latitude)
    at = np.array([level * np.cos(longitude), level * np.sin(longitude), radius * np.sin(latitude)])
    slopes = [(potential(at + 0.1 * axis) - potential(at - 0.1 * axis)) / 0.2 for axis in np.eye(3)]
    found = precise._harmonics(geopotential.coefficients(20), *at)
    assert found == pytest.approx(slopes, abs=1e-11)
