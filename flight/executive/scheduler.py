"""Sharing out a step between the tracks' jobs: the earliest deadline first."""

from flight.maths import costs
from flight.runtime.clock import NEVER
from flight.tracking.assessment import assess
from flight.tracking.determination import determine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.jobs import Job
    from flight.tracking.table import TrackTable
    from flight.tracking.track import Track

_GIVE_WAY = 5.0  # s by which another deadline must be earlier to interrupt a job
_OVERDUE = 180.0  # s; work that waits this long has been shed in all but name
_MOST_STARTED = 2  # jobs at once, which bounds the memory that they hold


class _Work:
    """A fit or an assessment under way. A track has one at most."""

    def __init__(self, job: "Job[None]", track: "Track", due: float, is_assessment: bool) -> None:
        self.job, self.track, self.due, self.is_assessment = job, track, due, is_assessment
        self.generation, self.spent = track.generation, 0
        self.needs_room = 0  # once it does: what it may have spent before it has to give way

    def deadline(self) -> float:
        """Its own, or that of the track's next job, which cannot start before this one ends."""
        return min(self.due, self.track.fit_due, self.track.assessment_due)


class Scheduler:
    """Runs one job, and sets it aside for one that is much more urgent."""

    def __init__(self, table: "TrackTable") -> None:
        self._table, self._tracks = table, table.tracks
        self._started: list[_Work] = []

    def backlog(self) -> int:
        waiting = [(t.fit_due < NEVER) + (t.assessment_due < NEVER) for t in self._tracks]
        return len(self._started) + sum(waiting)

    def run(self, budget: int) -> bool:
        """Spend the budget. Returns whether there may be work left."""
        while budget > 0:
            self._drop_outdated()
            work = self._foremost()
            track, deadline = self._most_urgent(bool(work))
            if deadline < (work.deadline() - _GIVE_WAY if work else NEVER) and self._make_room():
                work = self._start(track, deadline)
                budget -= costs.START_JOB
            if not work:
                return False
            budget = self._continue(work, budget)
        return True

    def _drop_outdated(self) -> None:
        """The jobs of tracks that have started afresh, and assessments that urgent news awaits."""
        for work in self._started[:]:
            if work.track.generation != work.generation:
                self._started.remove(work)
            elif work.is_assessment and work.deadline() < work.due - _GIVE_WAY:
                self._put_back(work)

    def _foremost(self) -> "_Work | None":
        """Beside a job that needs the room, an assessment is given up, and a fit finished first."""
        others = [work for work in self._started if not work.needs_room]
        if not 0 < len(others) < len(self._started):
            return min(self._started, key=_Work.deadline) if self._started else None
        if not others[0].is_assessment:
            return others[0]
        self._put_back(others[0])
        return self._started[0]

    def _most_urgent(self, must_interrupt: bool) -> "tuple[Track, float]":
        """Only a track that may be about to raise an alert interrupts another."""
        urgent, deadline = self._tracks[0], NEVER
        for track in self._tracks:
            is_sooner = track.fit_due < deadline or track.assessment_due < deadline
            if is_sooner and (not must_interrupt or track.is_young() or track.is_close_call()):
                urgent, deadline = track, min(track.fit_due, track.assessment_due)
        return urgent, deadline

    def _make_room(self) -> bool:
        """Whether another job can start. Only an assessment can be given up halfway for it."""
        assessments = [work for work in self._started if work.is_assessment]
        if assessments and assessments[0].needs_room:
            if assessments[0].spent < assessments[0].needs_room:
                return False
            assessments[0].due = self._table.journal.time  # its alert is out, and the rest can wait
            self._put_back(assessments[0])
        elif assessments and len(self._started) == _MOST_STARTED:
            self._put_back(max(assessments, key=_Work.deadline))
        return len(self._started) < _MOST_STARTED

    def _put_back(self, work: _Work) -> None:
        work.track.postpone_assessment(work.due)
        self._started.remove(work)

    def _start(self, track: "Track", deadline: float) -> _Work:
        journal, is_assessment = self._table.journal, track.assessment_due == deadline
        if _OVERDUE < journal.time - deadline < NEVER:
            journal.note_shedding()
        if is_assessment:
            track.begin_assessment()
            job = assess(self._table, track)
        else:
            job = determine(self._table, track, track.begin_fit())
        self._started.append(_Work(job, track, deadline, is_assessment))
        return self._started[-1]

    def _continue(self, work: _Work, budget: int) -> int:
        track, journal = work.track, self._table.journal
        try:
            for cost in work.job:
                if cost == costs.WHOLE_HEAP:
                    work.needs_room = work.spent + costs.ADVICE_WAIT + costs.STEP
                    return budget
                budget -= cost
                work.spent += cost
                if budget <= 0:
                    return budget
            if work.is_assessment:
                track.pay_for_assessment(work.spent)
        except Exception:  # whatever it was, it stays with this track, and is no all-clear
            journal.faults += 1
            journal.track_event(track.number, "fault")
            track.fail(journal.time)
            self._table.recount()
        self._started.remove(work)
        return budget
