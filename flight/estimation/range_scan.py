"""First orbits from angles alone, with no guess: a scan over the unknown range.

Fix the range at the middle of the arc, and the object's radius fixes Lagrange's f and g, as in
Gauss's method. Every line of sight is then linear in the five other components of the state. Each
local minimum of the misfit over range is a candidate. These take the place of the roots of Gauss's
polynomial, but use more than three directions, and cannot collapse onto the observer's own orbit.
"""

from math import cos, sin, sqrt

from flight.constants import EARTH_RADIUS, MU_EARTH
from flight.maths.matrix import matrix, product, rows, transposed
from flight.maths.symmetric import cholesky, inner, solve
from flight.maths.vector import add, add_scaled, combine, dot, norm, perpendiculars, scale, subtract
from flight.orbits.forces import seconds_per_radian
from flight.orbits.propagator import State

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.jobs import Job
    from flight.maths.vector import Vector
    from flight.tracking.sightings import Sighting

MAX_CANDIDATES = 3
# On a short arc two solutions can share one minimum of the grid, so its flanks are tried too.
_SHORT_ARC, _FLANK = 200.0, 1.5
# km, in equal ratios. All nearer orbits move across the sky alike, so the first stands for them.
_NEAREST, _FARTHEST, _RANGES = 100.0, 200000.0, 32


def scan_ranges(sightings: "Sequence[Sighting]") -> "Job[list[State]]":
    """Candidate states, the best first, from three or more sightings. A measured range is used."""
    axes = [perpendiculars(sighting.direction) for sighting in sightings]
    ranged = [sighting for sighting in sightings if sighting.distance]
    if ranged:
        pivot = ranged[len(ranged) // 2]
        return [_fit_at_range(sightings, axes, pivot, pivot.distance)[1]]
    pivot = sightings[len(sightings) // 2]
    minima = []
    previous, falling, candidate = float("inf"), True, None
    for index in range(_RANGES + 1):
        misfit, state = float("inf"), None
        if index < _RANGES:
            distance = _NEAREST * (_FARTHEST / _NEAREST) ** (index / (_RANGES - 1))
            misfit, state = _fit_at_range(sightings, axes, pivot, distance)
            misfit = misfit if _could_orbit(state) else float("inf")
        if falling and misfit > previous and candidate:
            minima.append((previous, index, candidate))
        previous, falling, candidate = misfit, misfit <= previous, state
        yield 500 + 350 * len(sightings)
    candidates = [minimum[2] for minimum in sorted(minima)[:MAX_CANDIDATES]]
    if candidates and sightings[-1].time - sightings[0].time < _SHORT_ARC:
        distance = norm(subtract(candidates[0].position, pivot.observer))
        for flank in _FLANK * distance, distance / _FLANK:
            candidates.append(_fit_at_range(sightings, axes, pivot, flank)[1])
            yield 500 + 350 * len(sightings)
    return candidates


def _could_orbit(state: State) -> bool:
    """Generous, since a range on the grid is up to a seventh off."""
    radius = norm(state.position)
    return radius > 0.95 * EARTH_RADIUS and dot(state.velocity, state.velocity) * radius < (
        3.5 * MU_EARTH
    )


def _fit_at_range(
    sightings: "Sequence[Sighting]",
    axes: "Sequence[tuple[Vector, Vector]]",
    pivot: "Sighting",
    distance: float,
) -> "tuple[float, State]":
    """The misfit and the state at the pivot's time, by linear least squares."""
    centre = add_scaled(pivot.observer, distance, pivot.direction)
    first, second = perpendiculars(pivot.direction)
    pace = seconds_per_radian(max(norm(centre), EARTH_RADIUS))
    equations = []
    for sighting, across in zip(sightings, axes):
        turned = (sighting.time - pivot.time) / pace
        f, g = cos(turned), pace * sin(turned)
        weight = 1.0 / (distance * sqrt(sighting.angle_variance))
        gap = combine(weight, sighting.observer, -weight * f, centre)
        for axis in across:
            sideways = weight * f * dot(axis, first), weight * f * dot(axis, second)
            equations.append(sideways + tuple(scale(weight * g, axis)) + (dot(axis, gap),))
    design = matrix(equations)
    normal = [list(row) for row in rows(product(transposed(design), design))]
    for index in 2, 3, 4:
        # A weak pull to zero velocity, for when the range rate does not show.
        normal[index][index] += 1e-11 * normal[index][index] + 0.1 * norm(centre) / MU_EARTH
    x = solve(cholesky(normal[:5]), normal[5])
    misfit = sum([(inner(x, equation) - equation[5]) ** 2 for equation in equations])
    position = add(centre, combine(x[0], first, x[1], second))
    return misfit, State(pivot.time, position, tuple(x[2:]), None)
