"""Plays frames to a session on any target, and keeps what the monitor said on the way."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from flight.records.inputs import Frame, Star
from flight.records.message import Message
from flight.records.outputs import Refusal
from ground.ephemeris import Ephemeris
from hil.session import Session, View

__all__ = ["History", "Sample", "drive"]


@dataclass(frozen=True)
class Sample:
    """The monitor's view once it had every frame up to and including `time_ns`."""

    time_ns: int
    view: View


@dataclass(frozen=True)
class History:
    """One sample for each time asked for, in time order; every event; the view at the end.

    refusals: the index of each frame that was refused, wholly or in part, with the reason
    """

    samples: tuple[Sample, ...]
    events: tuple[Message, ...]
    final: View
    refusals: tuple[tuple[int, str], ...]


def drive(
    session: Session,
    frames: Sequence[Frame],
    ephemerides: Iterable[Ephemeris] = (),
    sample_times_ns: Iterable[int] = (),
    *,
    stars: Sequence[Sequence[Star]] = (),
    flush_samples: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> History:
    """Protect the assets, submit each frame, and flush at the end, as a replay does.

    stars: for each frame, those that the host names in it
    flush_samples: have every detection used before each sample, as at the end of a pass. Without
        it, sampling changes nothing.
    progress: called after each frame with the number done and the number in all
    """
    for ephemeris in ephemerides:
        session.protect(ephemeris)
    due = deque(sorted(map(int, sample_times_ns)))
    samples = []
    refusals: list[tuple[int, str]] = []
    for done, frame in enumerate(frames, 1):
        while due and due[0] < frame.time_ns:
            if flush_samples:
                session.flush()
            samples.append(Sample(due.popleft(), session.view()))
        events = session.submit(frame, stars=stars[done - 1] if stars else ())
        reasons = (event.reason for event in events if isinstance(event, Refusal))
        refusals += [(done - 1, reason) for reason in dict.fromkeys(reasons)]
        if progress:
            progress(done, len(frames))
    session.flush()
    final = session.view()
    samples += [Sample(time_ns, final) for time_ns in due]
    return History(tuple(samples), tuple(session.events), final, tuple(refusals))
