"""Where the Sun, the Moon and the Earth's pole are, to the accuracy that their pull needs.

The series are the leading terms of the solar and lunar theories, referred to the J2000 equinox.
Times are seconds since J2000.
"""

from math import cos, sin

from flight.constants import ARCSEC, DEGREE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.vector import Vector

_CENTURY = 36525.0 * 86400.0
_SIN_OBLIQUITY, _COS_OBLIQUITY = 0.3977771559, 0.9174820621


def sun_position(time: float) -> "Vector":
    """Good to 0.02 degrees."""
    centuries = time / _CENTURY
    anomaly = (357.5256 + 35999.049 * centuries) * DEGREE
    perigee = (282.9400 + 0.323 * centuries) * DEGREE
    longitude = perigee + anomaly + (6892.0 * sin(anomaly) + 72.0 * sin(2.0 * anomaly)) * ARCSEC
    return _from_ecliptic(149.619e6 - 2.499e6 * cos(anomaly), longitude, 0.0)


def moon_position(time: float) -> "Vector":
    """Good to 0.3 degrees and 0.4% of the distance."""
    centuries = time / _CENTURY
    anomaly = (134.96292 + 477198.86753 * centuries) * DEGREE
    solar_anomaly = (357.52543 + 35999.04944 * centuries) * DEGREE
    from_node = (93.27283 + 483202.01873 * centuries) * DEGREE
    variation = 2.0 * (297.85027 + 445267.11135 * centuries) * DEGREE
    evection = variation - anomaly
    inequality = ARCSEC * (
        22640.0 * sin(anomaly)
        + 769.0 * sin(2.0 * anomaly)
        + 4586.0 * sin(evection)
        + 2370.0 * sin(variation)
        - 668.0 * sin(solar_anomaly)
        - 412.0 * sin(2.0 * from_node)
    )
    longitude = (218.31617 + 481266.48368 * centuries) * DEGREE + inequality
    latitude = ARCSEC * (18520.0 * sin(from_node + inequality) - 526.0 * sin(from_node - variation))
    distance = 385000.0 - 20905.0 * cos(anomaly) - 3699.0 * cos(evection) - 2956.0 * cos(variation)
    return _from_ecliptic(distance, longitude, latitude)


def earth_pole(time: float) -> "Vector":
    """The mean pole of date, which precession tilts from GCRF's by 20 arcsec a year."""
    tilt = 2004.19 * ARCSEC * time / _CENTURY
    return sin(tilt), 0.0, cos(tilt)


def _from_ecliptic(distance: float, longitude: float, latitude: float) -> "Vector":
    in_plane, z = distance * cos(latitude), distance * sin(latitude)
    x, y = in_plane * cos(longitude), in_plane * sin(longitude)
    return x, y * _COS_OBLIQUITY - z * _SIN_OBLIQUITY, y * _SIN_OBLIQUITY + z * _COS_OBLIQUITY
