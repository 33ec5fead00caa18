"""The state transition matrix against finite differences of a SciPy integration with J2."""

from functools import cache
from itertools import pairwise

import erfa
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from flight.constants import EARTH_RADIUS, J2, MU_EARTH
from flight.estimation.compaction import POINTS
from flight.maths.jobs import finish
from flight.maths.triangle import diagonal
from flight.orbits import kepler
from flight.orbits.forces import Forces
from flight.orbits.propagator import State
from flight.orbits.variational import Arc
from tests.flight.two_body import state

# The start, the duration, and the bound on `mismatch`.
CASES = {
    "low": (state(EARTH_RADIUS + 500, 0.005, 1.0, (1.0, 0.9, 0.3)), 11000.0, 0.1),
    "through perigee": (state(EARTH_RADIUS + 300, 0.72, -2.6, (2.0, 0.5, 1.0)), 12000.0, 0.012),
    "geostationary": (state(42164.0, 0.0005, 0.0, (2.0, 0.05, 0.0)), 86400.0, 0.003),
}
AU_KM = 149597870.7
SUNLIGHT = 1.3 * 1361.0 / 299792458.0 * 1e-3  # km/s^2 for 1 m^2/kg at 1 au


class WithoutThirdBodies(Forces):
    """The partials leave the Sun's and the Moon's pull out, and so does the truth here."""

    def gravity(self, time, position):
        super().gravity(time, position)
        return self.oblateness(position)


def rates(time, y, light, air, suns):
    position, velocity = y[:3], y[3:]
    radius = np.sqrt(position @ position)
    flattening = 1.5 * J2 * (EARTH_RADIUS / radius) ** 2
    shape = 1.0 + flattening * (np.array([1.0, 1.0, 3.0]) - 5.0 * (position[2] / radius) ** 2)
    acceleration = -MU_EARTH / radius**3 * shape * position
    if light:
        sun = suns[0] + time * suns[1]
        distance = np.sqrt(sun @ sun)
        depth = position @ sun / distance
        if depth > 0.0 or radius**2 - depth**2 > EARTH_RADIUS**2:
            acceleration -= light * SUNLIGHT * sun / distance**3
    if air:
        acceleration += air * np.array(Forces().drag(position, velocity))
    return np.concatenate([velocity, acceleration])


def flown(values, times):
    """From position, velocity and the two area-to-mass ratios at J2000."""
    earth = erfa.epv00(2451545.0, 0.0)[0]
    arguments = *values[6:], (-earth[0], -earth[1] / 86400.0)
    options = {"args": arguments, "rtol": 1e-12, "atol": 1e-12}
    return solve_ivp(rates, (0, times[-1]), values[:6], "DOP853", times, **options).y.T


def differenced(case, index, nudge):
    start, duration, _ = CASES[case]
    values, step = np.append(start, [0.0, 0.0]), nudge * np.eye(8)[index]
    return (flown(values + step, [duration]) - flown(values - step, [duration]))[0] / (2 * nudge)


@cache
def true_transition(case):
    return np.transpose([differenced(case, j, 1e-2 if j < 3 else 1e-5) for j in range(6)])


def onboard(case, stops=0):
    """With so many stops at first, each a short step from the one before."""
    (position, velocity), duration, _ = CASES[case]
    arc = Arc(WithoutThirdBodies(), State(0.0, position, velocity, (0.0, 0.0)), diagonal([0.0] * 8))
    interval = 0.02 * np.linalg.norm(position) / np.linalg.norm(velocity)
    for time in *(interval * np.arange(stops + 1)), duration:
        finish(arc.advance(time))
    return arc


def mismatch(case, transition):
    """The largest error of a round trip, out by this matrix and back by the true one.

    Unlike an error relative to the largest element, it shows in the thin axes of a covariance.
    """
    units = np.repeat(np.linalg.norm(CASES[case][0], axis=1), 3)
    round_trip = np.linalg.solve(true_transition(case), np.array(transition)[:, :6])
    return np.abs((round_trip - np.eye(6)) * units / units[:, None]).max()


@pytest.mark.parametrize("stops", [0, POINTS], ids=["long steps", "a full table of short steps"])
@pytest.mark.parametrize("case", CASES)
def test_transition_holds_j2(case, stops):
    assert mismatch(case, onboard(case, stops).transition) < CASES[case][2]


@pytest.mark.parametrize("case", CASES)
def test_two_body_partials_along_the_true_path_would_miss_that_bound(case):
    start, duration, bound = CASES[case]
    times, transition = np.linspace(0.0, duration, 41), np.eye(6)
    path = flown(np.append(start, [0.0, 0.0]), times)
    for (early, late), at in zip(pairwise(times), path, strict=False):
        transition = kepler.transition(at[:3], at[3:], late - early) @ transition
    assert mismatch(case, transition) > 4.0 * bound


@pytest.mark.parametrize(
    ("case", "column"), [(case, 6) for case in CASES] + [("low", 7), ("through perigee", 7)]
)
def test_area_to_mass_columns(case, column):
    expected = differenced(case, column, 1.0 if column == 6 else 0.01).reshape(2, 3)
    found = np.array(onboard(case).transition)[:, column].reshape(2, 3)
    errors = np.linalg.norm(found - expected, axis=1) / np.linalg.norm(expected, axis=1)
    assert errors.max() < 0.06  # the forces themselves are taken to vary by a tenth or more


@pytest.mark.parametrize("case", CASES)
def test_an_impulse_now_equals_its_partials_at_the_epoch(case):
    arc = onboard(case)
    effect = arc.transition[:, :6] @ np.transpose(arc.impulse_partials())
    np.testing.assert_allclose(effect, np.eye(6)[:, 3:], atol=1e-6)
