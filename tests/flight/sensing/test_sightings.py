"""Packed rows give back what went in, to their stated resolution."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flight.constants import ARCSEC
from flight.sensing.sensor_errors import POSE_SIZE
from flight.sensing.sightings import FARTHEST_OBSERVER, Detections, Exposures, Sighting, Sightings
from tests.flight.two_body import on_micropython


def vectors(size):
    return st.tuples(*[st.floats(-size, size)] * 3)


SIGHTINGS = st.builds(
    Sighting,
    st.floats(-4e9, 4e9),
    vectors(FARTHEST_OBSERVER),
    vectors(1.0),
    st.just(0.0) | st.floats(1e-3, 1e6),
    st.floats(1e-18, 1.0),
    st.floats(1e-12, 1e8),
    st.binary(min_size=POSE_SIZE, max_size=POSE_SIZE),
)


def plain(time, distance=900.0):
    pose = bytes([int(time)] * POSE_SIZE)
    return Sighting(time, (7000.0, -time, 0.1), (0.6, 0.0, -0.8), distance, 1e-10, 0.01, pose)


def assert_same(found, given):
    assert (found.time, bytes(found.sensor)) == (given.time, given.sensor)
    np.testing.assert_allclose(found.observer, given.observer, rtol=0, atol=3.1e-5)
    np.testing.assert_allclose(found.direction, given.direction, rtol=0, atol=5e-5 * ARCSEC)
    np.testing.assert_allclose(found.distance, given.distance, rtol=6e-8)
    variances = given.angle_variance, given.distance and given.range_variance
    np.testing.assert_allclose(found[4:6], variances, rtol=1e-3)


@given(st.lists(SIGHTINGS, min_size=1, max_size=5), st.data())
def test_round_trip_also_after_a_removal(sightings, data):
    table = Sightings(len(sightings), POSE_SIZE)
    assert all(map(table.append, sightings))
    assert not table.append(sightings[0])
    index = data.draw(st.integers(0, len(sightings) - 1))
    table.remove(index)
    for at, expected in enumerate(sightings[:index] + sightings[index + 1 :]):
        found = table.get(at)
        assert_same(found, expected)
        assert (table.time(at), table.direction(at)) == (found.time, found.direction)
    assert table.count == len(sightings) - 1


@pytest.mark.parametrize("axis", [1.0, -1.0])
def test_round_trip_of_the_extremes_on_micropython(axis):
    given = Sighting(
        8e8 + 1e-6, (axis * FARTHEST_OBSERVER,) * 3, (axis, 0, 0), 1e6, 1e-18, 1e8, b""
    )
    call = f"[(t.append({given}), t.get(0)[:6])[1] for t in [Sightings(1, 0)]][0]"
    assert_same(Sighting(*on_micropython("flight.sensing.sightings", call), b""), given)


def test_detections_find_their_frame_in_the_ring_and_warn_before_it_goes():
    ring = Exposures()
    window, kept = Detections(3, ring), [plain(time, 500.0 + time) for time in (50.0, 52.0)]
    for time in range(53):
        ring.add(plain(float(time)))
    for sighting in kept:
        window.append(sighting)
    for time in range(53, 50 + ring.capacity):
        ring.add(plain(float(time)))
        assert window.is_fading() == (time >= 50 + ring.capacity - 4)
    for found, expected in zip(window.all(), kept, strict=True):
        assert_same(found, expected)
