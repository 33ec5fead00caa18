"""Merging normal points must keep what they say, even along an orbit that is somewhat off."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from flight.estimation.compaction import compact
from flight.estimation.measurement import line_of_sight
from flight.maths.jobs import finish
from flight.orbits.forces import Forces
from flight.orbits.propagator import State, advance
from flight.sensing.sightings import Sighting, Sightings
from tests.flight.skies import state

FORCES = Forces(0.01)
ARCSEC = np.radians(1 / 3600)


def flown(start, time):
    return finish(advance(FORCES, State(0.0, tuple(start[:3]), tuple(start[3:]), None), time))


@given(st.integers(0, 10**6))
def test_an_error_of_the_orbit_does_not_enter_the_merged_points(seed):
    platform, target = state(6800.0, i=40.0, latitude=-9.0), state(6860.0, i=100.0, latitude=-9.0)
    points = Sightings(36)
    for time in np.arange(0.0, 132.0, 4.0):  # the range falls from 1,000 km to 100 km
        observer = flown(platform, time).position
        seen = line_of_sight(flown(target, time), observer)
        points.append(Sighting(time, observer, *seen, (5 * ARCSEC) ** 2, 0.01))
    error = np.random.default_rng(seed).normal(size=3)
    wrong = target + np.append(0.2 * error / np.linalg.norm(error), np.zeros(3))

    count = finish(compact(FORCES, points, points.count, flown(wrong, 128.0), True, 12))

    assert count <= 14
    for point in map(points.get, range(count)):
        direction, distance = line_of_sight(flown(target, point.time), point.observer)
        assert np.linalg.norm(np.subtract(direction, point.direction)) < 0.5 * ARCSEC
        assert abs(distance - point.distance) < 0.002
