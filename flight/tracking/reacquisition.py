"""Recognising a new tracklet as an object that already has a track."""

from math import log, sqrt

from flight.maths.matrix import diagonal, matrix, plus, rows, sandwich
from flight.maths.symmetric import cholesky, inner, whiten
from flight.maths.vector import add_scaled, cross, norm, scale, subtract
from flight.orbits.propagator import advance, curvature_variance, without_covariance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.estimation.measurement import Model
    from flight.maths.jobs import Job
    from flight.orbits.propagator import State
    from flight.sensing.sightings import Sighting
    from flight.tracking.track import Track

_GATE = 40.0  # chi-square of four to six measurements
_DECISIVE = 10.0  # twice the log of the likelihood ratio between the best track and the next
_ANGLES_ONLY_GAP = 600.0  # s that a track without an orbit can be carried over
_FORECAST_AGE = 30.0  # s within which straight motion serves the first, rough test


def recognise(
    model: "Model", tracks: "Sequence[Track]", points: "Sequence[Sighting]", burn: float
) -> "Job[tuple[Track | None, bool]]":
    """The likeliest of the tracks for a window's points, and whether it is the only likely one.

    `burn` is the sigma, in km/s, of a manoeuvre at any time since each was last seen.
    """
    first, scores = points[0], []
    for index, track in enumerate(tracks):
        unseen = abs(first.time - track.orbit.values[0])
        if not track.forecast.is_set or not (track.has_orbit or unseen < _ANGLES_ONLY_GAP):
            continue
        try:
            state = track.forecast.get()
            if abs(first.time - state.time) > _FORECAST_AGE:
                state = yield from advance(model.forces, state, first.time)
                track.forecast.put(state)
            yield 350
            if _is_near(state, first, burn * unseen):
                # Unsmoothed points may hold an outlier, so a second pair gets its turn.
                for inset in range(2 if len(points) > 3 else 1):
                    ends = points[inset], points[-1 - inset]
                    misfit, vagueness = yield from _misfit(model, state, ends, burn, unseen)
                    if misfit < _GATE * max(1.0, track.noise):
                        scores.append((misfit + vagueness, index))
                        break
        except (ArithmeticError, ValueError):
            continue  # a track whose orbit cannot be carried this far matches nothing
    if not scores:
        return None, False
    scores.sort()
    return tracks[scores[0][1]], len(scores) == 1 or scores[1][0] > scores[0][0] + _DECISIVE


def _is_near(state: "State", sighting: "Sighting", reach: float) -> bool:
    offset = subtract(
        add_scaled(state.position, sighting.time - state.time, state.velocity), sighting.observer
    )
    covariance = rows(state.covariance)
    variance = sum(
        [covariance[i][i] + _FORECAST_AGE**2 * covariance[i + 3][i + 3] for i in (0, 1, 2)]
    )
    variance += reach * reach
    return (
        norm(cross(offset, sighting.direction))
        < 40.0 * sqrt(sighting.angle_variance) * norm(offset) + 6.0 * sqrt(variance) + 5.0
    )


def _misfit(
    model: "Model", state: "State", ends: "Sequence[Sighting]", burn: float, unseen: float
) -> "Job[tuple[float, float]]":
    """The chi-square of both ends together, and the log determinant of their covariance."""
    first, last = ends
    state = yield from advance(model.forces, state, first.time)
    later = yield from advance(model.forces, without_covariance(state), last.time)
    partials, shifts = model.equations(state, first)
    later_partials, later_shifts = model.equations(later, last)
    span = last.time - first.time
    design = partials + [row[:3] + scale(span, row) for row in later_partials]
    position = curvature_variance(state.position, rows(state.covariance)) + (burn * unseen) ** 2 / 3
    velocity = position / max(unseen, 1.0) ** 2 + burn * burn
    covariance = plus(state.covariance, diagonal((position,) * 3 + (velocity,) * 3))
    spread = plus(sandwich(matrix(design), covariance), diagonal((1.0,) * len(design)))
    factor = cholesky(rows(spread))
    surprise = whiten(factor, [shift[0] for shift in shifts + later_shifts])
    yield 2500
    return inner(surprise, surprise), 2.0 * sum([log(row[-1]) for row in factor])
