"""First orbits from angles alone, with no guess: a scan over the unknown range.

Fix the range at the middle of the arc, and the object's radius fixes Lagrange's f and g, as in
Gauss's method. Every line of sight is then linear in the five other components of the state. Each
local minimum of the chi-square over range is a candidate. These take the place of the roots of
Gauss's polynomial, but use more than three directions, and cannot collapse onto the observer's own
orbit.
"""

from array import array
from math import cos, sin, sqrt

from flight.constants import EARTH_RADIUS, MU_EARTH
from flight.maths import costs
from flight.maths.matrix import matrix, product, rows, transposed
from flight.maths.symmetric import cholesky, inner, solve
from flight.maths.vector import add, add_scaled, combine, dot, norm, perpendiculars, scale
from flight.orbits.forces import seconds_per_radian
from flight.orbits.propagator import State

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.maths.jobs import Job
    from flight.maths.vector import Vector
    from flight.sensing.sightings import Sighting

MAX_CANDIDATES = 3
# On a short arc two solutions can share one minimum of the grid, so its flanks are tried too.
_SHORT_ARC, _FLANK = 200.0, 1.5
# km, in equal ratios. All nearer orbits move across the sky alike, so the first stands for them.
_NEAREST, _FARTHEST, _RANGES = 100.0, 200000.0, 32
_PROVISIONAL_RANGES = 30000.0, 3000.0, 300.0  # the farther, the more nearly linear the fit
# A chi-square this far above ten times the least is more than the scan's rough dynamics can cause.
_REMOTE, _REMOTE_RATIO = 5000.0, 10.0
# Sigmas of the speed, over that of a circular orbit: any object's, and the usual radial one, from
# which a provisional orbit starts.
_ANY_CLIMB, _CLIMB = 3.0, 0.1
_ROUNDING = 1e-11
_FOLLOWS = 4.0  # the chi-square for each sighting of an orbit that follows them: twice the mean
# A range on the grid is up to a seventh off, so these limits of an orbit are generous.
_LOWEST, _FASTEST = 0.95 * EARTH_RADIUS, 3.5 * MU_EARTH  # a radius, and v^2 r


def scan_ranges(
    sightings: "Sequence[Sighting]", is_provisional: bool
) -> "Job[tuple[list[State], list[State]]]":
    """Candidate states from three or more sightings, the best first: the likely, and the remote.

    A measured range is used. A provisional orbit need only follow the angles, so any range will do.
    """
    scan = _Scan(sightings)
    if scan.pivot.distance:
        return [(yield from scan.fit(scan.pivot.distance))[1]], []
    for distance in _PROVISIONAL_RANGES if is_provisional else ():
        chi_square, state = yield from scan.fit(distance, _CLIMB)
        if chi_square < _FOLLOWS * len(sightings) and _could_orbit(state):
            return [state], []
    likely: list[State] = []
    remote: list[State] = []
    minima = yield from scan.minima()
    for _, floor, distance in minima:
        state = (yield from scan.fit(distance))[1]
        (remote if floor > _REMOTE + _REMOTE_RATIO * minima[0][0] else likely).append(state)
    if minima and sightings[-1].time - sightings[0].time < _SHORT_ARC:
        for flank in _FLANK * minima[0][2], minima[0][2] / _FLANK:
            likely.append((yield from scan.fit(flank))[1])
    return likely, remote


class _Scan:
    """Fits at any range of the pivot: the middle sighting, of those with a range if any."""

    def __init__(self, sightings: "Sequence[Sighting]") -> None:
        self._sightings = sightings
        self._axes = [perpendiculars(sighting.direction) for sighting in sightings]
        choices = [sighting for sighting in sightings if sighting.distance] or sightings
        self.pivot = choices[len(choices) // 2]

    def fit(self, distance: float, climb: float = _ANY_CLIMB) -> "Job[tuple[float, State]]":
        found = _fit_at_range(self._sightings, self._axes, self.pivot, distance, climb)
        yield costs.RANGE_SCAN + costs.RANGE_SCAN_SIGHTING * len(self._sightings)
        return found

    def minima(self) -> "Job[list[tuple[float, float, float]]]":
        """The chi-square of each, a bound below it between the grid's points, and its range."""
        chi_squares = array("d", [float("inf")] * (_RANGES + 2))  # with a wall at each end
        for index in range(1, _RANGES + 1):
            chi_square, state = yield from self.fit(_grid_range(index))
            if _could_orbit(state):
                chi_squares[index] = chi_square
        found = []
        for index in range(1, _RANGES + 1):
            before, chi_square, after = chi_squares[index - 1 : index + 2]
            if before >= chi_square < after:
                rim = max(before, after) if index > 1 else after
                floor = 2.0 * chi_square - rim  # as for any convex function
                found.append((chi_square, floor, _grid_range(index)))
        return sorted(found)[:MAX_CANDIDATES]


def _grid_range(index: int) -> float:
    return _NEAREST * (_FARTHEST / _NEAREST) ** ((index - 1) / (_RANGES - 1))


def _could_orbit(state: State) -> bool:
    radius = norm(state.position)
    return radius > _LOWEST and dot(state.velocity, state.velocity) * radius < _FASTEST


def _fit_at_range(
    sightings: "Sequence[Sighting]",
    axes: "Sequence[tuple[Vector, Vector]]",
    pivot: "Sighting",
    distance: float,
    climb: float,
) -> "tuple[float, State]":
    """The chi-square and the state at the pivot's time, by linear least squares."""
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
    # The prior on the radial speed, for when the range rate does not show.
    design = matrix(
        equations
        + [(0.0, 0.0) + tuple(scale(pace / (climb * dot(centre, centre)), centre)) + (0.0,)]
    )
    normal = [list(row) for row in rows(product(transposed(design), design))]
    for index in 2, 3, 4:
        normal[index][index] += _ROUNDING * normal[index][index] + norm(centre) / (
            _ANY_CLIMB**2 * MU_EARTH
        )
    x = solve(cholesky(normal[:5]), normal[5])
    chi_square = sum([(inner(x, equation) - equation[5]) ** 2 for equation in equations])
    position = add(centre, combine(x[0], first, x[1], second))
    return chi_square, State(pivot.time, position, tuple(x[2:]), (0.0, 0.0))
