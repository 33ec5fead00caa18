"""Making room in a track's table, so that it stays one size however long the track is.

Neighbouring normal points are merged by averaging their residuals from the fitted orbit. Only
when no neighbours are close enough for that is the oldest point forgotten.
"""

from flight.estimation.measurement import line_of_sight
from flight.maths.vector import add, add_scaled, combine, norm, scale, subtract, unit
from flight.orbits.forces import seconds_per_radian
from flight.orbits.propagator import advance, without_covariance
from flight.tracking.sightings import Sighting
from flight.tracking.track import POINTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.jobs import Job
    from flight.maths.vector import Vector
    from flight.orbits.forces import Forces
    from flight.orbits.propagator import State
    from flight.tracking.sightings import Sightings

_MOST_KEPT = POINTS - 11
_NEWEST_KEPT = 4  # unmerged, so that the epoch stays at the last observation
_WIDEST_TURN = 0.2  # rad of the line of sight between two points that may merge
_WIDEST_ARC = 0.7  # rad of the faster of the two orbits


def compact(
    forces: "Forces",
    points: "Sightings",
    count: int,
    orbit: "State",
    has_range: bool,
    goal: int,
) -> "Job[int]":
    """Shrink the first `count` points towards `goal`, and return how many are left."""
    if count <= goal:
        return count
    orbit = without_covariance(orbit)
    radius = norm(points.get(count - 1).observer)
    longest = _WIDEST_ARC * seconds_per_radian(min(radius, norm(orbit.position)))
    costs = [_separation(points, index, longest) for index in range(count - _NEWEST_KEPT - 1)]
    yield 50 * count
    while count > goal and min(costs) < 1.0:
        index = costs.index(min(costs))
        pair = points.get(index), points.get(index + 1)
        orbit, merged = yield from _merge(forces, orbit, pair, has_range)
        points.put(index, merged)
        points.remove(index + 1)
        count -= 1
        del costs[index]
        for near in range(max(index - 1, 0), min(index + 1, len(costs))):
            costs[near] = _separation(points, near, longest)
    if count > _MOST_KEPT:
        points.remove(0, count - _MOST_KEPT)
        return _MOST_KEPT
    return count


def _separation(points: "Sightings", index: int, longest: float) -> float:
    """Below 1 where this point and the next may merge."""
    turn = norm(subtract(points.direction(index + 1), points.direction(index)))
    return max(turn / _WIDEST_TURN, (points.time(index + 1) - points.time(index)) / longest)


def _merge(
    forces: "Forces", orbit: "State", pair: "tuple[Sighting, Sighting]", has_range: bool
) -> "Job[tuple[State, Sighting]]":
    """The orbit moved to the merged point's time, and that point."""
    first, second = pair
    share = first.angle_variance / (first.angle_variance + second.angle_variance)
    turn: Vector = (0.0, 0.0, 0.0)
    offset = turn
    excess = range_weight = 0.0
    for point, weight in (second, share), (first, 1.0 - share):
        orbit = yield from advance(forces, orbit, point.time)
        direction, distance = line_of_sight(orbit, point.observer)
        turn = add_scaled(turn, weight, subtract(point.direction, direction))
        offset = add_scaled(offset, weight, subtract(orbit.position, point.observer))
        if point.distance:
            excess += (point.distance - distance) / point.range_variance
            range_weight += 1.0 / point.range_variance
    time = first.time + share * (second.time - first.time)
    orbit = yield from advance(forces, orbit, time)
    # The merged point needs an observer. With a sound orbit, the one that keeps the mean geometry
    # serves best; without, only one on the platform's true arc is safe from a wrong range.
    observer = subtract(orbit.position, offset)
    if not has_range:
        chord = combine(1.0 - share, first.observer, share, second.observer)
        radius = (1.0 - share) * norm(first.observer) + share * norm(second.observer)
        observer = scale(radius, unit(chord))
    direction, distance = line_of_sight(orbit, observer)
    yield 400
    return orbit, Sighting(
        time,
        observer,
        unit(add(direction, turn)),
        range_weight and distance + excess / range_weight,
        share * second.angle_variance,
        range_weight and 1.0 / range_weight,
    )
