"""Advice on the smallest impulse that brings a conjunction's probability under a limit.

The misses with too high a probability fill nearly an ellipse. To leave it across the tangent with
normal n costs the distance to that tangent, over the most that a unit impulse moves the miss along
n. The least such cost over normals and times gives the burn; the true probability then sizes it.
"""

from math import cos, log, sin, sqrt

from flight.constants import TWO_PI
from flight.encounter.probability import probability_job
from flight.maths import costs
from flight.maths.matrix import rows
from flight.maths.vector import combine, cross, dot, norm, scale, unit
from flight.orbits.kepler import propagate, transition

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from flight.maths.jobs import Job
    from flight.maths.vector import Vector
    from flight.orbits.propagator import State
    from flight.records.outputs import Conjunction

_NORMALS = 24
_HALVINGS = 9
_MARGIN = 1.05  # for the two-body sensitivity, and the burn's own error


def smallest_burn(
    spacecraft: "State",
    conjunction: "Conjunction",
    radius: float,
    limit: float,
    leads: "Iterable[float]",
) -> "Job[tuple[float, Vector] | None]":
    """The best of the lead times, and the impulse in km/s: radial, along-track and cross-track.

    `spacecraft` is at the closest approach. None where no burn is needed, or none will do.
    """
    axes = conjunction.major_axis, conjunction.minor_axis
    sigmas = conjunction.sigma_major_km, conjunction.sigma_minor_km
    miss = [dot(axis, conjunction.miss_vector_km) for axis in axes]
    if conjunction.probability < limit:
        return None
    peak = min(1.0, 0.5 * radius * radius / (sigmas[0] * sigmas[1]))
    reach = sqrt(2.0 * log(max(peak / limit, 1.1)))
    sizes = [reach * sigma + radius * radius / (radius + 4.0 * sigma) for sigma in sigmas]
    best = None
    for lead in leads:
        back = rows(transition(spacecraft.position, spacecraft.velocity, -lead))
        # How an impulse moves the object's miss along each axis, by the symplectic inverse.
        gains = [[dot(row[3:], axis) for row in back[:3]] for axis in axes]
        cost, impulse = _cheapest_exit(miss, sizes, gains)
        if best is None or cost < best[0]:
            best = cost, lead, impulse, gains
        yield costs.BURN_TIME
    if best is None:
        return None
    _, lead, impulse, gains = best
    shift = [dot(gain, impulse) for gain in gains]
    low, high = 0.0, 0.0
    for attempt in range(2 * _HALVINGS):
        size = 0.5 * (low + high) if high else 1.25 * 2.0**attempt
        moved = miss[0] + size * shift[0], miss[1] + size * shift[1]
        if (yield from probability_job(moved[0], moved[1], sigmas[0], sigmas[1], radius)) < limit:
            high = size
        else:
            low = size
        if high and high - low < 0.005 * high:
            break
    if not high:
        return None
    position, velocity = propagate(spacecraft.position, spacecraft.velocity, -lead)
    up, normal = unit(position), unit(cross(position, velocity))
    return lead, [_MARGIN * high * dot(impulse, axis) for axis in (up, cross(normal, up), normal)]


def _cheapest_exit(
    miss: "Sequence[float]", sizes: "Sequence[float]", gains: "Sequence[Vector]"
) -> "tuple[float, Vector]":
    """The size and vector of the least impulse that takes the miss out of the ellipse."""
    best: tuple[float, Vector] = float("inf"), gains[0]
    for index in range(_NORMALS):
        angle = TWO_PI * index / _NORMALS
        a, b = cos(angle) / sizes[0], sin(angle) / sizes[1]
        steepest = combine(a, gains[0], b, gains[1])
        slope = norm(steepest) + 1e-30
        cost = max(1.0 - a * miss[0] - b * miss[1], 0.01) / slope
        if cost < best[0]:
            best = cost, scale(cost / slope, steepest)
    return best
