"""Making room in a track's table, so that it stays one size however long the track is.

Neighbouring normal points are merged by averaging their residuals from the fitted orbit. Only
when no neighbours are close enough for that is the oldest point forgotten.
"""

from flight.estimation.measurement import line_of_sight
from flight.maths import costs
from flight.maths.vector import add, add_scaled, combine, norm, scale, subtract, unit
from flight.orbits.forces import seconds_per_radian
from flight.orbits.propagator import advance
from flight.sensing.sensor_errors import mean_partials
from flight.sensing.sightings import Sighting

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.estimation.model import Model
    from flight.maths.jobs import Job
    from flight.maths.vector import Vector
    from flight.orbits.forces import Forces
    from flight.orbits.propagator import State
    from flight.sensing.sightings import Sightings

POINTS = 32  # that a track holds
_MOST_KEPT = POINTS - 7  # which leaves room for three windows before the next compaction
_NEWEST_KEPT = 4  # unmerged, so that the epoch stays at the last observation
_WIDEST_TURN = 0.2  # rad of the line of sight between two points that may merge
_WIDEST_ARC = 0.7  # rad of the faster of the two orbits


def compact(
    model: "Model", points: "Sightings", count: int, orbit: "State", goal: int, has_range: bool
) -> "Job[int]":
    """Shrink the first `count` points towards `goal`, and return how many are left."""
    if count <= goal:
        return count
    radius = norm(points.get(count - 1).observer)
    longest = _WIDEST_ARC * seconds_per_radian(min(radius, norm(orbit.position)))
    limits = longest, model.calibration.step_time
    gaps = [_separation(points, index, *limits) for index in range(count - _NEWEST_KEPT - 1)]
    yield costs.SEPARATION * count
    while count > goal and min(gaps) < 1.0:
        index = gaps.index(min(gaps))
        pair = points.get(index), points.get(index + 1)
        orbit, merged = yield from _merge(model.forces, orbit, pair, has_range)
        points.put(index, merged)
        points.remove(index + 1)
        count -= 1
        del gaps[index]
        for near in range(max(index - 1, 0), min(index + 1, len(gaps))):
            gaps[near] = _separation(points, near, *limits)
    if count > _MOST_KEPT:
        points.remove(0, count - _MOST_KEPT)
        return _MOST_KEPT
    return count


def _separation(points: "Sightings", index: int, longest: float, step_time: float) -> float:
    """Below 1 where this point and the next may merge, which across a step they never may."""
    first, second = points.time(index), points.time(index + 1)
    turn = norm(subtract(points.direction(index + 1), points.direction(index)))
    return max(turn / _WIDEST_TURN, (second - first) / longest, float(first < step_time <= second))


def _merge(
    forces: "Forces", orbit: "State", pair: "tuple[Sighting, Sighting]", has_range: bool
) -> "Job[tuple[State, Sighting]]":
    """The orbit moved to the merged point's time, and that point."""
    first, second = pair
    orbit = yield from advance(forces, orbit, second.time)
    late, late_distance = line_of_sight(orbit, second.observer)
    orbit = yield from advance(forces, orbit, first.time)
    early, early_distance = line_of_sight(orbit, first.observer)
    weight = first.angle_variance / (first.angle_variance + second.angle_variance)
    turn = combine(
        1.0 - weight, subtract(first.direction, early), weight, subtract(second.direction, late)
    )
    # An error of the orbit, which is large in an earlier pass, turns each line of sight by its size
    # over the range. Only with the geometry averaged likewise does it drop out of the merged point.
    nearness = (1.0 - weight) / early_distance + weight / late_distance
    share = weight / (late_distance * nearness) if has_range else weight
    time = first.time + share * (second.time - first.time)
    orbit = yield from advance(forces, orbit, time)
    if has_range:
        mean = unit(combine(1.0 - share, early, share, late))
        observer = add_scaled(orbit.position, -1.0 / nearness, mean)
    else:
        observer = _on_platform_arc(first.observer, second.observer, share)
    direction, distance = line_of_sight(orbit, observer)
    excess, range_variance = _mean_excess(pair, (early_distance, late_distance), share)
    direction = unit(add(direction, turn))
    parts = (1.0 - weight, first.direction, first.sensor), (weight, second.direction, second.sensor)
    yield costs.MERGE_POINTS
    return orbit, Sighting(
        time,
        observer,
        direction,
        range_variance and distance + excess,
        weight * second.angle_variance,
        range_variance,
        mean_partials(direction, parts),
    )


def _on_platform_arc(first: "Vector", second: "Vector", share: float) -> "Vector":
    """Without a sound orbit, only an observer on the true arc is safe from a wrong range."""
    radius = (1.0 - share) * norm(first) + share * norm(second)
    return scale(radius, unit(combine(1.0 - share, first, share, second)))


def _mean_excess(
    pair: "tuple[Sighting, Sighting]", expected: "tuple[float, float]", share: float
) -> "tuple[float, float]":
    """The measured ranges less the expected, and the variance of that; 0 where there are none."""
    excess = variance = total = 0.0
    for point, distance, weight in zip(pair, expected, (1.0 - share, share)):
        if point.distance:
            excess += weight * (point.distance - distance)
            variance += weight * weight * point.range_variance
            total += weight
    return (excess / total, variance / (total * total)) if total else (0.0, 0.0)
