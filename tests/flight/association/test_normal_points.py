"""A window of detections becomes two normal points."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flight.association.normal_points import normal_points
from flight.maths.jobs import finish
from flight.sensing.sensor_errors import POSE_SIZE, pack_pose
from flight.sensing.sightings import Sighting, Sightings

SIGMA = 2e-5
STILL = (0.0, 0.0, 0.0)
POSE = pack_pose((1.0, 0.0, 0.0, 0.0), STILL, (0.0, 1.0, 0.0))


def true_angle(time):
    return 1e-4 * time + 2e-6 * time * time


def window_of(times, angle_errors):
    window = Sightings(16, POSE_SIZE)
    for time, error in zip(times, angle_errors, strict=True):
        angle = true_angle(time) + error
        direction = (np.cos(angle), np.sin(angle), 0.0)
        window.append(
            Sighting(time, (7000.0, time, time**3), direction, 900 - time, SIGMA**2, 0.01, POSE)
        )
    return window


def angle_errors(points):
    return [np.arctan2(p.direction[1], p.direction[0]) - true_angle(p.time) for p in points]


@given(st.sets(st.integers(0, 40), min_size=6, max_size=16))
def test_normal_points_lie_on_a_parabola_however_it_is_sampled(ticks):
    times = sorted(map(float, ticks))
    window = window_of(times, [0.0] * len(times))
    points, used = finish(normal_points(window, STILL))
    assert used == len(times)
    np.testing.assert_allclose(angle_errors(points), 0.0, atol=1e-7)
    for point in points:
        assert point.distance == pytest.approx(900 - point.time)
        np.testing.assert_allclose(point.observer, (7000.0, point.time, point.time**3), atol=0.02)
    stored = window.get(0).angle_variance  # to a part in 1,000
    assert sum(stored / point.angle_variance for point in points) == pytest.approx(used)


def test_normal_points_shed_outliers_and_state_their_variance():
    random, scores = np.random.default_rng(3), []
    for _ in range(200):
        errors = random.normal(0, SIGMA, 16)
        errors[random.choice(np.arange(1, 15), 2, replace=False)] += 40 * SIGMA
        points, used = finish(normal_points(window_of(np.arange(16.0), errors), STILL))
        assert used <= 14
        scores += [
            e * e / p.angle_variance for e, p in zip(angle_errors(points), points, strict=True)
        ]
    assert np.mean(scores) == pytest.approx(1.0, abs=0.2)
