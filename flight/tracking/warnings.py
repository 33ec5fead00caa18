"""A warning from the ground: checking it, and making it a track's prior."""

from math import isfinite

from flight.estimation.ground_prior import GroundPrior
from flight.maths.symmetric import cholesky
from flight.maths.triangle import add_to_diagonal, packed_rows
from flight.maths.vector import norm, subtract, unit
from flight.orbits.propagator import advance
from flight.records.inputs import PriorOrbit
from flight.runtime.clock import NEVER, to_seconds
from flight.sensing.sensor_errors import no_partials, read_partials
from flight.sensing.sightings import Sighting
from flight.sensing.validation import check_prior
from flight.tracking.adoption import assumptions, refit
from flight.tracking.follow_up import FollowUp
from flight.tracking.reacquisition import recognise
from flight.tracking.table import FEWEST_POINTS
from flight.tracking.track import NEWS, SUSPECT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.estimation.refinement import Fit
    from flight.maths.jobs import Job
    from flight.records.inputs import GroundWarning
    from flight.tracking.table import TrackTable
    from flight.tracking.track import Track

_WEEK = 604800.0  # s: the oldest warning and the farthest encounter that are taken
_LIGHTEST = 100.0  # m^2/kg
# The spacecraft must come this near to where the warning has it, in km and as a share of its path
# until then. That allows for the cheap forces, and for a burn of 2 m/s that the ground left out.
_NEAR, _NEAR_SHARE = 50.0, 1e-3
# Published covariances are often too small by a factor of two or three in sigma.
_CAUTION, _WIDER, _WIDEST = 4.0, 9.0, 81.0
_PLAUSIBLE, _EXPLAINED = 3.0, 12.0  # normal deviates; the chi-square that a widening must remove


def watch_warning(table: "TrackTable", warning: "GroundWarning") -> str:
    """The reason for refusing it at once, or "". Its track's next job does the slower checks."""
    now, number = table.journal.time, warning.catalog_number
    problem = _check(warning, now)
    known = [track for track in table.held() if track.catalog_number == number]
    choices = known or [track for track in table.tracks if not track.number]
    if problem or not choices:
        return problem or "table-full"
    track, prior = choices[0], GroundPrior(warning)
    follow_up = track.follow_up or FollowUp()
    newest = follow_up.pending or follow_up.prior
    if newest and prior.issued < newest.issued:
        return "stale"
    if newest and prior.packed == newest.packed:
        return ""
    if not known:
        table.open(track)
        track.points.put(0, _placeholder(now, warning))
    follow_up.pending = prior
    track.take_up(follow_up, number)
    track.want_refit(now, NEWS)
    return ""


def follow_warning(table: "TrackTable", track: "Track", follow_up: FollowUp) -> "Job[bool]":
    """Take a pending warning, and start from it if need be. Returns whether the job must end."""
    pending, journal = follow_up.pending, table.journal
    if follow_up.prior:
        follow_up.prior.widening = 1.0  # each refit asks anew, since a few points can mislead
    if pending:
        problem = yield from _accept(table, track, follow_up, pending)
        if follow_up.pending is pending:  # or a still newer one has come meanwhile
            follow_up.pending = None
        if problem:
            journal.refusal(problem)
            if not (track.has_orbit or track.points.count or follow_up.pending):
                table.close(track, "expired")
                return True
    elif follow_up.is_unmatched and track.has_orbit and track.points.count < FEWEST_POINTS:
        yield from _pass_to_known_object(table, track)
        follow_up.is_unmatched = False
        return True
    if not follow_up.prior or (track.has_orbit and track.points.count >= FEWEST_POINTS):
        return False
    yield from _start(table, track, follow_up.prior)
    return True


def widen_if_refuted(
    table: "TrackTable", track: "Track", prior: GroundPrior, count: int, fit: "Fit | None"
) -> "Job[Fit | None]":
    """Otherwise the misfit would be put down to the sensor's noise, and the warning believed."""
    while prior.widening < _WIDEST and not (fit and _is_sound(fit, track)):
        misfit, fit = _cost(fit), None
        prior.widening *= _WIDER
        fit = yield from refit(assumptions(table, track), track, count)
        if not _cost(fit) < misfit - _EXPLAINED:
            prior.widening, fit = prior.widening / _WIDER, None
            return (yield from refit(assumptions(table, track), track, count))
    return fit


def _check(warning: "GroundWarning", now: float) -> str:
    ratios = warning.area_to_mass_m2_kg, warning.drag_area_to_mass_m2_kg
    if not isfinite(sum(warning.covariance) + sum(warning.spacecraft_position_km) + sum(ratios)):
        return "not-finite"
    names = "catalog_number", "time_ns", "position_km", "velocity_km_s"
    values = {name: getattr(warning, name) for name in names}
    problem = check_prior(
        PriorOrbit(sigma_along_km=1.0, sigma_across_km=1.0, **values), warning.time_ns
    )
    is_whole = len(warning.covariance) == 21 and isinstance(warning.issued_ns, int)
    fits = is_whole and warning.issued_ns < 1 << 62 and warning.catalog_number < 1 << 32
    if problem or not (fits and 0.0 <= min(ratios) <= max(ratios) <= _LIGHTEST):
        return problem or "out-of-range"
    ahead = to_seconds(warning.time_ns) - now
    if ahead > _WEEK:
        return "out-of-range"
    if ahead <= 0.0 or now - to_seconds(warning.issued_ns) > _WEEK:
        return "stale"
    try:
        cholesky(packed_rows(warning.covariance, 6))
    except ArithmeticError:
        return "not-positive-definite"
    return ""


def _placeholder(now: float, warning: "GroundWarning") -> Sighting:
    """Not a point of the track: it only says when that was last heard of."""
    direction = unit(warning.position_km)
    return Sighting(now, direction, direction, 0.0, 1.0, 0.0, no_partials(direction))


def _accept(
    table: "TrackTable", track: "Track", follow_up: FollowUp, prior: GroundPrior
) -> "Job[str]":
    """The reason for refusing it, and then the track is as it was; or ""."""
    warning = prior.warning()
    if not (yield from _is_about_us(table, warning)):
        return "other-spacecraft"
    if table.model.may_be_precise(warning.position_km):
        follow_up.sharpen(table)
    if not follow_up.prior:
        _drop_catalogue_points(track)
    count = track.points.count
    if track.stage > SUSPECT and count >= FEWEST_POINTS:
        trial = assumptions(table, track)
        trial.model.prior, prior.widening = prior, _WIDEST
        fit = yield from refit(trial, track, count)
        prior.widening = 1.0
        if not (fit and fit.is_plausible(_PLAUSIBLE + 1.0, max(1.0, track.noise))):
            return "inconsistent"
    follow_up.prior = prior
    track.unsettle(table.journal.time)
    return ""


def _is_about_us(table: "TrackTable", warning: "GroundWarning") -> "Job[bool]":
    time = to_seconds(warning.time_ns)
    for ephemeris in table.assets:
        if ephemeris.count:
            known = ephemeris.orbit(ephemeris.index_at(time), table.model.area_to_mass).state
            there = yield from advance(table.model.forces, known, time)
            reach = _NEAR + _NEAR_SHARE * abs(time - known.time) * norm(there.velocity)
            if norm(subtract(there.position, warning.spacecraft_position_km)) < reach:
                return True
    return False


def _drop_catalogue_points(track: "Track") -> None:
    """Those that stood for a prior orbit, which rests on the same tracking as the warning."""
    points = track.points
    for index in range(points.count - 1, -1, -1):
        if not any(read_partials(points.get(index).sensor)[0][:3]):
            points.remove(index)
            track.settle(0)


def _start(table: "TrackTable", track: "Track", prior: GroundPrior) -> "Job[None]":
    """Give the track the warning's own orbit, which serves until it has been seen."""
    model, now = track.model(table.model), table.journal.time
    time = track.last_seen() if track.points.count else now
    best = yield from prior.at(model, time, 1.0)
    cautious = yield from prior.at(model, time, _CAUTION)
    add_to_diagonal(cautious.covariance, 3, model.burn_sigma**2)
    table.restart(track, track.points.count)
    track.start_from_prior(track.catalog_number, best, cautious)
    track.note_refit(time)
    # The restart ends this job, so what is left is for the next.
    track.follow_up.is_unmatched = track.points.count < FEWEST_POINTS
    track.want_refit(now, NEWS)


def _pass_to_known_object(table: "TrackTable", track: "Track") -> "Job[None]":
    """The sensor may have seen the object before the ground named it."""
    forecast = track.forecast()
    for other in table.held():
        if other.catalog_number or other.asset or other.points.count < FEWEST_POINTS:
            continue
        mark, newest = other.generation, other.points.all()[-FEWEST_POINTS:]
        found, _ = yield from recognise(table.model, [track], newest)
        if found and other.generation == mark:
            other.take_up(track.follow_up, track.catalog_number)
            other.want_refit(table.journal.time, NEWS)
            return table.close(track, "merged")
    track.put_forecast(forecast)  # the search has carried it back and forth
    track.reassess(table.journal.time)


def _is_sound(fit: "Fit", track: "Track") -> bool:
    return fit.is_plausible(_PLAUSIBLE, max(1.0, track.noise)) and len(fit.rejected) < 2


def _cost(fit: "Fit | None") -> float:
    return fit.chi_square + fit.rejected_sum if fit else NEVER
