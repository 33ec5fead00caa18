"""The work that comes before all else: queued frames, and what the passing of time brings."""

from flight.runtime.journal import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.jobs import Job
    from flight.runtime.journal import Journal
    from flight.sensing.intake import Intake
    from flight.tracking.track import Track
    from flight.tracking.tracker import Tracker

_REASSESS_AFTER = 300.0  # s, as the horizon moves on


class FrontEnd:
    """Set `has_news` after a frame or a tick, and `must_flush` with it for a flush."""

    def __init__(self, intake: "Intake", tracker: "Tracker", journal: "Journal") -> None:
        self._intake, self._tracker, self._journal = intake, tracker, journal
        self._job: Job[None] | None = None
        self.has_news = self.must_flush = False
        self.flushed_at = NEVER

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
                self._journal.faults += 1
                self._journal.note_shedding()
                self._tracker.abandon_tracklets()
                return 0
            self._job = None
        return budget

    def _take_news(self) -> "Job[None]":
        intake, tracker, journal = self._intake, self._tracker, self._journal
        if intake.queue.count:
            yield from tracker.close_windows(intake.queue.time(0))
            yield from tracker.association.associate(*intake.next_frame())
        if intake.queue.count:
            self.has_news = True
            return
        yield from tracker.close_windows(journal.time)
        if self.must_flush:
            self.must_flush, self.flushed_at = False, journal.time
            yield from tracker.flush()
        tracker.expire(journal.time)
        has_jumped, intake.platform.has_jumped = intake.platform.has_jumped, False
        for track in tracker.tracks:
            yield self._review(track, has_jumped)

    def _review(self, track: "Track", has_jumped: bool) -> int:
        """Ask for an assessment where time has overtaken the last one. Returns the cost."""
        time = self._journal.time
        if track.conjunctions.next_passing < time:
            track.conjunctions.drop_passed(self._journal)
            if track.doubt == "none":
                track.doubt = "not-yet-assessed"  # the search may have ended at that one
            track.want_assessment(time)
            return 3000
        due = min(track.assessed + _REASSESS_AFTER, track.conjunctions.next_burn)
        if has_jumped or track.assessed < due <= time:
            track.assessed = NEVER
            track.want_assessment(time)
        elif track.is_stale:
            track.note_new_orbit(time, False)
        return 30
