"""Recognising new points as an object that already has a track."""

from math import sqrt

from flight.estimation.measurement import equations, line_of_sight
from flight.estimation.model import Assumptions
from flight.estimation.sequential import Update
from flight.estimation.solution import corrected
from flight.maths import costs
from flight.maths.symmetric import inner
from flight.maths.vector import combine, dot, norm, perpendiculars, scale, subtract
from flight.orbits.forces import seconds_per_radian
from flight.orbits.kepler import propagate
from flight.orbits.propagator import advance
from flight.orbits.variational import carry, curvature_variance
from flight.runtime.clock import NEVER
from flight.sensing.sensor_errors import read_pose, sensor_partials
from flight.sensing.sightings import Sighting

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.estimation.model import Model
    from flight.maths.jobs import Job
    from flight.maths.vector import Vector
    from flight.tracking.track import Track

GATE = 40.0  # chi-square of four to nine measurements
DECISIVE = 10.0  # twice the log of the likelihood ratio between the best track and the next
# A track without an orbit is carried over half its own arc, within these limits in seconds.
_SHORTEST_GAP, _LONGEST_GAP = 60.0, 600.0
# The coarse gate takes straight and two-body motion over this many radians, which errs by a
# kilometre.
_FORECAST_AGE = 0.2
_VAGUE = 250.0  # km: about the mean spacing of satellites in the geostationary belt
_RELINEARISATIONS = 2  # each squares the error over the range
_NEAR_SIGMAS, _OUTLIER_SIGMAS, _NEAR_KM = 6.0, 40.0, 5.0


def recognise(
    model: "Model",
    tracks: "Sequence[Track]",
    points: "Sequence[Sighting]",
    burn: float = -1.0,
    variance_factor: float = 1.0,
) -> "Job[tuple[Track | None, bool]]":
    """The likeliest of the tracks for these points, and whether it is the only likely one.

    A `burn` is the sigma, in km/s, of a manoeuvre at any time since each was last seen. With one,
    the sensor may have stepped too.
    """
    near = []
    for track in tracks:
        unseen, arc = points[0].time - track.epoch(), track.epoch() - track.points.time(0)
        is_usable = track.has_orbit or unseen < max(_SHORTEST_GAP, min(0.5 * arc, _LONGEST_GAP))
        if is_usable and (yield from is_near(model, track, points[-1], max(burn, 0.0) * unseen)):
            near.append(track)
    # Unsmoothed points may hold an outlier, so two sets with none in common get their turn.
    for chosen in (points[::2], points[1::2]) if len(points) > 3 else (points,):
        if len(chosen) > 3:
            chosen = chosen[0], chosen[len(chosen) // 2], chosen[-1]
        scores = []
        for index, track in enumerate(near):
            score = yield from innovation_score(model, track, chosen, burn, variance_factor)
            if score < NEVER:
                scores.append((score, index))
        if scores:
            scores.sort()
            return near[scores[0][1]], len(scores) == 1 or scores[1][0] > scores[0][0] + DECISIVE
    return None, False


def is_near(model: "Model", track: "Track", point: "Sighting", reach: float) -> "Job[bool]":
    """The coarse gate: whether the line of sight passes by the track's error ellipsoid."""
    if not track.has_fit():
        return False
    try:
        state = track.forecast_state()
        if abs(point.time - state.time) > _FORECAST_AGE * seconds_per_radian(norm(state.position)):
            forces = track.model(model).forces
            track.put_forecast((yield from carry(forces, track.forecast(), point.time)))
            state = track.forecast_state()
        age = point.time - state.time
        offset = subtract(propagate(state.position, state.velocity, age)[0], point.observer)
    except (ArithmeticError, ValueError):
        return False  # a track whose orbit cannot be carried this far matches nothing
    yield costs.COARSE_GATE
    whole, axes = track.forecast_spread(point.time), perpendiculars(point.direction)
    angle = _OUTLIER_SIGMAS * sqrt(point.angle_variance) + model.calibration.pointing_bound()
    floor = ((angle * norm(offset) + _NEAR_KM) / _NEAR_SIGMAS) ** 2 + reach * reach
    floor += _second_order(track, point.time, whole)
    floor += whole * (age / seconds_per_radian(norm(state.position))) ** 4  # the tide, left out
    x, y = dot(axes[0], offset), dot(axes[1], offset)
    if not x * x + y * y < _NEAR_SIGMAS**2 * (whole + floor):
        return False
    covariance = track.forecast().covariance
    first, second = [tuple(axis) + tuple(scale(age, axis)) + (0.0, 0.0) for axis in axes]
    along_first = covariance.times(first)
    a, b = inner(first, along_first) + floor, inner(second, along_first)
    c = inner(second, covariance.times(second)) + floor
    yield costs.COARSE_GATE
    return c * x * x - 2.0 * b * x * y + a * y * y < _NEAR_SIGMAS**2 * (a * c - b * b)


def is_vague(track: "Track", point: "Sighting") -> bool:
    """Whether its prediction was so wide that another object could well have met it."""
    return not point.distance and track.forecast_spread(point.time) > _VAGUE * _VAGUE


def innovation_score(
    model: "Model",
    track: "Track",
    points: "Sequence[Sighting]",
    burn: float,
    variance_factor: float,
) -> "Job[float]":
    """Minus twice the log-likelihood of the points' innovations; infinite beyond the gate."""
    state = track.state()
    unseen = max(abs(points[0].time - state.time), 1.0)
    evidence = model.calibration.evidence(without=track.matrix) if track.has_orbit else None
    assumed = Assumptions(track.model(model), evidence, max(variance_factor, track.noise))
    assumed.step_time = NEVER if burn >= 0.0 else -NEVER
    burn = max(burn, 0.0)
    spread = track.forecast_spread(points[0].time)
    position = _second_order(track, points[0].time, spread)
    position += (burn * unseen) ** 2 / 3.0
    try:
        update = Update(assumed, state, track.matrix)
        yield from update.coast(points[0].time, position, position / unseen**2 + burn * burn)
        # An error e at the range r bends a direction by (e / r)^2, many sigma on a near pass.
        if spread > points[0].distance ** 2 * sqrt(points[0].angle_variance) > 0.0:
            for _ in range(_RELINEARISATIONS):
                yield from update.relinearise(points[0])
        yield from update.take(points)
    except (ArithmeticError, ValueError):
        return NEVER
    return update.chi_square + update.log_determinant if update.chi_square < GATE else NEVER


def expected_direction(
    model: "Model", track: "Track", seen: "Sighting", aberration: "Vector"
) -> "Job[Vector | None]":
    """Where the sensor would report the track's object in the frame of a detection near it."""
    if not track.has_orbit:
        return None
    # Neighbours' orbits were published under different calibrations, and are compared under one.
    correction = track.matrix.correction_given(model.calibration.estimate)
    state = yield from advance(model.forces, corrected(track.state(), correction), seen.time)
    direction = line_of_sight(state, seen.observer)[0]
    sensor = sensor_partials(direction, seen.observer, read_pose(seen.sensor), aberration)
    point = Sighting(seen.time, seen.observer, direction, 0.0, 1.0, 0.0, sensor)
    a, b = [
        inner(each[2], model.calibration.estimate) for each in equations(state, point, 0.0, 1.0)
    ]
    first, second = perpendiculars(direction)
    yield costs.SENSOR_PARTIALS + 3 * costs.EQUATIONS
    return combine(1.0, direction, 1.0, combine(a, first, b, second))


def _second_order(track: "Track", time: float, spread: float) -> float:
    """The variance that a linear prediction omits: gravity bends an error in a radian."""
    position = track.state().position
    turned = min(1.0, abs(time - track.epoch()) / seconds_per_radian(norm(position)))
    return curvature_variance(position, spread) * turned * turned
