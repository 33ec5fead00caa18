"""Sharing out a step between the tracks' jobs: the earliest deadline first."""

from flight.encounter.assessment import assess
from flight.estimation.determination import determine
from flight.journal import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.config import Config
    from flight.encounter.assets import Ephemeris
    from flight.estimation.measurement import Model
    from flight.jobs import Job
    from flight.journal import Journal
    from flight.tracking.track import Track

_GIVE_WAY = 5.0  # s by which another deadline must be earlier to cut an assessment short
_OVERDUE = 180.0  # s; work that waits this long has been shed in all but name
_START_COST = 1500


class Scheduler:
    """Runs one job at a time, a fit or an assessment, which bounds the memory that jobs hold."""

    def __init__(
        self,
        config: "Config",
        model: "Model",
        tracks: "Sequence[Track]",
        assets: "Sequence[Ephemeris]",
        journal: "Journal",
    ) -> None:
        self._config, self._model, self._journal = config, model, journal
        self._tracks, self._assets = tracks, assets
        self._job: Job[None] | None = None
        self._track, self._epoch, self._spent = tracks[0], 0, 0
        self._assessment_due = NEVER  # of the job under way, if it is an assessment

    def backlog(self) -> int:
        waiting = [(t.fit_due < NEVER) + (t.assessment_due < NEVER) for t in self._tracks]
        return bool(self._job) + sum(waiting)

    def run(self, budget: int) -> bool:
        """Spend the budget. Returns whether there may be work left."""
        while budget > 0:
            if self._track.epoch != self._epoch:
                self._job = None
            urgent, deadline = self._most_urgent()
            if self._job and deadline < self._assessment_due - _GIVE_WAY < NEVER:
                self._track.assessment_due = min(self._track.assessment_due, self._assessment_due)
                self._job = None
            if not self._job:
                if deadline == NEVER:
                    return False
                if _OVERDUE < self._journal.time - deadline < NEVER:
                    self._journal.note_shedding()
                self._start(urgent, deadline)
                budget -= _START_COST
            budget = self._continue(budget)
        return True

    def _most_urgent(self) -> "tuple[Track, float]":
        urgent, deadline = self._track, NEVER
        for track in self._tracks:
            if track.fit_due < deadline or track.assessment_due < deadline:
                urgent, deadline = track, min(track.fit_due, track.assessment_due)
        return urgent, deadline

    def _start(self, track: "Track", deadline: float) -> None:
        self._track, self._epoch, self._spent = track, track.epoch, 0
        if track.assessment_due == deadline:
            self._assessment_due, track.assessment_due = deadline, NEVER
            self._job = assess(self._model.forces, self._config, self._assets, track, self._journal)
        else:
            self._assessment_due = track.fit_due = NEVER
            self._job = determine(self._model, track, self._journal)

    def _continue(self, budget: int) -> int:
        track, journal = self._track, self._journal
        try:
            for cost in self._job or ():
                budget -= cost
                self._spent += cost
                if budget <= 0:
                    return budget
            if self._assessment_due < NEVER:
                track.assessment_cost = self._spent
        except Exception:  # whatever it was, it stays with this track, and is no all-clear
            self._job = None
            journal.faults += 1
            journal.track_event(track.number, "fault")
            track.doubt, track.needs_refit, track.assessed = "numerical-fault", True, journal.time
            track.fitted = track.used = 0
        self._job = None
        return budget
