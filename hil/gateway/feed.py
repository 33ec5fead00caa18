"""A sensor log or a scenario, as the commands that an onboard host would give."""

import time
from collections import deque
from collections.abc import Iterator

from flight.link import messages
from flight.records.inputs import MAX_STARS, Frame, NamedStars
from flight.records.message import Message
from ground.errors import InputError
from hil.assets import AssetFeed
from hil.bench import Workload, pace


class Feed:
    """`played` counts the frames taken. The clock starts at the first look at `is_due`."""

    def __init__(self, workload: Workload, speed: float) -> None:
        pace.check_speed(speed)
        if workload.loop:
            raise InputError(
                f"{workload.name} is a closed loop, which the gateway does not steer: "
                "use `lookout hil bench`, or a scenario that only observes"
            )
        self.played = 0
        self._workload, self._speed = workload, speed
        self._frames = deque(workload.frames)
        self._assets = [
            AssetFeed(number, ephemeris, workload.config)
            for number, ephemeris in enumerate(workload.ephemerides, 1)
        ]
        self._start: float | None = None

    @property
    def is_due(self) -> bool:
        if not self._frames:
            return False
        self._start = self._start or time.monotonic()
        due_s = pace.due_s(self._frames[0], self._workload.frames[0], self._speed)
        return time.monotonic() >= self._start + due_s

    def take(self) -> list[Message]:
        """The next frame, and all that goes with it."""
        self.played += 1
        return list(self._commands(self._frames.popleft()))

    def _commands(self, frame: Frame) -> Iterator[Message]:
        room = self._workload.config.max_detections + 1  # fits the target, and is refused by name
        yield Frame(**frame.as_dict() | {"detections": frame.detections[:room]})
        if stars := self._workload.stars.get(frame.time_ns):
            yield NamedStars(time_ns=frame.time_ns, stars=stars[: MAX_STARS + 1])
        for asset in self._assets:
            yield from asset.points_due(frame.time_ns)
        if not self._frames:
            yield messages.Flush()
