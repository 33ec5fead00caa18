"""From the sensor's sphere to the inertial frame."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from flight.constants import LIGHT_SPEED
from flight.sensing import sensor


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
