"""What happened during each frame of a run: faults, alerts and housekeeping."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from flight.records.message import Message
from flight.records.outputs import Alert


class Timeline:
    """Frames count from 1. They are the axis, since a seed repeats them and no clock does.

    faults: by kind, the frames during which it struck
    alerts, housekeeping: each packet, with the frame during which the ground heard it
    """

    def __init__(self) -> None:
        self.faults: dict[str, list[int]] = defaultdict(list)
        self.alerts: list[tuple[int, Alert]] = []
        self.housekeeping: list[tuple[int, Message]] = []
        self._tally: Counter[str] = Counter()
        self._events = 0

    def note(
        self,
        frame: int,
        tally: Mapping[str, int],
        events: Sequence[Message],
        housekeeping: Sequence[Message],
    ) -> None:
        """Given all of the run so far, file what is new under `frame`."""
        fresh = Counter(tally) - self._tally
        self._tally += fresh
        for kind in fresh - Counter(reset=fresh["torn-reset"]):  # which is tallied as both
            self.faults[kind].append(frame)
        self.alerts += [(frame, e) for e in events[self._events :] if isinstance(e, Alert)]
        self._events = len(events)
        self.housekeeping += [(frame, packet) for packet in housekeeping[len(self.housekeeping) :]]
