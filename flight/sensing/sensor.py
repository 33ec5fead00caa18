"""From the sensor's sphere to the inertial frame (step 1 of Yagolnikov et al., 2017)."""

from math import cos, sin, sqrt

from flight.constants import LIGHT_SPEED
from flight.maths.vector import add, add_scaled, combine, cross, dot, scale

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.maths.vector import Vector

    Quaternion = Sequence[float]


def sensor_direction(azimuth: float, elevation: float) -> "Vector":
    level = cos(elevation)
    return -level * cos(azimuth), level * sin(azimuth), sin(elevation)


def rotate(quaternion: "Quaternion", vector: "Vector") -> "Vector":
    """Turn a vector by a unit Hamilton quaternion (w, x, y, z)."""
    axis = quaternion[1:]
    twist = scale(2.0, cross(axis, vector))
    return add(add_scaled(vector, quaternion[0], twist), cross(axis, twist))


def conjugate(quaternion: "Quaternion") -> "Quaternion":
    w, x, y, z = quaternion
    return w, -x, -y, -z


def sensor_attitude(attitude: "Quaternion", mounting: "Quaternion") -> "Quaternion":
    """The unit quaternion from sensor to inertial: the mounting first, then the attitude."""
    a, b = attitude[1:], mounting[1:]
    w = attitude[0] * mounting[0] - dot(a, b)
    axis = add(combine(attitude[0], b, mounting[0], a), cross(a, b))
    k = 1.0 / sqrt(w * w + dot(axis, axis))
    return k * w, k * axis[0], k * axis[1], k * axis[2]


def inertial_position(
    time: float, observer: "Vector", direction: "Vector", distance: float
) -> "tuple[float, Vector]":
    """When the light left the object, and where the object was then."""
    return time - distance / LIGHT_SPEED, add_scaled(observer, distance, direction)


def inertial_velocity(
    observer_velocity: "Vector",
    direction: "Vector",
    direction_rate: "Vector",
    distance: float,
    range_rate: float,
) -> "Vector":
    """The object's velocity when the light left it, from the rates seen in the inertial frame."""
    seen = add(observer_velocity, combine(range_rate, direction, distance, direction_rate))
    return scale(1.0 / (1.0 - range_rate / LIGHT_SPEED), seen)
