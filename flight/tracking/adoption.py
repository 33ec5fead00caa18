"""Making a fit a track's own: its orbit, its share of the calibration, and its outliers."""

from math import isfinite, sqrt

from flight.estimation.measurement import line_of_sight
from flight.estimation.model import Assumptions
from flight.estimation.refinement import refine, try_refine
from flight.maths import costs
from flight.orbits.variational import Orbit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.estimation.refinement import Fit
    from flight.maths.jobs import Job
    from flight.maths.triangle import Triangle
    from flight.orbits.propagator import State
    from flight.tracking.table import TrackTable
    from flight.tracking.track import Track

RUN_OF_OUTLIERS = 3  # this many of the newest points off the orbit are no chance
_TRUSTED_FROM = 12  # points in a fit before its verdict on each is final
_TELLING_FREEDOM = 12  # for a chi-square that measures the noise to 40%
_IMPROBABLE = 5.0  # normal deviates of chi-square
WORST_NOISE = 100.0  # reduced chi-square beyond which no first orbit is believed
_REWEIGH = 1.25  # a larger rise of the variance factor is worth another fit


def assumptions(table: "TrackTable", track: "Track") -> Assumptions:
    """With all that the other tracks and the references say of the sensor."""
    evidence = table.model.calibration.evidence(without=track.matrix)
    return Assumptions(track.model(table.model), evidence, track.variance_factor)


def refit(
    assumed: Assumptions, track: "Track", count: int, guess: "State | None" = None
) -> "Job[Fit | None]":
    # The newest may have been rejected only until there is more to go on.
    is_trusted = track.has_orbit and track.settled >= _TRUSTED_FROM
    trusted = track.settled - RUN_OF_OUTLIERS + 1 if is_trusted else 0
    return try_refine(assumed, track.points, count, guess or track.state(), min(trusted, count))


def is_sound(fit: "Fit", track: "Track", count: int, deviates: float = _IMPROBABLE) -> bool:
    if all(count - back in fit.rejected for back in range(1, RUN_OF_OUTLIERS + 1)):
        return False
    return fit.is_plausible(deviates, track.noise or WORST_NOISE)


def adopt(table: "TrackTable", track: "Track", fit: "Fit", count: int) -> "Job[int]":
    """Store a fit, and drop its outliers for good. Returns how many of the points are left."""
    reduced, factor, cautious = fit.reduced_chi_square(), 1.0, fit.covariance
    is_whole = fit.assumed.evidence is not None
    if is_whole:
        # Residuals larger than chance allows widen the covariance; smaller ones do not narrow it.
        factor = max(1.0, reduced - 2.0 * sqrt(2.0 / max(fit.freedom, 1)))
        if factor > _REWEIGH * fit.assumed.variance_factor:
            fit.assumed.variance_factor = factor
            fit = yield from refine(fit.assumed, track.points, count, fit.state)
        cautious = yield from fit.cautious()
        if track.asset or [asset for asset in table.assets[1:] if asset.count]:
            from flight.tracking.identification import identify

            yield from identify(table, track, fit)
    track.note_noise(reduced, is_whole and fit.freedom >= _TELLING_FREEDOM, factor)
    orbits = Orbit(fit.state, fit.covariance), Orbit(fit.state, cautious)
    publish(table, track, orbits, fit.bordered, fit.correction, fit.terms)
    accepted = [index for index in range(count) if index not in fit.rejected]
    track.note_refit(track.points.time(accepted[-1]))
    # Outliers with no good point after them may be the start of a manoeuvre, which the next points
    # will tell. After a gap they could not: the forces left out would then excuse any residual.
    newest = max(count - RUN_OF_OUTLIERS + 1, accepted[-1]) if track.is_followed else count
    for index in sorted(fit.rejected, reverse=True):
        if index < newest:
            track.points.remove(index)
            count -= 1
    yield costs.STORE_ORBIT
    return count


def publish(
    table: "TrackTable",
    track: "Track",
    orbits: "tuple[Orbit, Orbit]",
    bordered: "Triangle",
    correction: "Sequence[float]",
    terms: "Sequence[float]",
) -> None:
    """The best orbit and the forecast, at once: no other job may see the share half counted."""
    if not isfinite(sum(correction) + sum(terms) + sum(bordered.row(bordered.size - 1))):
        raise ArithmeticError("the fit is not finite")
    calibration = table.model.calibration
    calibration.count(-1.0, track.matrix)
    track.matrix.store(bordered, correction)
    calibration.count(1.0, track.matrix)
    track.put_orbit(*orbits)
    if track.has_orbit:
        calibration.adopt(terms)
        observer = track.points.get(track.points.count - 1).observer
        track.measure_light(line_of_sight(orbits[0].state, observer)[1])
