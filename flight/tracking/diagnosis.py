"""Points that do not fit: has the object burned, or has the sensor moved?

A burn bends one track. A step of the sensor shifts every track and every star at one instant.
"""

from flight.estimation.bordered import RESIDUAL
from flight.estimation.calibration import STEPPING, no_evidence
from flight.estimation.model import Assumptions
from flight.runtime.clock import NEVER
from flight.tracking.acquisition import KEPT_WITHOUT_ORBIT
from flight.tracking.adoption import RUN_OF_OUTLIERS, assumptions, is_sound, refit
from flight.tracking.track import SUSPECT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.estimation.refinement import Fit
    from flight.maths.jobs import Job
    from flight.tracking.table import TrackTable
    from flight.tracking.track import Track

_PLAUSIBLE = 3.0  # normal deviates of chi-square
_WIDER = 10.0  # times the prior, for a sensor that is much farther off than was thought
# What the sensor must explain, in chi-square. A small burn shows gradually, so it is caught long
# before the second figure; a sensor that steps gets there at once.
_EXPLAINED, _EXPLAINED_BY_STEP = 25.0, 100.0
_UNBROKEN = 300.0  # s between two points, in which no burn can shift a direction as a step does
_SAME_STEP = 600.0  # s
_ROUGHEST = 16.0  # reduced chi-square: four sigma of a merged point is about one of a detection
_FEWEST_FOR_EVIDENCE = 6  # points


def is_rough_sensor(table: "TrackTable", track: "Track", fit: "Fit") -> "Job[bool]":
    """Whether an unsound fit shows only errors that the calibration has no term for.

    Those are small and lie all along the arc. A burn's gather at its end, or go with a burn.
    """
    calibration, late = table.model.calibration, len(fit.residuals) // 4
    if fit.rejected or fit.reduced_chi_square() > _ROUGHEST or not any(calibration.sigmas):
        return False
    if sum(fit.residuals[-late:]) > 0.5 * sum(fit.residuals):
        return False
    if not fit.assumed.model.burn_sigma:
        return bool(fit.assumed.model.prior)
    explained = yield from fit.explained_by_burns(1e-3 * table.config.manoeuvre_m_s)
    return explained < 0.5 * (fit.chi_square - fit.freedom)


def diagnose(table: "TrackTable", track: "Track", count: int, misfit: float) -> "Job[None]":
    """Begin the calibration afresh, or else the orbit. `misfit` is the failed fit's `cost`."""
    points = track.points
    later = min(
        max(track.points_after(track.agreed_until), points.count - count + 2), points.count - 1
    )
    before, after = points.time(points.count - later - 1), points.time(points.count - later)
    onset = 0.5 * (before + after)
    if not _has_witness(table, track, onset):
        others = [each for each in table.tracks if each.stage == SUSPECT and each is not track]
        trials = [(-NEVER, _EXPLAINED)]
        if after - before < _UNBROKEN or others or track.asset:
            trials.append((onset, _EXPLAINED_BY_STEP))
        for step_time, least in trials:
            fit = yield from refit(_unknown_sensor(table, track, step_time), track, count)
            if fit and is_sound(fit, track, count, _PLAUSIBLE) and cost(fit) < misfit - least:
                table.note_step(max(step_time, points.time(0) - 1.0), fit.terms)
                return
    yield from _keep_evidence(table, track, (points.count - later) // 2)
    if track.follow_up:
        track.follow_up.prior = None  # the ground's orbit is from before the burn
    table.restart(track, min(later, KEPT_WITHOUT_ORBIT))
    table.journal.track_event(track.number, "manoeuvre")
    track.want_fit(table.journal.time)


def cost(fit: "Fit | None") -> float:
    """Its chi-square, with what its outliers would have added, for a comparison of fits."""
    if fit is None:
        return NEVER
    return fit.chi_square + fit.rejected_sum


def _has_witness(table: "TrackTable", track: "Track", onset: float) -> bool:
    """Whether a star or another track went through that time undisturbed."""
    if abs(onset - table.model.calibration.step_time) < _SAME_STEP:
        return True  # that step has been allowed for, and the points still do not fit
    if table.stars and table.stars.agreed_at >= track.last_seen():
        return True
    for other in table.tracks:
        if other.stage <= SUSPECT or not other.points.time(0) < onset < other.agreed_until:
            continue
        if other.points_after(onset) - other.points_after(other.agreed_until) >= RUN_OF_OUTLIERS:
            return True
    return False


def _unknown_sensor(table: "TrackTable", track: "Track", step_time: float) -> Assumptions:
    assumed = Assumptions(track.model(table.model), no_evidence(), track.variance_factor)
    assumed.sigmas = [
        sigma * (_WIDER if term in STEPPING else 1.0) for term, sigma in enumerate(assumed.sigmas)
    ]
    assumed.step_time = max(step_time, assumed.step_time)
    return assumed


def _keep_evidence(table: "TrackTable", track: "Track", count: int) -> "Job[None]":
    """A burn can hide for a while, so only the older half of the good points counts."""
    if count >= _FEWEST_FOR_EVIDENCE:
        fit = yield from refit(assumptions(table, track), track, count)
        if fit and fit.observable and is_sound(fit, track, count, _PLAUSIBLE):
            table.model.calibration.remember(fit.bordered, RESIDUAL)
