"""The work that comes before all else: queued frames, and what the passing of time brings."""

from flight.maths import costs
from flight.sensing.sensor_errors import TERMS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.jobs import Job
    from flight.sensing.intake import Intake
    from flight.tracking.table import TrackTable
    from flight.tracking.track import Track
    from flight.tracking.tracker import Tracker


class FrontEnd:
    """Set `has_news` after a frame or a tick, and `must_flush` with it for a flush."""

    def __init__(self, intake: "Intake", tracker: "Tracker", table: "TrackTable") -> None:
        self._intake, self._tracker, self._table = intake, tracker, table
        self._job: Job[None] | None = None
        self.has_news = self.must_flush = False

    def run(self, budget: int) -> int:
        """Returns what is left of the budget, which is nothing unless all the work is done."""
        while self._job or self.has_news:
            if not self._job:
                self._job, self.has_news = self._take_news(), False
            try:
                for cost in self._job:
                    budget -= cost
                    if budget <= 0:
                        return budget
            except Exception:  # the frame in hand is lost, but no track
                self._job, self.has_news = None, self._intake.queue.count > 0
                self._table.journal.faults += 1
                self._table.journal.note_shedding()
                self._table.recount()
                self._tracker.abandon_tracklets()
                return 0
            self._job = None
        return budget

    def _take_news(self) -> "Job[None]":
        intake, tracker, table = self._intake, self._tracker, self._table
        journal, sources = table.journal, tracker.association.fixed_sources
        sources.pointing_bound = table.model.calibration.pointing_bound()
        if intake.queue.count:
            yield from tracker.take_frame()
        if intake.queue.count:
            self.has_news = True
            return
        if intake.stars:
            yield from self._take_stars()
        yield from tracker.close_windows(journal.time)
        yield from self._follow_platform()
        if self.must_flush:
            self.must_flush, journal.flushed_at = False, journal.time
            yield from tracker.flush()
        table.expire(journal.time)
        table.model.calibration.fade(journal.time)
        tracker.association.review_sources(journal.time, *intake.platform.fix[1:])
        yield costs.MATCH_FIXED_SOURCE * sources.count
        has_jumped, intake.platform.has_jumped = intake.platform.has_jumped, False
        for track in table.tracks:
            yield self._review(track, has_jumped)

    def _follow_platform(self) -> "Job[None]":
        platform, model = self._intake.platform, self._table.model
        own, time = platform.ephemeris, platform.ephemeris.time(0)
        if own.count > 1 and own.time(1) <= time:
            from flight.tracking.plan import pass_points

            yield from pass_points(self._table)
        if (
            own.fitted
            and own.count
            and (own.fitted.is_due(time) or platform.has_jumped or self.must_flush)
        ):
            forces = model.precise or model.forces
            if (yield from own.fitted.take(forces, own.given(0, model.area_to_mass))):
                platform.has_jumped = True

    def _take_stars(self) -> "Job[None]":
        intake, table = self._intake, self._table
        stars, intake.stars = intake.stars, []
        try:
            from flight.estimation.stars import StarReferences
        except Exception:  # no room for that overlay, or a damaged file: the tracks go on without
            table.journal.faults += 1
            return
        references = table.stars = table.stars or StarReferences(table.model.calibration)
        if (yield from references.take(stars, intake.aberration)):
            found = (references.offset,) * 3 + (0.0,) * (TERMS - 3)  # a turn about any axis
            table.note_step(references.agreed_at, found)

    def _review(self, track: "Track", has_jumped: bool) -> int:
        """Ask for an assessment where time has overtaken the last one. Returns the cost."""
        journal, time = self._table.journal, self._table.journal.time
        if track.conjunctions.next_passing < time:
            track.conjunctions.drop_passed(journal)
            track.unsettle(time)  # the search may have ended at that one
            return costs.DROP_PASSED
        due = track.review_time()
        if has_jumped:
            track.unsettle(time)
        elif track.assessed < due <= time:
            track.reassess(time)
        elif track.is_stale:
            track.note_new_orbit(time, is_news=False)
        return costs.SCAN_TRACK
