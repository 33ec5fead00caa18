"""Initial orbit determination for a track: from points to an orbit, or the reason for none."""

from math import sqrt

from flight.estimation.compaction import compact
from flight.estimation.first_orbit import FEWEST_FROM_ANGLES, first_orbit, leaves_range_open
from flight.estimation.model import Assumptions
from flight.maths.vector import norm, subtract
from flight.orbits.forces import seconds_per_radian
from flight.tracking.adoption import WORST_NOISE, adopt, assumptions, refit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.estimation.refinement import Fit
    from flight.maths.jobs import Job
    from flight.tracking.table import TrackTable
    from flight.tracking.track import Track

KEPT_WITHOUT_ORBIT = 11  # a short table makes first orbits cheap
_RESCAN_GROWTH = 2.0  # of the arc, before the ranges are scanned again
# From angles alone, a poor fit is more often the wrong orbit than understated noise, until this
# many detections have made it so good that no other orbit could be. These are its limits.
_AMPLE, _POOR_WHEN_AMPLE, _POOR = 60, 10.0, 2.5
_LINKED_SIGMAS = 4.0  # of its chi-square: a poor fit of linked arcs is a wrong link
_ARC_GAP = 120.0  # s; no window is longer
_FIXED_SIGMAS = 15.0  # of a point, within which a bearing may be a noisy star's


def acquire(table: "TrackTable", track: "Track", count: int) -> "Job[int]":
    """Returns how many of the points are left."""
    model, points = table.model, track.points
    if track.has_fit():  # any smooth path serves to merge close points, and that comes cheap
        path = track.state()
        count = yield from compact(model, points, count, path, KEPT_WITHOUT_ORBIT, has_range=False)
    fit, doubt = yield from _seek(table, track, count)
    if fit and not doubt:
        whole = yield from refit(assumptions(table, track), track, count, fit.state)
        doubt = _judge(whole, track, count)
        if track.links and not (whole and whole.is_plausible(_LINKED_SIGMAS)):
            doubt = "fit-failed"
        if whole and not doubt:
            count = yield from adopt(table, track, whole, count)
            track.establish()
            table.journal.track_event(track.number, "orbit")
            return count
    if track.links and (doubt == "fit-failed" or not fit):
        table.restart(track, _in_last_arc(track))  # a link was wrong
        track.want_fit(table.journal.time)
        return 0
    track.keep_acquiring(doubt)
    if fit and doubt != "fit-failed":
        return (yield from adopt(table, track, fit, count))
    track.forget_fit()
    if count > KEPT_WITHOUT_ORBIT:
        points.remove(0, count // 2)  # whatever spoils the fit must not do so for ever
        count -= count // 2
    return count


def _seek(table: "TrackTable", track: "Track", count: int) -> "Job[tuple[Fit | None, str]]":
    """A fit that at least follows the angles, and what keeps it from being tried as an orbit."""
    assumed, points = Assumptions(table.model, None), track.points
    arc = points.time(count - 1) - points.time(0)
    fit, is_unconfirmed = None, points.time(count - 1) < track.doubted_until
    if track.has_fit():
        fit = yield from refit(assumed, track, count)
        is_scanned = arc < _RESCAN_GROWTH * track.scanned_arc
        if fit and (leaves_range_open(fit) or (is_scanned and not fit.observable)):
            return fit, "range-not-observable"
        if fit and track.links:
            # Its arcs lie too far apart for the scan, and leave no room for a second orbit.
            return fit, "" if fit.observable and not is_unconfirmed else "ambiguous-orbit"
    track.note_scan(arc)
    fit, is_ambiguous = yield from first_orbit(assumed, points, count, fit)
    if fit is None or (fit.reduced_chi_square() > WORST_NOISE and not fit.observable):
        return None, "fit-failed"
    if not fit.observable:
        return fit, "range-not-observable"
    if not track.is_object and _has_constant_bearing(table, track, count):
        return fit, "constant-bearing"
    if is_ambiguous or is_unconfirmed:
        return fit, "ambiguous-orbit"
    is_ranged = points.get(count - 1).distance
    is_enough = fit.freedom > 2 if is_ranged else count - len(fit.rejected) >= FEWEST_FROM_ANGLES
    return fit, "" if is_enough else "too-few-observations"


def _in_last_arc(track: "Track") -> int:
    points = track.points
    gaps = [i for i in range(1, points.count) if points.time(i) - points.time(i - 1) > _ARC_GAP]
    return points.count - max(gaps + [0])


def _judge(fit: "Fit | None", track: "Track", count: int) -> str:
    """The doubt that is left once the sensor's errors are allowed for, if any."""
    if fit is None or fit.reduced_chi_square() > WORST_NOISE:
        return "fit-failed"
    if not fit.observable:
        return "range-not-observable"
    limit = _POOR_WHEN_AMPLE if track.observations > _AMPLE else _POOR
    is_poor = fit.reduced_chi_square() > limit and not track.points.get(count - 1).distance
    return "ambiguous-orbit" if is_poor else ""


def _has_constant_bearing(table: "TrackTable", track: "Track", count: int) -> bool:
    """A star that has slipped through fits the platform's mirror image, which hits."""
    first = track.points.get(0)
    turned = (track.points.time(count - 1) - first.time) / seconds_per_radian(norm(first.observer))
    slack = _FIXED_SIGMAS * sqrt(first.angle_variance)
    slack += table.model.calibration.pointing_bound() * min(turned, 2.0)
    moves = [norm(subtract(track.points.direction(i), first.direction)) for i in range(count)]
    return max(moves) < slack
