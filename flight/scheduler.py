"""Sharing out a step between the tracks' jobs: the earliest deadline first."""

from flight.journal import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from flight.jobs import Job
    from flight.journal import Journal
    from flight.tracking.track import Track


class Lane:
    """One kind of job, run for one track at a time, which bounds the memory that jobs hold.

    `due` names the attribute of a track that holds its deadline for this kind.
    """

    def __init__(
        self, tracks: "Sequence[Track]", due: str, start: "Callable[[Track], Job[None]]"
    ) -> None:
        self._tracks, self._due, self._start = tracks, due, start
        self._job: Job[None] | None = None
        self._track, self._epoch = tracks[0], 0
        self._deadline = NEVER

    def deadline(self) -> float:
        """That of the job under way, or else of the most urgent one waiting."""
        if self._job and self._track.epoch == self._epoch:
            return self._deadline
        self._job, self._deadline = None, NEVER
        for track in self._tracks:
            if getattr(track, self._due) < self._deadline:
                self._track, self._deadline = track, getattr(track, self._due)
        return self._deadline

    def backlog(self) -> int:
        return bool(self._job) + len([t for t in self._tracks if getattr(t, self._due) < NEVER])

    def run(self, budget: int, journal: "Journal") -> int:
        """Work on the job that `deadline` chose; return what is left of the budget."""
        track = self._track
        if not self._job:
            setattr(track, self._due, NEVER)
            self._job, self._epoch = self._start(track), track.epoch
        try:
            for cost in self._job:
                budget -= cost
                if budget <= 0:
                    return budget
        except Exception:  # whatever it was, it stays with this track, and is not an all-clear
            journal.faults += 1
            journal.track_event(track.number, "fault")
            track.doubt = "numerical-fault"
        self._job = None
        return budget - 1000
