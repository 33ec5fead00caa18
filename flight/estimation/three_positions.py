"""A first orbit from measured positions: steps 2 to 4 of Yagolnikov et al. (2017).

Positions come in order of time. Input that fixes no orbit raises ValueError.
"""

from math import isfinite, sqrt

from flight.constants import MU_EARTH
from flight.maths import costs
from flight.maths.lad import evaluate, lad_job
from flight.maths.vector import (
    add,
    add_scaled,
    angle_between,
    combine,
    cross,
    dot,
    norm,
    scale,
    subtract,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Sequence

    from flight.maths.vector import Vector

TRANSIENT = True  # the bundle frees this code after use

MAX_POSITIONS = 32
MAX_ARC_RAD = 1.0  # of circular motion: about 15 minutes in low orbit
_MAX_PAIRS = 16


def average_plane_normal(positions: "Sequence[Vector]") -> "Vector":
    """The unit normal along the angular momentum, from pairs half of the arc apart.

    No position is in two pairs, so an outlier spoils one, and that one is left out.
    """
    gap = (len(positions) + 1) // 2
    pairs = len(positions) - gap
    normals = []
    for i in range(0, pairs, 1 + max(pairs - 1, 0) // _MAX_PAIRS):
        normal = cross(positions[i], positions[i + gap])
        if not norm(normal) <= 1e-12 * dot(positions[i], positions[i]):
            normals.append(_direction(normal))
    if not normals:
        raise ValueError("the positions span no plane")
    middle = len(normals) // 2
    median = [sorted([normal[axis] for normal in normals])[middle] for axis in range(3)]
    offsets = [norm(subtract(normal, median)) for normal in normals]
    limit = 4.0 * sorted(offsets)[middle]
    total: Vector = (0.0, 0.0, 0.0)
    for normal, offset in zip(normals, offsets):
        if offset <= limit:
            total = add(total, normal)
    return _direction(total)


def rotate_into_plane(position: "Vector", normal: "Vector") -> "Vector":
    """Turn a position about the Earth's centre, the shortest way, into a unit normal's plane."""
    return scale(norm(position), _direction(add_scaled(position, -dot(position, normal), normal)))


def gibbs_velocity(r1: "Vector", r2: "Vector", r3: "Vector", mu: float = MU_EARTH) -> "Vector":
    """The velocity at r2 on the conic through three well separated positions."""
    crosses = cross(r2, r3), cross(r3, r1), cross(r1, r2)
    k = _direction(max(crosses, key=norm))
    a1, a2, a3 = [dot(k, c) for c in crosses]
    d1, d2, d3 = norm(r1), norm(r2), norm(r3)
    area = a1 + a2 + a3  # twice the triangle's; negative if the motion is clockwise about k
    p = (a1 * d1 + a2 * d2 + a3 * d3) / area if abs(area) > 1e-14 * d2 * d2 else 0.0
    if not p > 0.0 or max([abs(dot(k, _direction(r))) for r in (r1, r2, r3)]) > 0.05:
        raise ValueError("no orbit passes through the positions")
    # The paper's e j, summed over all three pairs so that r1 may lie opposite r3.
    e_j = add_scaled(combine(d2 - d3, r1, d3 - d1, r2), d1 - d2, r3)
    speed = sqrt(mu / p)
    return combine(speed / abs(area), e_j, (speed if area > 0.0 else -speed) / d2, cross(k, r2))


def herrick_gibbs_velocity(
    times: "Sequence[float]", r1: "Vector", r2: "Vector", r3: "Vector", mu: float = MU_EARTH
) -> "Vector":
    """The velocity at r2 from a Taylor series in time, for close positions."""
    before, after = times[1] - times[0], times[2] - times[1]
    if not (before > 0.0 and after > 0.0):
        raise ValueError("the times must increase")
    span = before + after
    velocity = combine(
        after / (before * span), subtract(r2, r1), before / (after * span), subtract(r3, r2)
    )
    for weight, r in ((-after, r1), (after - before, r2), (before, r3)):
        velocity = add_scaled(velocity, weight * mu / 12.0, _direction(r, 3))
    return velocity


def middle_velocity(
    times: "Sequence[float]", r1: "Vector", r2: "Vector", r3: "Vector", mu: float = MU_EARTH
) -> "Vector":
    """The velocity at r2 by the method that suits the spacing.

    Gibbs's noise grows as 1 / (a b) for steps of a and b radians, and the series' truncation as
    a b max(a, b)^2. With errors of metres they meet at about 10 degrees a step.
    """
    series = herrick_gibbs_velocity(times, r1, r2, r3, mu)
    a, b = angle_between(r1, r2), angle_between(r2, r3)
    return series if a * b * max(a, b) < 0.005 else gibbs_velocity(r1, r2, r3, mu)


def orbit_from_positions(
    times: "Sequence[float]", positions: "Sequence[Vector]"
) -> "Generator[int, None, tuple[float, Vector, Vector]]":
    """A job that returns (time, position, velocity) at the middle of a short arc."""
    count = len(times)
    if not 3 <= len(set(times)) <= count == len(positions) <= MAX_POSITIONS:
        raise ValueError("an orbit needs 3 to 32 positions at distinct times")
    middle, half = 0.5 * (times[-1] + times[0]), 0.5 * (times[-1] - times[0])
    if not isfinite(sum(times)) or list(times) != sorted(times):
        raise ValueError("the times must increase")
    normal = average_plane_normal(positions)
    positions = [rotate_into_plane(position, normal) for position in positions]
    cubic, quartic = _higher_terms(positions[0], positions[-1], half)
    scaled = [(t - middle) / half for t in times]
    yield costs.PLANE_POSITION * count

    # A parabola cannot follow gravity's higher terms: they come out first and go back in after.
    curves = []
    for axis in range(3):
        c3, c4 = cubic[axis], quartic[axis]
        values = [r[axis] - t**3 * (c3 + c4 * t) for t, r in zip(scaled, positions)]
        curves.append((yield from lad_job(scaled, values, 2)) + [c3, c4])
    r1, r2, r3 = [
        rotate_into_plane([evaluate(curve, t) for curve in curves], normal)
        for t in (-0.7, 0.0, 0.7)
    ]
    yield costs.CONIC_FIT
    return middle, r2, middle_velocity((-0.7 * half, 0.0, 0.7 * half), r1, r2, r3)


def _higher_terms(first: "Vector", last: "Vector", half_s: float) -> "tuple[Vector, Vector]":
    """Roughly the t^3 and t^4 terms of the f and g series, for t in [-1, 1] over the arc."""
    up = _direction(add(first, last))
    radius = 0.5 * (norm(first) + norm(last))
    turn = MU_EARTH / radius**3 * half_s * half_s  # half of the arc's angle, squared
    if 4.0 * turn > MAX_ARC_RAD**2:
        raise ValueError("the arc is too long for a parabola")
    travel = scale(0.5 + turn / 12.0, subtract(last, first))
    rise = dot(up, travel)
    cubic = combine(-turn / 6.0, travel, 0.5 * turn * rise, up)
    bend = (3.0 * dot(travel, travel) - 15.0 * rise * rise) / radius - 2.0 * turn * radius
    return cubic, combine(turn * bend / 24.0, up, 0.25 * turn * rise / radius, travel)


def _direction(vector: "Vector", power: int = 1) -> "Vector":
    """A vector over a power of its length, which must be finite and not zero."""
    divisor = norm(vector) ** power
    if not (isfinite(divisor) and divisor > 0.0):
        raise ValueError("the positions are degenerate or not finite")
    return scale(1.0 / divisor, vector)
