"""Linking short arcs, none of which gives an orbit alone, as a field that sweeps leaves them.

Two short arcs fit some orbit all too easily, above all among neighbours in the geostationary belt.
So a linked track has an orbit only once further arcs have borne the link out.
"""

from flight.estimation.first_orbit import is_bound
from flight.estimation.model import Assumptions
from flight.estimation.refinement import converge
from flight.maths import costs
from flight.runtime.clock import NEVER
from flight.sensing.sightings import SightingList
from flight.tracking.reacquisition import DECISIVE, innovation_score, is_near, is_vague
from flight.tracking.track import REVISIT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.estimation.refinement import Fit
    from flight.maths.jobs import Job
    from flight.tracking.table import TrackTable
    from flight.tracking.track import Track

_MOST_TRIED = 4  # candidates that get a fit
# Times the variance, for ranking them by a linear model that knows nothing of the sensor's errors.
_LINEAR_ERROR = 64.0
_SIGMAS = 3.0  # of a link's chi-square


def link(table: "TrackTable", young: "Track") -> "Job[bool]":
    """Merge a track into the older one without an orbit that it continues, if there is one."""
    points = young.points.all()
    fits = []
    for older in (yield from _candidates(table, young)):
        mark = older.generation, older.last_seen()
        fit = yield from _joint_fit(table, older, SightingList(older.points.all() + points))
        if fit:
            # Each arc that is already in a link would be a coincidence otherwise.
            score = fit.chi_square - fit.freedom - DECISIVE * older.links
            fits.append((score, older.number, older, mark, fit.state))
    if not fits:
        return False
    fits.sort(key=lambda entry: entry[:2])
    score, _, older, mark, state = fits[0]
    if older.is_followed or older.has_orbit or mark != (older.generation, older.last_seen()):
        return False  # it has changed while these fits were made
    is_decisive = len(fits) == 1 or fits[1][0] > score + DECISIVE
    is_decisive &= not is_vague(older, points[0])
    table.merge(young, older, young.points.count)
    older.note_link(state, is_decisive, table.journal.time)
    return True


def _candidates(table: "TrackTable", young: "Track") -> "Job[list[Track]]":
    points, ranked = young.points, []
    ends = points.get(0), points.get(points.count - 1)
    for older in table.held():
        if older.has_orbit or older.is_followed or older.last_seen() >= ends[0].time:
            continue
        # Over a long gap, a weak orbit passes from one satellite of a slot to another unharmed.
        if (older.is_crowded or young.is_crowded) and ends[0].time - older.last_seen() > REVISIT:
            continue
        has_room = older.points.count + points.count < points.capacity
        if has_room and (yield from is_near(table.model, older, ends[0], 0.0)):
            score = yield from innovation_score(table.model, older, ends, -1.0, _LINEAR_ERROR)
            if score < NEVER:
                ranked.append((score, older.number, older))
    yield costs.SCAN_TRACK * len(table.tracks)
    ranked.sort(key=lambda entry: entry[:2])
    return [entry[2] for entry in ranked[:_MOST_TRIED]]


def _joint_fit(table: "TrackTable", older: "Track", points: SightingList) -> "Job[Fit | None]":
    """None unless one bound orbit fits all the points."""
    try:
        guess = older.state()
        fit = yield from converge(Assumptions(table.model, None), points, points.count, guess, ())
    except (ArithmeticError, ValueError):
        return None
    return fit if fit.is_plausible(_SIGMAS) and is_bound(fit.state) else None
