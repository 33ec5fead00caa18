"""The stages from a detection to a normal point, each alone."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from flight.association.follower import Follower
from flight.association.normal_points import normal_points
from flight.constants import LIGHT_SPEED
from flight.maths.jobs import finish
from flight.sensing import sensor
from flight.sensing.sightings import Sighting, Sightings

SIGMA = 2e-5


@given(st.integers(0, 10**6), st.floats(-7, 7), st.floats(-1.57, 1.57))
def test_direction_follows_mounting_then_attitude(seed, azimuth, elevation):
    attitude, mounting = Rotation.random(2, np.random.default_rng(seed))
    quaternions = [tuple(r.as_quat(scalar_first=True)) for r in (attitude, mounting)]
    found = sensor.rotate(
        sensor.sensor_attitude(*quaternions), sensor.sensor_direction(azimuth, elevation)
    )
    level = np.cos(elevation)
    local = [-level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)]
    np.testing.assert_allclose(found, (attitude * mounting).apply(local), atol=1e-12)


def test_position_and_velocity_undo_light_time():
    start, velocity, platform = (
        np.array([4e4, 100, 0]),
        np.array([2.0, 3, 1]),
        np.array([0, 7.0, 1]),
    )

    def seen(time):
        offset = start - platform * time
        for _ in range(4):
            offset = (
                start + velocity * (time - np.linalg.norm(offset) / LIGHT_SPEED) - platform * time
            )
        return np.append(offset / np.linalg.norm(offset), np.linalg.norm(offset))

    now, rate = seen(0.0), (seen(0.1) - seen(-0.1)) / 0.2
    time, position = sensor.inertial_position(0.0, (0, 0, 0), now[:3], now[3])
    np.testing.assert_allclose(position, start + velocity * time, atol=1e-9)
    found = sensor.inertial_velocity(platform, now[:3], rate[:3], now[3], rate[3])
    np.testing.assert_allclose(found, velocity, atol=1e-7)


def test_follower_is_the_textbook_kalman_filter():
    random, jerk, time = np.random.default_rng(0), 0.1, 0.0
    follower = Follower(1)
    follower.start(0.0, (1.0,), 0.25, 3.0, 2.0)
    x, p = np.array([1.0, 0, 0]), np.diag([0.25, 9.0, 4.0])
    for dt, value in zip(random.uniform(0.5, 3, 20), random.normal(size=20), strict=True):
        time += dt
        f = np.array([[1, dt, dt * dt / 2], [0, 1, dt], [0, 0, 1]])
        g = jerk * np.array([dt**3 / 6, dt * dt / 2, dt])
        x, p = f @ x, f @ p @ f.T + np.outer(g, g)
        gain = p[0] / (p[0, 0] + 0.25)
        x, p = x + gain * (value - x[0]), p - np.outer(gain, p[0])
        follower.update(time, jerk, (value,), 0.25)
    np.testing.assert_allclose([follower.derivative(order)[0] for order in range(3)], x)


def true_angle(time):
    return 1e-4 * time + 2e-6 * time * time


def window_of(times, angle_errors):
    window = Sightings(16)
    for time, error in zip(times, angle_errors, strict=True):
        angle = true_angle(time) + error
        direction = (np.cos(angle), np.sin(angle), 0.0)
        window.append(
            Sighting(time, (7000.0, time, time**3), direction, 900 - time, SIGMA**2, 0.01)
        )
    return window


def angle_errors(points):
    return [np.arctan2(p.direction[1], p.direction[0]) - true_angle(p.time) for p in points]


@given(st.sets(st.integers(0, 40), min_size=6, max_size=16))
def test_normal_points_lie_on_a_parabola_however_it_is_sampled(ticks):
    times = sorted(map(float, ticks))
    points, used = finish(normal_points(window_of(times, [0.0] * len(times))))
    assert used == len(times)
    np.testing.assert_allclose(angle_errors(points), 0.0, atol=1e-7)
    for point in points:
        assert point.distance == pytest.approx(900 - point.time)
        np.testing.assert_allclose(point.observer, (7000.0, point.time, point.time**3), atol=0.02)
    assert sum(SIGMA**2 / point.angle_variance for point in points) == pytest.approx(used)


def test_normal_points_shed_outliers_and_state_their_variance():
    random, scores = np.random.default_rng(3), []
    for _ in range(200):
        errors = random.normal(0, SIGMA, 16)
        errors[random.choice(np.arange(1, 15), 2, replace=False)] += 40 * SIGMA
        points, used = finish(normal_points(window_of(np.arange(16.0), errors)))
        assert used <= 14
        scores += [
            e * e / p.angle_variance for e, p in zip(angle_errors(points), points, strict=True)
        ]
    assert np.mean(scores) == pytest.approx(1.0, abs=0.2)
