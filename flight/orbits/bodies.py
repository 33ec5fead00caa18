"""Where the Sun, the Moon and the Earth's pole are, to the accuracy that their pull needs.

The series are the leading terms of the solar and lunar theories, referred to the J2000 equinox.
Times are seconds since J2000.
"""

from math import cos, sin

from flight.constants import ARCSEC, DEGREE
from flight.maths.vector import combine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.vector import Vector

_HOUR, _CENTURY = 3600.0, 36525.0 * 86400.0
_SIN_OBLIQUITY, _COS_OBLIQUITY = 0.3977771559, 0.9174820621
# Multiples of the elongation and of the Sun's and the Moon's anomaly; then the term's amplitude
# in longitude (arcsec) and in distance (km). One flat tuple takes the least memory.
# fmt: off
_LUNAR_TERMS = (
    0, 0, 1, 22640, -20905,
    2, 0, -1, 4586, -3699,
    2, 0, 0, 2370, -2956,
    0, 0, 2, 769, -570,
    0, 1, 0, -666, 49,
    2, 0, -2, 212, 246,
    2, -1, -1, 205, -152,
    2, 0, 1, 192, -171,
    2, -1, 0, 165, -205,
    0, 1, -1, -147, -130,
    1, 0, 0, -125, 109,
    0, 1, 1, -109, 105,
)
# fmt: on


def sun_position(time: float) -> "Vector":
    """Good to 0.02 degrees."""
    centuries = time / _CENTURY
    anomaly = (357.5256 + 35999.049 * centuries) * DEGREE
    perigee = (282.9400 + 0.323 * centuries) * DEGREE
    longitude = perigee + anomaly + (6892.0 * sin(anomaly) + 72.0 * sin(2.0 * anomaly)) * ARCSEC
    return _from_ecliptic(149.619e6 - 2.499e6 * cos(anomaly), longitude, 0.0)


def earth_velocity(time: float) -> "Vector":
    """About the Sun, good to 15 m/s, which is 0.01 arcsec of aberration."""
    return combine(
        0.5 / _HOUR, sun_position(time - _HOUR), -0.5 / _HOUR, sun_position(time + _HOUR)
    )


def moon_position(time: float) -> "Vector":
    """Good to 0.1 degrees and 0.1% of the distance."""
    centuries = time / _CENTURY
    elongation = (297.85019 + 445267.11140 * centuries) * DEGREE
    solar_anomaly = (357.52911 + 35999.05029 * centuries) * DEGREE
    anomaly = (134.96340 + 477198.86751 * centuries) * DEGREE
    from_node = (93.27210 + 483202.01752 * centuries) * DEGREE
    inequality, distance = -412.0 * ARCSEC * sin(2.0 * from_node), 385001.0
    for at in range(0, len(_LUNAR_TERMS), 5):
        d, m, n, arcsec, km = _LUNAR_TERMS[at : at + 5]
        phase = d * elongation + m * solar_anomaly + n * anomaly
        inequality += arcsec * ARCSEC * sin(phase)
        distance += km * cos(phase)
    longitude = (218.31645 + 481266.48426 * centuries) * DEGREE + inequality
    latitude = 18520.0 * sin(from_node + inequality) - 526.0 * sin(from_node - 2.0 * elongation)
    return _from_ecliptic(distance, longitude, latitude * ARCSEC)


def earth_pole(time: float) -> "Vector":
    """The mean pole of date, which precession tilts from GCRF's by 20 arcsec a year."""
    tilt = 2004.19 * ARCSEC * time / _CENTURY
    return sin(tilt), 0.0, cos(tilt)


def _from_ecliptic(distance: float, longitude: float, latitude: float) -> "Vector":
    in_plane, z = distance * cos(latitude), distance * sin(latitude)
    x, y = in_plane * cos(longitude), in_plane * sin(longitude)
    return x, y * _COS_OBLIQUITY - z * _SIN_OBLIQUITY, y * _SIN_OBLIQUITY + z * _COS_OBLIQUITY
