"""The precise force model, for the low orbits that the cheap one cannot judge hours ahead.

It adds the gravity field's harmonics about the true pole, and air that turns with the Earth and
swells on the day side.
"""

from math import cos, exp, sin, sqrt

from flight.constants import ARCSEC, DEGREE, EARTH_RADIUS, MU_EARTH, TWO_PI
from flight.maths.vector import dot, norm, scale
from flight.orbits.bodies import earth_pole
from flight.orbits.forces import Forces

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.maths.vector import Vector

_DAY = 86400.0
# The Earth rotation angle (IERS Conventions 2010, equation 5.15). TT less UT1 has stayed within
# 5 s of this value since 2000, which turns a harmonic of order 20 by 0.4 degrees.
_ANGLE_AT_J2000, _SPIN = TWO_PI * 0.7790572732640, TWO_PI * 1.00273781191135448 / _DAY
_TT_LESS_UT1 = 69.0
# The air is densest two hours after noon, and there about three times as dense as at night
# (Montenbruck and Gill, Satellite Orbits, section 3.5.2).
_BULGE_LAG, _BULGE = 30.0 * DEGREE, 0.55
# What the harmonics beyond a degree n leave at the surface, times n, in km/s^2: it falls as in
# Kaula's rule. The floor is for the tides.
_BEYOND_DEGREE, _TIDES = 4e-7, 1e-9


class PreciseForces(Forces):
    # Fine harmonics average out within a revolution. With these shares the error 12 hours ahead is
    # 0.5 sigma along the track and 0.8 across it, at 550 and 800 km.
    along_track_share, short_term_share = 0.005, 0.005

    def __init__(self, degree: int) -> None:
        from flight.orbits.geopotential import coefficients

        self.degree, self._columns = degree, coefficients(degree)
        super().__init__()

    def drag(self, position: "Vector", velocity: "Vector") -> "Vector":
        x, y, _ = position
        wind = velocity[0] + _SPIN * y, velocity[1] - _SPIN * x, velocity[2]
        swell = exp(_BULGE * dot(self._apex, position) / norm(position))
        return scale(swell, super().drag(position, wind))

    def _figure(self, time: float, position: "Vector") -> "Vector":
        """By way of the Earth-fixed frame."""
        angle = _ANGLE_AT_J2000 + _SPIN * (time - _TT_LESS_UT1)
        c, s, pole = cos(angle), sin(angle), self._true_pole
        (x, y, z), (p, q, r) = position, pole
        # The pole's tilt is so small that its product with the other axis's is left out.
        x, y, z = r * x - p * z, y - q * z, dot(pole, position)
        a, b, z = _harmonics(self._columns, c * x + s * y, c * y - s * x, z)
        x, y = c * a - s * b, s * a + c * b
        return r * x + p * z, y + q * z, r * z - p * x - q * y

    def _harmonics_left_out(self, nearness: float) -> float:
        return (_BEYOND_DEGREE / self.degree * nearness ** (self.degree - 1) + _TIDES) * nearness**4

    def _place_bodies(self, time: float) -> None:
        super()._place_bodies(time)
        # The largest term of nutation goes with the Moon's node, and leaves 0.6 arcsec.
        node = (125.0446 - 0.05295377 * self._sky_time / _DAY) * DEGREE
        p, q = earth_pole(self._sky_time)[0] - 6.84 * ARCSEC * sin(node), 9.2 * ARCSEC * cos(node)
        self._true_pole = p, q, sqrt(1.0 - p * p - q * q)
        (x, y, z), c, s = self._sunward, cos(_BULGE_LAG), sin(_BULGE_LAG)
        self._apex = c * x - s * y, s * x + c * y, z


def _harmonics(columns: "Sequence[Sequence[float]]", x: float, y: float, z: float) -> "Vector":
    """Their acceleration, in the form of Pines (1973, doi:10.2514/3.50619), which has no pole.

    For each order m, `term` runs through (R/r)^n A(n, m), where A is the m-th derivative of the
    Legendre polynomial of degree n, and `slope` likewise through A(n, m + 1).
    """
    radius = sqrt(x * x + y * y + z * z)
    s, t, u, nearness = x / radius, y / radius, z / radius, EARTH_RADIUS / radius
    rise, fall = u * nearness, nearness * nearness
    real, imaginary, real_before, imaginary_before, diagonal = 1.0, 0.0, 0.0, 0.0, 1.0
    a1 = a2 = a3 = a4 = 0.0
    for m, column in enumerate(columns):
        term, before, slope, n = diagonal, 0.0, 0.0, m
        c1 = s1 = c3 = s3 = c4 = s4 = 0.0
        for at in range(0, len(column), 2):
            c, sine = column[at], column[at + 1]
            outward = (n + m + 1) * term + u * slope  # A(n + 1, m + 1)
            c1, s1 = c1 + c * term, s1 + sine * term
            c3, s3 = c3 + c * slope, s3 + sine * slope
            c4, s4 = c4 + c * outward, s4 + sine * outward
            n += 1
            following = ((2 * n - 1) * rise * term - (n + m - 1) * fall * before) / (n - m)
            term, before, slope = following, term, nearness * outward
        a1 += m * (c1 * real_before + s1 * imaginary_before)
        a2 += m * (s1 * real_before - c1 * imaginary_before)
        a3 += c3 * real + s3 * imaginary
        a4 -= c4 * real + s4 * imaginary
        real_before, imaginary_before = real, imaginary
        real, imaginary = s * real - t * imaginary, s * imaginary + t * real
        diagonal *= (2 * m + 1) * nearness
    gravity = MU_EARTH / (radius * radius)
    return gravity * (a1 + s * a4), gravity * (a2 + t * a4), gravity * (a3 + u * a4)
