"""Classical orbital elements, to and from a state. Kilometres, seconds and radians."""

from __future__ import annotations

from math import atan2, cos, hypot, sin, sqrt, tau
from typing import TYPE_CHECKING, NamedTuple

from flight.constants import MU_EARTH
from flight.maths.vector import combine, cross, dot
from flight.orbits.elements import Conic

if TYPE_CHECKING:
    from flight.maths.vector import Vector

_EQUATORIAL_SINE = 1e-12


class Elements(NamedTuple):
    """Elements that are finite for every orbit.

    An open orbit has a negative `a` and a `period` of zero. An equatorial one has its node on the
    x axis. The argument of latitude is counted from the node, in the direction of motion.
    """

    a: float
    e: float
    i: float
    raan: float
    arg_latitude: float
    period: float


def classical_elements(position: Vector, velocity: Vector, mu: float = MU_EARTH) -> Elements:
    """The osculating elements of a state. One with no orbit plane raises ValueError."""
    conic = Conic(position, velocity, mu)
    x, y, z = conic.normal
    sin_i = hypot(x, y)
    raan = atan2(x, -y) if sin_i > _EQUATORIAL_SINE else 0.0
    node = (cos(raan), sin(raan), 0.0)
    arg_latitude = atan2(dot(position, cross(conic.normal, node)), dot(position, node))
    period = conic.period_s if conic.e < 1.0 else 0.0
    return Elements(conic.a, conic.e, atan2(sin_i, z), _wrap(raan), _wrap(arg_latitude), period)


def state_from_elements(
    a: float,
    e: float,
    i: float,
    raan: float,
    arg_latitude: float,
    true_anomaly: float,
    mu: float = MU_EARTH,
) -> tuple[Vector, Vector]:
    """Position and velocity. The true anomaly (`Conic.anomaly`) places the periapsis."""
    p = a * (1.0 - e) * (1.0 + e)
    p_over_r = 1.0 + e * cos(true_anomaly)
    if not (e >= 0.0 and p > 0.0 and p_over_r > 0.0):
        raise ValueError(f"no orbit has a = {a} km, e = {e} and true anomaly {true_anomaly} rad")
    node = (cos(raan), sin(raan), 0.0)
    apex = (-sin(raan) * cos(i), cos(raan) * cos(i), sin(i))
    c, s = cos(arg_latitude), sin(arg_latitude)
    r, speed = p / p_over_r, sqrt(mu / p)
    outward, forward = speed * e * sin(true_anomaly), speed * p_over_r
    return (
        combine(r * c, node, r * s, apex),
        combine(outward * c - forward * s, node, outward * s + forward * c, apex),
    )


def _wrap(angle: float) -> float:
    """Into [0, 2 pi): a single modulo rounds a tiny negative angle up to 2 pi."""
    return angle % tau % tau
