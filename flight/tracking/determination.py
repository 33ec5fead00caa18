"""Keeping one track's orbit up to date: a first orbit, a sequential update, or a refit."""

from flight.association.tracklet import WINDOW
from flight.encounter.alerts import IMMINENT
from flight.estimation.compaction import POINTS, compact
from flight.estimation.refinement import is_linear
from flight.estimation.sequential import Update
from flight.estimation.solution import corrected, with_population_prior
from flight.maths import costs
from flight.orbits.propagator import advance, difference
from flight.orbits.variational import Orbit
from flight.runtime.clock import NEVER
from flight.tracking.acquisition import acquire
from flight.tracking.adoption import adopt, assumptions, is_sound, publish, refit
from flight.tracking.table import FEWEST_POINTS
from flight.tracking.track import NEWS, ROUTINE, SEQUENTIAL, SUSPECT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.jobs import Job
    from flight.tracking.table import TrackTable
    from flight.tracking.track import Track

_KEPT_WITH_ORBIT = POINTS - 10  # which holds four passes, and leaves room for five windows
_NEVER_GOOD = 2.0  # reduced chi-square
_TELLING_POINTS = 6  # three windows, in which a jump and a ramp part, and others have had their say
_SURPRISE = 16.0  # chi-square of new points beyond twice their number of equations
_SHARE_UNFITTED, _LONGEST_UNFITTED = 0.5, 300.0  # of the arc, and s


def determine(table: "TrackTable", track: "Track", kind: int) -> "Job[None]":
    """Bring the orbit up to the points that the track holds now. More may come meanwhile."""
    if track.follow_up and (yield from track.follow_up.prepare(table, track)):
        return
    count = track.points.count
    if count < FEWEST_POINTS or (track.stage == SUSPECT and not _can_tell(table, track)):
        return
    if not track.has_orbit:
        count = yield from acquire(table, track, count)
        track.settle(count)
        if track.has_orbit:
            track.note_new_orbit(table.journal.time, is_news=True)
            yield from _make_room(table, track, count)
        elif _is_short_arc(table, track):
            from flight.tracking.linkage import link

            yield from link(table, track)
    elif kind != SEQUENTIAL or track.stage == SUSPECT:
        yield from _refit(table, track, count, is_news=kind == NEWS)
    elif track.used == count or (yield from _update(table, track, count)):
        yield from _after_update(table, track, count)
    else:  # a surprise: perhaps an outlier, perhaps a manoeuvre
        yield from _refit(table, track, count, is_news=True)


def follow_calibration(table: "TrackTable", track: "Track") -> "Job[None]":
    """Move an orbit that has no new points by what has been learnt of the sensor since."""
    if track.used and track.next_fit == SEQUENTIAL and any(table.model.calibration.sigmas):
        yield from _update(table, track, track.used)


def _is_short_arc(table: "TrackTable", track: "Track") -> bool:
    """One that is over, or long enough by now to be told from its neighbours."""
    is_over = not track.is_followed or table.journal.flushed_at == table.journal.time
    is_ripe = is_over or track.observations > WINDOW
    return is_ripe and track.is_young() and not (track.links or track.conjunctions.alerts)


def _refit(table: "TrackTable", track: "Track", count: int, is_news: bool) -> "Job[None]":
    fit = yield from refit(assumptions(table, track), track, count)
    if track.follow_up:
        fit = yield from track.follow_up.temper(table, track, count, fit)
    if not (fit and is_sound(fit, track, count)):
        from flight.tracking.diagnosis import cost, diagnose, is_rough_sensor

        if fit and (yield from is_rough_sensor(table, track, fit)):
            track.forget_noise()
        else:
            misfit, fit = cost(fit), None
            if _doubt_orbit(table, track, misfit) and _can_tell(table, track):
                yield from diagnose(table, track, count, misfit)
            return
    count = yield from adopt(table, track, fit, count)
    del fit
    track.establish()
    journal = table.journal
    can_wait = track.is_dear() and track.is_followed and journal.flushed_at != journal.time
    track.note_new_orbit(journal.time, (is_news and not can_wait) or track.doubt != "none")
    yield from _make_room(table, track, count)


def _doubt_orbit(table: "TrackTable", track: "Track", misfit: float) -> bool:
    """Returns whether the orbit was once good enough to leave something to explain."""
    if track.is_young() and (misfit == NEVER or track.noise > _NEVER_GOOD):
        # More likely a poor first orbit than a burn: an early outlier passes for noise at first.
        table.restart(track, track.points.count - 2 * (misfit < NEVER))
        track.want_fit(table.journal.time)
        return False
    track.suspect()
    return True


def _can_tell(table: "TrackTable", track: "Track") -> bool:
    """Whether enough has come since the last good point, or no more will."""
    journal = table.journal
    is_last_chance = (
        not track.is_followed or track.is_filling() or journal.flushed_at == journal.time
    )
    return is_last_chance or track.points_after(track.agreed_until) >= _TELLING_POINTS


def _update(table: "TrackTable", track: "Track", count: int) -> "Job[bool]":
    """Whether the new points agree with the orbit, and are now in it."""
    points = [track.points.get(index) for index in range(track.used, count)]
    assumed = assumptions(table, track)
    try:
        update = Update(assumed, track.state(), track.matrix)
        yield from update.take(points)
        solution = yield from with_population_prior(assumed, update.solution, update.reference)
    except (ArithmeticError, ValueError):
        return False
    correction = solution.correction
    limit = (_SURPRISE + 2 * update.freedom) * max(1.0, track.noise / track.variance_factor)
    observer = track.points.get(count - 1).observer
    if update.chi_square > limit or not is_linear(update.reference, correction, observer):
        return False
    state = corrected(update.reference, correction)
    # The cautious covariance learns nothing until the next refit, but must cover the new estimate.
    was, cautious = track.forecast()
    now = yield from advance(assumed.model.forces, state, was.time)
    cautious.add_outer(1.0, difference(now, was))
    orbits = Orbit(state, solution.covariance), Orbit(now, cautious)
    publish(table, track, orbits, update.bordered, correction, solution.terms)
    track.note_update(count)
    yield costs.STORE_ORBIT
    return True


def _after_update(table: "TrackTable", track: "Track", count: int) -> "Job[None]":
    track.note_new_orbit(table.journal.time, is_news=False)
    if track.is_filling():
        yield from _make_room(table, track, count)
        if _is_refit_due(track):  # as a job of its own, so that the assessment can come first
            track.want_refit(table.journal.time, ROUTINE)


def _is_refit_due(track: "Track") -> bool:
    """Linear steps serve while they add only a little to an arc that a full fit has seen."""
    if track.conjunctions.closeness == IMMINENT:
        return True  # a few per cent of probability may then be many seconds of warning
    arc = track.refitted - track.points.time(0)
    return track.last_seen() - track.refitted > min(_SHARE_UNFITTED * arc, _LONGEST_UNFITTED)


def _make_room(table: "TrackTable", track: "Track", count: int) -> "Job[None]":
    model, orbit = track.model(table.model), track.state()
    count = yield from compact(model, track.points, count, orbit, _KEPT_WITH_ORBIT, has_range=True)
    track.settle(count)
