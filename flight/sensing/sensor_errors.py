"""The sensor's twelve systematic errors, and how each moves a measured direction.

    0 to 2    misalignment: a rotation vector in the sensor frame, rad
    3 to 8    the parts of it that go with the cosine and the sine of the platform's true longitude
    9         the share of the annual aberration that the directions lack
    10        the clock's offset: an exposure's true time less its tag, s
    11        the range bias, km

A detection keeps its frame's pose. A normal point keeps the partials themselves, since those, and
not attitudes, average linearly when points merge. Both are packed as integers, since
MicroPython rounds some half-precision floats wrongly.
"""

from math import sqrt
from struct import pack, unpack

from flight.constants import LIGHT_SPEED
from flight.maths.vector import add_scaled, cross, dot, norm, perpendiculars, scale, unit
from flight.orbits.bodies import earth_velocity
from flight.sensing.sensor import conjugate, rotate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.maths.vector import Vector

TERMS, ANNUAL, CLOCK, RANGE_BIAS = 12, 9, 10, 11

# The sensor's attitude, then its angular velocity and the platform's velocity in GCRF.
_POSE, POSE_SIZE = "<4f6h", 28
SETTLING_FRAMES = 2  # after a slew, before two turns of the attitude can agree on a spin
# The clock's partials on the two axes across the direction, the platform's velocity, and each
# axis's partials by the misalignment; then in single bytes those by terms 3 to 9. The clock's hold
# only the turning of the attitude: the rest depends on the object's orbit.
_PARTIALS, PARTIALS_SIZE = "<11h14b", 36
_TURN_STEP, _SPIN_STEP, _SPEED_STEP = 2.0**-14, 4e-6, 1e-3  # the last two in rad/s and km/s
_DRIFT_STEP, _ANNUAL_STEP = 1.0 / 120.0, 1e-6  # which round by 0.04 arcsec of 10, and by 0.1


def annual_aberration(time: float) -> "Vector":
    """The Earth's velocity over that of light."""
    return scale(1.0 / LIGHT_SPEED, earth_velocity(time))


def pack_pose(attitude: "Sequence[float]", spin: "Vector", velocity: "Vector") -> bytes:
    return pack(
        _POSE, *(tuple(attitude) + _steps(spin, _SPIN_STEP) + _steps(velocity, _SPEED_STEP))
    )


def with_spin_of(pose: bytes, later: bytes) -> bytes:
    """For a frame whose own spin was not known; any other is returned as it is."""
    return pose if any(pose[16:22]) else pose[:16] + later[16:22] + pose[22:]


def read_pose(sensor: bytes) -> "tuple[float, ...]":
    values = unpack(_POSE, sensor)
    return (
        values[:4] + tuple(scale(_SPIN_STEP, values[4:7])) + tuple(scale(_SPEED_STEP, values[7:]))
    )


def sensor_partials(
    direction: "Vector", observer: "Vector", pose: "Sequence[float]", aberration: "Vector"
) -> bytes:
    """A small turn t of the sensor moves a reported direction u by u x t."""
    to_sensor, spin, velocity = conjugate(pose[:4]), pose[4:7], pose[7:]
    cosine, sine = _true_longitude(observer, velocity)
    first, second = perpendiculars(direction)
    partials = []
    for axis, lever in (first, scale(-1.0, second)), (second, first):
        turn = tuple(rotate(to_sensor, lever))
        drift = tuple(scale(cosine, turn)) + tuple(scale(sine, turn))
        partials.append(turn + drift + (-dot(axis, aberration), dot(spin, lever)))
    return _packed(partials[0], partials[1], velocity)


def no_partials(velocity: "Vector") -> bytes:
    """For a point that no sensor made. With the object's own velocity, even the clock has none."""
    return _packed((0.0,) * TERMS, (0.0,) * TERMS, velocity)


def read_partials(sensor: bytes) -> "tuple[list[float], list[float], Vector]":
    """Both axes' partials by all the terms, and the platform's velocity."""
    values = unpack(_PARTIALS, sensor)
    first, second = [
        list(scale(_TURN_STEP, values[5 + 3 * axis : 8 + 3 * axis]))
        + [_DRIFT_STEP * value for value in values[11 + 7 * axis : 17 + 7 * axis]]
        + [_ANNUAL_STEP * values[17 + 7 * axis], _SPIN_STEP * values[axis], 0.0]
        for axis in (0, 1)
    ]
    return first, second, scale(_SPEED_STEP, values[2:5])


def mean_partials(direction: "Vector", parts: "Sequence[tuple[float, Vector, bytes]]") -> bytes:
    """Those of a point whose residual is a mean of parts: each a weight, direction, partials."""
    axes, means = perpendiculars(direction), ([0.0] * TERMS, [0.0] * TERMS)
    velocity: Vector = (0.0, 0.0, 0.0)
    speed = 0.0
    for weight, own_direction, sensor in parts:
        first, second, own_velocity = read_partials(sensor)
        own_first, own_second = perpendiculars(own_direction)
        for axis, mean in zip(axes, means):
            a, b = weight * dot(axis, own_first), weight * dot(axis, own_second)
            for term in range(RANGE_BIAS):
                mean[term] += a * first[term] + b * second[term]
        velocity = add_scaled(velocity, weight, own_velocity)
        speed += weight * norm(own_velocity)
    return _packed(means[0], means[1], scale(speed / (norm(velocity) + 1e-9), velocity))


def _packed(first: "Sequence[float]", second: "Sequence[float]", velocity: "Vector") -> bytes:
    values = _steps((first[CLOCK], second[CLOCK]), _SPIN_STEP) + _steps(velocity, _SPEED_STEP)
    values += _steps(first[:3], _TURN_STEP) + _steps(second[:3], _TURN_STEP)
    for partials in first, second:
        values += _steps(partials[3:ANNUAL], _DRIFT_STEP) + (
            round(partials[ANNUAL] / _ANNUAL_STEP),
        )
    return pack(_PARTIALS, *values)


def _steps(values: "Sequence[float]", step: float) -> "tuple[int, ...]":
    """Only a spin can pass the limit, at 7.5 degrees a second."""
    return tuple([max(-32767, min(round(value / step), 32767)) for value in values])


def _true_longitude(position: "Vector", velocity: "Vector") -> "tuple[float, float]":
    """Its cosine and sine in the equinoctial frame, which an equatorial orbit has too."""
    momentum = cross(position, velocity)
    if not any(momentum):
        return 0.0, 0.0
    a, b, c = unit(momentum)
    x, y, z = position
    tilt = z / (1.000000001 + c)
    cosine, sine = x - a * tilt, y - b * tilt
    size = sqrt(cosine * cosine + sine * sine)
    return cosine / size, sine / size
