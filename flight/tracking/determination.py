"""Keeping one track's orbit up to date: first orbit, refit, or a fresh start after a manoeuvre."""

from math import sqrt

from flight.encounter.alerts import IMMINENT
from flight.estimation.compaction import compact
from flight.estimation.first_orbit import FEWEST_FROM_ANGLES, first_orbit, leaves_range_open
from flight.estimation.measurement import line_of_sight
from flight.estimation.refinement import refine, update
from flight.maths.matrix import matrix, rows
from flight.orbits.propagator import State
from flight.tracking.track import POINTS, ROOM

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.estimation.measurement import Model
    from flight.estimation.refinement import Fit
    from flight.maths.jobs import Job
    from flight.runtime.journal import Journal
    from flight.tracking.track import Track

_FEWEST_POINTS = 3
_KEPT_WITH_ORBIT, _KEPT_WITHOUT = POINTS - 13, 11  # a short table makes first orbits cheap
_SURPRISE = 16.0  # chi-square of new points beyond twice their number of equations
_RESCAN_GROWTH = 2.0  # of the arc, before the ranges are scanned again
_SHARE_UNFITTED, _LONGEST_UNFITTED = 0.5, 300.0  # of the arc, and s
_RUN_OF_OUTLIERS = 3  # this many of the newest points off the orbit are a manoeuvre
_IMPROBABLE = 5.0  # normal deviates of chi-square
_WORST_NOISE = 100.0  # reduced chi-square beyond which no first orbit is believed
_TRUSTED_FROM = 12  # points in a fit before its verdict on each is final


def determine(model: "Model", track: "Track", journal: "Journal") -> "Job[None]":
    """Bring the orbit up to the points that the track holds now. More may come meanwhile."""
    count = track.points.count
    if count < _FEWEST_POINTS:
        return
    if not track.has_orbit:
        yield from _find_orbit(model, track, count, journal)
        return
    if not (track.needs_refit or track.awaits_refit):
        if (yield from _update(model, track, count)):
            yield from _after_update(model, track, count, journal)
            return
        track.needs_refit = True  # a surprise: perhaps an outlier, perhaps a manoeuvre
    is_news, track.needs_refit = track.needs_refit, False
    fit = yield from _refit(model, track, count)
    if fit is None or _has_manoeuvred(fit, track, count):
        track.restart(track.points.count - count + 2)
        journal.track_event(track.number, "manoeuvre")
        return
    count = _adopt(fit, track, count)
    track.note_new_orbit(journal.time, is_news)
    yield from _make_room(model, track, count)


def _after_update(model: "Model", track: "Track", count: int, journal: "Journal") -> "Job[None]":
    track.note_new_orbit(journal.time, False)
    if count > POINTS - ROOM:
        yield from _make_room(model, track, count)
        if _is_refit_due(track):  # as a job of its own, so that the assessment can come first
            track.awaits_refit = True
            track.want_fit(journal.time)


def _find_orbit(model: "Model", track: "Track", count: int, journal: "Journal") -> "Job[None]":
    track.needs_refit = False
    if track.orbit.is_set:  # any smooth path serves to merge close points, and that comes cheap
        path = track.orbit.get()
        count = yield from compact(model.forces, track.points, count, path, False, _KEPT_WITHOUT)
    fit, doubt = yield from _seek_orbit(model, track, count)
    track.has_orbit = doubt == "none"
    track.doubt = "not-yet-assessed" if track.has_orbit else doubt
    if fit:
        count = _adopt(fit, track, count)
    elif count > _KEPT_WITHOUT:
        track.points.remove(0, count // 2)  # whatever spoils the fit must not do so for ever
        count -= count // 2
    track.fitted = track.used = count
    if track.has_orbit:
        journal.track_event(track.number, "orbit")
        track.note_new_orbit(journal.time, True)
        yield from _make_room(model, track, count)


def _is_refit_due(track: "Track") -> bool:
    """Linear steps serve while they add only a little to an arc that a full fit has seen."""
    if track.conjunctions.closeness == IMMINENT:
        return True  # a few per cent of probability may then be many seconds of warning
    arc = track.refitted - track.points.time(0)
    return track.last_seen() - track.refitted > min(_SHARE_UNFITTED * arc, _LONGEST_UNFITTED)


def _make_room(model: "Model", track: "Track", count: int) -> "Job[None]":
    orbit = track.orbit.get()
    count = yield from compact(model.forces, track.points, count, orbit, True, _KEPT_WITH_ORBIT)
    track.fitted = track.used = count


def _update(model: "Model", track: "Track", count: int) -> "Job[bool]":
    """Whether the new points agree with the orbit, and are now in it."""
    if track.used == count:
        return True
    try:
        fit = yield from update(model, track.points, track.used, count, track.orbit.get())
    except (ArithmeticError, ValueError):
        return False
    if not fit.observable or fit.chi_square > (_SURPRISE + 2 * fit.freedom) * max(1.0, track.noise):
        return False
    _store(fit.state, track, count)
    track.used = count
    return True


def _store(state: State, track: "Track", count: int) -> None:
    track.orbit.put(state)
    track.forecast.put(state)
    if track.has_orbit:
        track.measure_light(line_of_sight(state, track.points.get(count - 1).observer)[1])


def _refit(model: "Model", track: "Track", count: int) -> "Job[Fit | None]":
    # The newest two may have been rejected only until there is more to go on.
    trusted = track.fitted - 2 if track.has_orbit and track.fitted >= _TRUSTED_FROM else 0
    try:
        return (yield from refine(model, track.points, count, track.orbit.get(), trusted))
    except (ArithmeticError, ValueError):
        return None


def _seek_orbit(model: "Model", track: "Track", count: int) -> "Job[tuple[Fit | None, str]]":
    """A fit that at least follows the angles, and what keeps it from being an orbit."""
    points = track.points
    arc = points.time(count - 1) - points.time(0)
    fit = None
    if track.orbit.is_set:
        fit = yield from _refit(model, track, count)
        is_scanned = arc < _RESCAN_GROWTH * track.scanned_arc
        if fit and (leaves_range_open(fit) or (is_scanned and not fit.observable)):
            return fit, "range-not-observable"
    track.scanned_arc = arc
    fit, ambiguous = yield from first_orbit(model, points, count, fit)
    if fit is None or fit.chi_square > _WORST_NOISE * max(fit.freedom, 1):
        track.orbit.is_set = False
        return None, "fit-failed"
    if not fit.observable:
        return fit, "range-not-observable"
    if ambiguous:
        return fit, "ambiguous-orbit"
    if points.get(count - 1).distance:
        return fit, "none" if fit.freedom > 2 else "too-few-observations"
    # From angles alone, a poor fit is more often the wrong orbit than understated noise.
    if fit.chi_square > (10.0 if track.observations > 60 else 2.5) * fit.freedom:
        return fit, "ambiguous-orbit"
    accepted = count - len(fit.rejected)
    return fit, "none" if accepted >= FEWEST_FROM_ANGLES else "too-few-observations"


def _has_manoeuvred(fit: "Fit", track: "Track", count: int) -> bool:
    if all(count - back in fit.rejected for back in range(1, _RUN_OF_OUTLIERS + 1)):
        return True
    # Wilson and Hilferty's normal approximation to chi-square.
    spread = 2.0 / (9.0 * max(fit.freedom, 1))
    limit = fit.freedom * (1.0 - spread + _IMPROBABLE * sqrt(spread)) ** 3
    return fit.chi_square > limit * (track.noise or _WORST_NOISE)


def _adopt(fit: "Fit", track: "Track", count: int) -> int:
    """Store the fit, and drop its outliers for good. Returns how many of the points are left."""
    time, position, velocity, covariance = fit.state
    track.reduced_chi_square = fit.chi_square / max(fit.freedom, 1)
    scatter = max(1.0, track.reduced_chi_square)
    if track.has_orbit and fit.freedom >= 12:
        track.noise = min(track.noise or scatter, scatter)
    # Residuals larger than chance allows widen the covariance; smaller ones do not narrow it.
    widening = max(1.0, scatter - 2.0 * sqrt(2.0 / max(fit.freedom, 1)))
    covariance = matrix([[widening * value for value in row] for row in rows(covariance)])
    _store(State(time, position, velocity, covariance), track, count)
    # The newest outliers may be the start of a manoeuvre, which the next points will tell. After a
    # gap they could not: the forces left out would then excuse any misfit.
    newest = count - _RUN_OF_OUTLIERS + 1 if track.is_followed else count
    settled = [index for index in fit.rejected if index < newest]
    for index in sorted(settled, reverse=True):
        track.points.remove(index)
    track.refitted, track.awaits_refit = time, len(settled) < len(fit.rejected)
    return count - len(settled)
