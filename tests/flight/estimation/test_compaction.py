"""Merging normal points must keep what they say, even along an orbit that is somewhat off."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from flight import Config
from flight.estimation.compaction import compact
from flight.estimation.measurement import line_of_sight
from flight.estimation.model import Model
from flight.maths.jobs import finish
from flight.orbits.propagator import State, advance
from flight.sensing.sensor_errors import PARTIALS_SIZE, no_partials
from flight.sensing.sightings import Sighting, Sightings
from tests.flight.skies import state

MODEL = Model(Config())
ARCSEC = np.radians(1 / 3600)


def flown(start, time):
    first = State(0.0, tuple(start[:3]), tuple(start[3:]), (0.01, 0.01))
    return finish(advance(MODEL.forces, first, time))


@given(st.integers(0, 10**6))
def test_an_error_of_the_orbit_does_not_enter_the_merged_points(seed):
    platform, target = state(6800.0, i=40.0, latitude=-9.0), state(6860.0, i=100.0, latitude=-9.0)
    points = Sightings(36, PARTIALS_SIZE)
    for time in np.arange(0.0, 132.0, 4.0):  # the range falls from 1,000 km to 100 km
        _, observer, velocity, _ = flown(platform, time)
        seen = line_of_sight(flown(target, time), observer)
        points.append(
            Sighting(time, observer, *seen, (5 * ARCSEC) ** 2, 0.01, no_partials(velocity))
        )
    error = np.random.default_rng(seed).normal(size=3)
    wrong = target + np.append(0.2 * error / np.linalg.norm(error), np.zeros(3))

    count = finish(compact(MODEL, points, points.count, flown(wrong, 128.0), 12, has_range=True))

    assert count <= 14
    for point in map(points.get, range(count)):
        direction, distance = line_of_sight(flown(target, point.time), point.observer)
        assert np.linalg.norm(np.subtract(direction, point.direction)) < 0.5 * ARCSEC
        assert abs(distance - point.distance) < 0.002
