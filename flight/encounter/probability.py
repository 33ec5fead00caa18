"""The 2D collision probability: a Gaussian's mass over a disc in the encounter plane.

It holds for short encounters: straight relative motion and a constant covariance.
"""

from math import acos, asin, atan2, cos, erfc, exp, isfinite, pi, sin, sqrt

from flight.maths import costs
from flight.maths.jobs import finish
from flight.maths.vector import combine, dot, norm, perpendiculars, unit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Sequence

    from flight.maths.vector import Vector

SIGMA_FLOOR = 1e-9  # stands in for a standard deviation of zero
_REACH = 13.0  # standard deviations; the mass beyond is under 1e-37
_MAX_NODES = 256


def is_positive_definite(covariance: "Sequence[Vector]") -> bool:
    """Whether a 3x3 covariance is sound. If not, flag what `encounter_plane` makes of it."""
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = covariance
    minor = xx * yy - xy * xy
    return xx > 0.0 and minor > 0.0 and minor * (xx * zz - xz * xz) > (xx * yz - xy * xz) ** 2


def encounter_plane(
    relative_position: "Vector", relative_velocity: "Vector", covariance: "Sequence[Vector]"
) -> "tuple[Vector, Vector, float, float, float, float]":
    """(major_axis, minor_axis, sigma_major, sigma_minor, miss_major, miss_minor).

    These are the principal axes of the position covariance across the relative velocity, and the
    miss along them. With no relative speed, the plane is one that holds the whole miss. A negative
    variance is replaced by its size, since the covariance is wrong by at least that much: ask
    `is_positive_definite` whether that can have happened. Input must be finite, or ValueError.
    """
    if not isfinite(norm(relative_position) + norm(relative_velocity) + sum(map(sum, covariance))):
        raise ValueError("the encounter is not finite")
    if norm(relative_velocity) > 1e-12:
        u, v = perpendiculars(unit(relative_velocity))
    else:
        u = unit(relative_position) if norm(relative_position) > 0.0 else (1.0, 0.0, 0.0)
        v = perpendiculars(u)[0]
    spread = _form(covariance, u, u) - _form(covariance, v, v)
    angle = 0.5 * atan2(_form(covariance, u, v) + _form(covariance, v, u), spread)
    u, v = combine(cos(angle), u, sin(angle), v), combine(-sin(angle), u, cos(angle), v)
    sigma_u, sigma_v = [max(sqrt(abs(_form(covariance, w, w))), SIGMA_FLOOR) for w in (u, v)]
    if sigma_u < sigma_v:
        u, v, sigma_u, sigma_v = v, u, sigma_v, sigma_u
    return u, v, sigma_u, sigma_v, dot(relative_position, u), dot(relative_position, v)


def collision_probability(
    miss_major: float, miss_minor: float, sigma_major: float, sigma_minor: float, radius: float
) -> float:
    """The probability of passing within the radius, to 1e-6 relative down to 1e-30."""
    return finish(probability_job(miss_major, miss_minor, sigma_major, sigma_minor, radius))


def probability_job(
    miss_major: float, miss_minor: float, sigma_major: float, sigma_minor: float, radius: float
) -> "Generator[int, None, float]":
    """`collision_probability` as a job. Input that is negative or not finite raises ValueError.

    The disc is cut into chords at x = sin(angle), and each chord's mass is a difference of error
    functions. The integrand is smooth and periodic in the angle, so the midpoint rule converges
    geometrically once its step is below the narrowest feature.
    """
    if min(sigma_major, sigma_minor, radius) < 0.0 or not isfinite(
        miss_major + miss_minor + sigma_major + sigma_minor + radius
    ):
        raise ValueError("the encounter is not finite, or a size is negative")
    if radius == 0.0:
        return 0.0
    major = abs(miss_major) / radius, max(sigma_major / radius, 1e-9)
    minor = abs(miss_minor) / radius, max(sigma_minor / radius, 1e-9)
    nodes, start, end, (x, sigma_x), (y, sigma_y) = min(_plan(major, minor), _plan(minor, major))
    if not nodes:
        return 0.0
    nodes = min(nodes, _MAX_NODES)
    step, total = (end - start) / nodes, 0.0
    for node in range(nodes):
        angle = start + (node + 0.5) * step
        half_chord, z = cos(angle), (sin(angle) - x) / sigma_x
        total += half_chord * exp(-0.5 * z * z) * _mass_within(half_chord / sigma_y, y / sigma_y)
        if node % 64 == 63:
            yield 64 * costs.PROBABILITY_NODE
    yield costs.PROBABILITY + nodes % 64 * costs.PROBABILITY_NODE
    return min(total * step / (sigma_x * sqrt(2.0 * pi)), 1.0)


def _form(matrix: "Sequence[Vector]", a: "Vector", b: "Vector") -> float:
    return dot(a, [dot(row, b) for row in matrix])


def _plan(
    across: "tuple[float, float]", along: "tuple[float, float]"
) -> "tuple[int, float, float, tuple[float, float], tuple[float, float]]":
    """The nodes and the span of angle needed, given (miss, sigma) across and along the chords."""
    (x, sigma_x), (y, sigma_y) = across, along
    limit = acos(min(max(y - _REACH * sigma_y, 0.0), 1.0))
    start = max(asin(min(max(x - _REACH * sigma_x, -1.0), 1.0)), -limit)
    end = min(asin(min(x + _REACH * sigma_x, 1.0)), limit)
    if start >= end:
        return 0, start, end, across, along
    # A bound on the curvature of the integrand's logarithm; the miss is positive, so end >= -start.
    sine, cosine = sin(end), cos(max(start, 0.0))
    curvature = (cosine / sigma_x) ** 2 + (sine / sigma_y) ** 2
    curvature += _REACH * (sine / sigma_x + cosine / sigma_y)
    return 4 + int(1.1 * (end - start) * sqrt(curvature)), start, end, across, along


def _mass_within(half_width: float, centre: float) -> float:
    """The standard normal's mass within half_width of a centre that is not negative."""
    if half_width < 1e-5:  # the difference below would cancel
        return half_width * sqrt(2.0 / pi) * exp(-0.5 * centre * centre)
    return 0.5 * (erfc((centre - half_width) * 0.5**0.5) - erfc((centre + half_width) * 0.5**0.5))
