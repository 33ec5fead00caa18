"""The robust smoother: a window of detections becomes two normal points.

A parabola of least absolute deviations finds the outliers; least squares, which wastes less,
then smooths the rest. The two points lie at the window's Gauss nodes, where the best line and the
best parabola agree. So they are unbiased, independent of each other, and together carry all that
the window knows of the position and the rate.
"""

from math import sqrt

from flight.maths import costs
from flight.maths.lad import evaluate, lad_job
from flight.maths.symmetric import inner
from flight.maths.vector import add_scaled, dot, perpendiculars, unit
from flight.sensing.sensor_errors import SETTLING_FRAMES, read_pose, sensor_partials, with_spin_of
from flight.sensing.sightings import Sighting

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.jobs import Job
    from flight.maths.vector import Vector
    from flight.sensing.sightings import Sightings

_FEWEST_TO_SMOOTH = 6  # twice what fixes a parabola, so that an outlier shows
_FEWEST_TO_AVERAGE = 4  # for the cubic through the observer's positions
_OUTLIER_SIGMAS = 5.0
_MEDIAN_TO_SIGMA = 1.4826  # of a Gaussian's absolute values
_UNDERSTATED = 2.5  # scatter over stated variance, beyond which the scatter is believed


def normal_points(
    window: "Sightings", aberration: "Vector", is_smooth: bool = True
) -> "Job[tuple[list[Sighting], int]]":
    """The window's normal points in order of time, and how many detections they stand for."""
    sightings = window.all()
    for index in range(min(SETTLING_FRAMES, len(sightings) - 1) - 1, -1, -1):
        pose = with_spin_of(sightings[index].sensor, sightings[index + 1].sensor)
        sightings[index] = Sighting(*(sightings[index][:6] + (pose,)))
    if len(sightings) < _FEWEST_TO_SMOOTH or not is_smooth:
        yield costs.SENSOR_PARTIALS * len(sightings)
        return [_as_point(sighting, aberration) for sighting in sightings], len(sightings)
    first, second = perpendiculars(sightings[len(sightings) // 2].direction)
    angle_scatter = 0.0
    for axis in first, second:
        values = [dot(axis, sighting.direction) for sighting in sightings]
        sightings, scatter = yield from _drop_outliers(sightings, values, is_range=False)
        angle_scatter += 0.5 * scatter
    ranged = [sighting for sighting in sightings if sighting.distance]
    unranged = [sighting for sighting in sightings if not sighting.distance]
    values = [sighting.distance for sighting in ranged]
    ranged, range_scatter = yield from _drop_outliers(ranged, values, is_range=True)
    points = []
    for group in ranged, unranged:
        points += _at_gauss_nodes(group, aberration, angle_scatter, range_scatter)
        yield costs.AVERAGE_SIGHTING * len(group)
    return sorted(points, key=lambda point: point.time), len(ranged) + len(unranged)


def _drop_outliers(
    sightings: "list[Sighting]", values: "list[float]", is_range: bool
) -> "Job[tuple[list[Sighting], float]]":
    """Those whose value lies near the parabola, and their scatter over their stated variance."""
    if len(sightings) < _FEWEST_TO_SMOOTH:
        return sightings, 1.0
    start = sightings[0].time
    half = 0.5 * (sightings[-1].time - start)
    times = [(sighting.time - start) / half - 1.0 for sighting in sightings]
    yield costs.SCREEN_VALUE * len(times)
    parabola = yield from lad_job(times, values, 2)
    errors = [
        abs(value - evaluate(parabola, time))
        / sqrt(sighting.range_variance if is_range else sighting.angle_variance)
        for sighting, time, value in zip(sightings, times, values)
    ]
    # The parabola passes through three of the points, which say nothing about the scatter.
    median = sorted(errors)[(len(errors) + 2) // 2]
    limit = _OUTLIER_SIGMAS * max(1.0, _MEDIAN_TO_SIGMA * median)
    small = [error for error in errors if error < limit]
    yield costs.SCREEN_VALUE * len(errors)
    kept = [sighting for sighting, error in zip(sightings, errors) if error < limit]
    return kept, inner(small, small) / (len(small) - 3)


def _at_gauss_nodes(
    sightings: "list[Sighting]", aberration: "Vector", angle_scatter: float, range_scatter: float
) -> "list[Sighting]":
    if len(sightings) < _FEWEST_TO_AVERAGE:
        return [_as_point(sighting, aberration) for sighting in sightings]
    total = sum([1.0 / sighting.angle_variance for sighting in sightings])
    weights = [1.0 / (total * sighting.angle_variance) for sighting in sightings]
    times = [sighting.time - sightings[0].time for sighting in sightings]
    mean = inner(weights, times)
    times = [time - mean for time in times]
    spread = inner(weights, [time * time for time in times])
    skew = 0.5 * inner(weights, [time * time * time for time in times]) / spread
    reach = sqrt(skew * skew + spread)
    points = []
    for node in skew - reach, skew + reach:  # the roots of the second orthogonal polynomial
        line = [weight * (1.0 + node * time / spread) for weight, time in zip(weights, times)]
        direction: Vector = (0.0, 0.0, 0.0)
        distance = angle = radial = 0.0
        for sighting, weight in zip(sightings, line):
            direction = add_scaled(direction, weight, sighting.direction)
            distance += weight * sighting.distance
            angle += weight * weight * sighting.angle_variance
            radial += weight * weight * sighting.range_variance
        angle *= angle_scatter if angle_scatter > _UNDERSTATED else 1.0
        radial *= range_scatter if range_scatter > _UNDERSTATED else 1.0
        time = sightings[0].time + (mean + node)
        observer = _observer_at(sightings, time)
        direction = unit(direction)
        partials = sensor_partials(direction, observer, _mean_pose(sightings, line), aberration)
        points.append(Sighting(time, observer, direction, distance, angle, radial, partials))
    return points


def _as_point(sighting: "Sighting", aberration: "Vector") -> Sighting:
    pose = read_pose(sighting.sensor)
    partials = sensor_partials(sighting.direction, sighting.observer, pose, aberration)
    return Sighting(*(sighting[:6] + (partials,)))


def _mean_pose(sightings: "list[Sighting]", weights: "list[float]") -> "list[float]":
    """Weighted as the directions are, so that it holds for a camera that moves in steps too."""
    mean = [0.0] * 10
    first = read_pose(sightings[0].sensor)[:4]
    for sighting, weight in zip(sightings, weights):
        pose = read_pose(sighting.sensor)
        signed = weight if inner(first, pose) > 0.0 else -weight  # q and -q are one attitude
        for index in range(10):
            mean[index] += (signed if index < 4 else weight) * pose[index]
    size = sqrt(inner(mean[:4], mean))
    return [value / size for value in mean[:4]] + mean[4:]


def _observer_at(sightings: "list[Sighting]", time: float) -> "Vector":
    """The sensor's position, from the cubic through the four nearest."""
    start = min(max(len([s for s in sightings if s.time < time]) - 2, 0), len(sightings) - 4)
    nearest = sightings[start : start + 4]
    observer: Vector = (0.0, 0.0, 0.0)
    for sighting in nearest:
        weight = 1.0
        for other in nearest:
            if other is not sighting:
                weight *= (time - other.time) / (sighting.time - other.time)
        observer = add_scaled(observer, weight, sighting.observer)
    return observer
