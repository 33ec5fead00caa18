"""What all parts of the monitor share: the time, the counters, and events to hand over."""

from flight.records.outputs import Refusal, TrackEvent
from flight.runtime.clock import NEVER, to_seconds

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.records.message import Message

_MOST_REFUSALS = 8  # events held for a host that submits without stepping; all are counted


class Journal:
    def __init__(self) -> None:
        self.time_ns = 0
        self.time = self.shed_time = self.flushed_at = -NEVER
        self.events: list[Message] = []
        self.frames_accepted = self.frames_refused = 0
        self.detections_accepted = self.detections_refused = 0
        self.detections_used = self.detections_fixed = self.shed = self.faults = 0

    def pass_time(self, time_ns: int) -> None:
        time = to_seconds(time_ns)
        if time > self.time:
            self.time_ns, self.time = time_ns, time

    def track_event(self, track: int, change: str) -> None:
        self.events.append(TrackEvent(time_ns=self.time_ns, track=track, change=change))

    def refusal(self, reason: str) -> None:
        if len(self.events) < _MOST_REFUSALS:
            self.events.append(Refusal(time_ns=self.time_ns, reason=reason))

    def note_shedding(self) -> None:
        self.shed += 1
        self.shed_time = self.time
