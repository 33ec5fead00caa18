"""Making room in a track's table, so that it stays one size however long the track is.

Neighbouring normal points are merged by averaging their residuals from the fitted orbit. Only
when no neighbours are close enough for that is the oldest point forgotten.
"""

from flight.estimation.measurement import line_of_sight
from flight.maths.vector import add, add_scaled, norm, subtract, unit
from flight.orbits.forces import seconds_per_radian
from flight.orbits.propagator import advance, without_covariance
from flight.tracking.normal_points import weighted_mean
from flight.tracking.sightings import Sighting

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.jobs import Job
    from flight.orbits.forces import Forces
    from flight.orbits.propagator import State
    from flight.tracking.sightings import Sightings

_NEWEST_KEPT = 4  # unmerged, so that the epoch stays at the last observation
_WIDEST_TURN = 0.2  # rad of the line of sight between two points that may merge
_WIDEST_ARC = 0.7  # rad of the faster of the two orbits


def compact(
    forces: "Forces", points: "Sightings", count: int, orbit: "State | None", goal: int, most: int
) -> "Job[int]":
    """Shrink the first `count` points towards `goal`, and at least to `most`; return how many.

    With no orbit, one point of each close pair is dropped instead.
    """
    if count <= goal:
        return count
    radius = norm(points.get(count - 1).observer)
    longest = _WIDEST_ARC * seconds_per_radian(
        min(radius, norm(orbit.position)) if orbit else radius
    )
    costs = [_separation(points, index, longest) for index in range(count - _NEWEST_KEPT - 1)]
    yield 30 * count
    pairs: list[int] = []
    for cost, index in sorted(zip(costs, range(count))):
        if cost < 1.0 and len(pairs) < count - goal and not {index - 1, index + 1} & set(pairs):
            pairs.append(index)
    orbit = orbit and without_covariance(orbit)
    for index in sorted(pairs, reverse=True):
        if orbit:
            orbit, merged = yield from _merge(
                forces, orbit, points.get(index), points.get(index + 1)
            )
            points.put(index, merged)
        points.remove(index + 1)
    count -= len(pairs)
    if count > most and len(pairs) < 2:
        points.remove(0, count - most)
        return most
    return count


def _separation(points: "Sightings", index: int, longest: float) -> float:
    """Below 1 where this point and the next may merge."""
    turn = norm(subtract(points.direction(index + 1), points.direction(index)))
    return max(turn / _WIDEST_TURN, (points.time(index + 1) - points.time(index)) / longest)


def _merge(
    forces: "Forces", orbit: "State", first: Sighting, second: Sighting
) -> "Job[tuple[State, Sighting]]":
    """The orbit moved to the merged point's time, and that point."""
    share = first.angle_variance / (first.angle_variance + second.angle_variance)
    mean = weighted_mean((first, second), (1.0 - share, share))
    turn = (0.0, 0.0, 0.0)  # type: tuple[float, ...] | list[float]
    excess = range_weight = 0.0
    for point, weight in (second, share), (first, 1.0 - share):
        orbit = yield from advance(forces, orbit, point.time)
        direction, distance = line_of_sight(orbit, point.observer)
        turn = tuple(add_scaled(turn, weight, subtract(point.direction, direction)))
        if point.distance:
            excess += (point.distance - distance) / point.range_variance
            range_weight += 1.0 / point.range_variance
    orbit = yield from advance(forces, orbit, mean.time)
    direction, distance = line_of_sight(orbit, mean.observer)
    yield 400
    return orbit, Sighting(
        mean.time,
        mean.observer,
        unit(add(direction, turn)),
        range_weight and distance + excess / range_weight,
        mean.angle_variance,
        range_weight and 1.0 / range_weight,
    )
