"""Drives a monitor frame by frame: over the link on any target, or directly with no packets."""

import struct
from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Self

from flight.link import messages
from flight.monitor import Monitor
from flight.orbits.ephemeris import EPHEMERIS_POINTS
from flight.records.config import Config
from flight.records.inputs import (
    MAX_ASSETS,
    MAX_STARS,
    AssetState,
    Frame,
    GroundWarning,
    NamedStars,
    Star,
)
from flight.records.message import Message
from flight.records.outputs import (
    Advice,
    Alert,
    Calibration,
    Clearance,
    Conjunction,
    Pointing,
    Refusal,
    Status,
    TrackReport,
)
from flight.sensing.validation import check_asset
from ground.ephemeris import Ephemeris
from ground.errors import InputError, NoSolutionError
from ground.formats.tle import ElementSet
from ground.time import SECOND_NS, format_utc
from hil.additions import merge_additions
from hil.assets import AssetFeed
from hil.link import DEFAULT_TIMEOUT_S, Answer, Link
from hil.targets import DEFAULT_BAUD, Target, open_target
from hil.watch import prior_orbit, why_unwatchable

__all__ = ["DirectSession", "LinkSession", "Session", "View", "open_session"]

_STEPS_PER_RUN = 16  # few enough that a slow board's silence is not taken for its death
_MOST_STEPS = 2_000_000
_RENEWAL_S = 3 * 3600.0  # of a prior orbit, which would drift from its elements and then expire
_COMPLAINTS = {
    "no-memory": "has too small a heap for this configuration (MemoryError)",
    "single-precision": "has single-precision floats, and the monitor needs double precision",
    "not-configured": "was reset, and has lost its configuration",
    "wrong-mode": "was reset, and has left lock step",
}


@dataclass(frozen=True)
class View:
    """All that the monitor reports, at one moment. `pointing` has the most useful look first."""

    status: Status
    tracks: tuple[TrackReport, ...]
    conjunctions: tuple[Conjunction, ...]
    calibration: Calibration | None = None
    clearances: tuple[Clearance, ...] = ()
    pointing: tuple[Pointing, ...] = ()
    advice: tuple[Advice, ...] = ()


class Session(ABC):
    """One run of a monitor. `events` holds every event so far, and `steps` counts its steps.

    `time_ns` is that of the latest frame or tick that the monitor took, and None before any.

    A method with `max_steps` steps the monitor until it is idle, or that many times at most, and
    returns the events that came. A refused input is a Refusal among them.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.events: list[Message] = []
        self.steps = 0
        self.assets: list[AssetFeed] = []
        # By asset number, the states that the monitor holds; no report sends them back.
        self.spacecraft_states: dict[int, deque[Frame | AssetState]] = defaultdict(
            lambda: deque(maxlen=EPHEMERIS_POINTS)
        )
        self.unwatched: dict[str, str] = {}
        self._watch_list: dict[str, ElementSet] = {}
        self.off_plan_ns: int | None = None
        self._plan: AssetFeed | None = None
        self._renewal_ns: int | None = None
        self.time_ns: int | None = None

    def protect(self, ephemeris: Ephemeris) -> int:
        """Add an asset, whose points are then kept fresh. Returns its number."""
        if len(self.assets) == MAX_ASSETS:
            raise InputError(f"at most {MAX_ASSETS} assets can be protected")
        self.assets.append(AssetFeed(len(self.assets) + 1, ephemeris, self.config))
        if self.time_ns is not None:
            self._refresh_assets(self.time_ns)
        return len(self.assets)

    def plan(self, ephemeris: Ephemeris | None) -> None:
        """Keep the platform's planned ephemeris uplinked, in place of any other. None drops it.

        Each burn should start a segment, as in an OEM. Where the monitor finds that the plan is
        not being flown it is dropped, and `off_plan_ns` says when.
        """
        if self._plan:
            self._apply(messages.ClearAsset(asset=0))
            held = self.spacecraft_states[0]
            self.spacecraft_states[0] = deque(each for each in held if isinstance(each, Frame))
        self._plan = AssetFeed(0, ephemeris, self.config) if ephemeris else None
        self._refresh_plan()

    def warn(self, warning: GroundWarning) -> bool:
        """Uplink a warning now, after at least one frame. False if it is refused at once.

        A Refusal event says why. One may also come some steps after it was taken.
        """
        is_taken = self._apply(warning)
        if is_taken:
            self._watch_list.pop(str(warning.catalog_number), None)  # it is the better orbit
        return is_taken

    def watch(self, element_sets: Iterable[ElementSet]) -> None:
        """Uplink these objects as prior orbits, now or with the first frame, and keep them fresh.

        They evict nothing, so leave room in `max_tracks`. `unwatched` says, by catalogue number,
        why any was not taken at the latest uplink.
        """
        self._watch_list |= {elements.number: elements for elements in element_sets}
        self._renewal_ns = None
        if self.time_ns is not None:
            self._refresh_priors(self.time_ns)

    def submit(
        self, frame: Frame, max_steps: int | None = None, stars: Sequence[Star] = ()
    ) -> list[Message]:
        """Give the monitor a frame, and the stars that the host has named in it, if any."""
        first = len(self.events)
        room = self.config.max_detections + 1  # fits the target's buffer, and is still refused
        if len(frame.detections) > room:
            frame = Frame(**{**frame.as_dict(), "detections": frame.detections[:room]})
        if self._apply(frame):
            if stars:
                self._apply(NamedStars(time_ns=frame.time_ns, stars=stars[: MAX_STARS + 1]))
            if frame.observer != "ground" and any(frame.velocity_km_s):
                planned = (s for s in self.spacecraft_states[0] if s.time_ns > frame.time_ns)
                self.spacecraft_states[0] = deque([frame, *planned])
            self._refresh_assets(frame.time_ns)
            self._refresh_priors(frame.time_ns)
        self.run(max_steps)
        return self.events[first:]

    def tick(self, time_ns: int, max_steps: int | None = None) -> list[Message]:
        """Let time pass with no frame."""
        if self._apply(messages.Tick(time_ns=time_ns)):
            self._refresh_assets(time_ns)
            self._refresh_priors(time_ns)
        return self.run(max_steps)

    def flush(self, max_steps: int | None = None) -> list[Message]:
        """Have every detection used and every track judged afresh, as at the end of the data."""
        self._apply(messages.Flush())
        return self.run(max_steps)

    def run(self, max_steps: int | None = None) -> list[Message]:
        first = len(self.events)
        last_step = self.steps + (_MOST_STEPS if max_steps is None else max_steps)
        busy = self._run(last_step - self.steps)
        self._drop_plan_if_refused(self.events[first:])
        if self._refresh_plan():  # only now has the monitor let go of the points that have passed
            busy = self._run(max(last_step - self.steps, 0))
        if busy and max_steps is None:
            raise NoSolutionError(f"the monitor was still busy after {_MOST_STEPS:,} steps")
        return self.events[first:]

    @abstractmethod
    def view(self) -> View:
        """What the monitor reports now. Asking changes nothing."""

    def close(self) -> None:  # noqa: B027 (a direct session holds nothing)
        """Stop the target, if there is one."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def _apply(self, command: Message) -> bool:
        """Give the monitor an input, a Tick or a Flush. False if refused."""

    @abstractmethod
    def _run(self, max_steps: int) -> bool:
        """Step, and collect events. Returns whether the monitor is still busy."""

    def _refresh_priors(self, time_ns: int) -> None:
        if self._renewal_ns is not None and time_ns < self._renewal_ns:
            return
        interval_s = min(_RENEWAL_S, self.config.track_timeout_s / 2.0)
        self._renewal_ns = time_ns + round(interval_s * SECOND_NS)
        self.unwatched = {}
        for number, elements in self._watch_list.items():
            if problem := why_unwatchable(elements, time_ns):
                self.unwatched[number] = problem
            elif not self._apply(prior_orbit(elements, time_ns)):
                self.unwatched[number] = "the monitor has no free track"

    def _refresh_assets(self, time_ns: int) -> None:
        self.time_ns = time_ns
        for feed in self.assets:
            for point in feed.points_due(time_ns):
                if not self._send_point(point):
                    name, time = feed.ephemeris.name, format_utc(point.time_ns)
                    raise InputError(f"the monitor refused the state of asset {name} at {time}")

    def _refresh_plan(self) -> bool:
        """A plan goes on from the latest fix. Returns whether any point was due."""
        feed, held = self._plan, self.spacecraft_states[0]
        if not (feed and held):
            return False
        points = feed.points_due(held[0].time_ns)
        for point in points:
            if check_asset(point):
                raise InputError(f"the plan's state at {format_utc(point.time_ns)} is out of range")
            if not self._send_point(point):
                feed.offer_again(point)
        return bool(points)

    def _drop_plan_if_refused(self, events: Sequence[Message]) -> None:
        if self._plan and any(isinstance(e, Refusal) and e.reason == "off-plan" for e in events):
            self.off_plan_ns = self.time_ns
            self.plan(None)

    def _send_point(self, point: AssetState) -> bool:
        if not self._apply(point):
            return False
        held = sorted([*self.spacecraft_states[point.asset], point], key=attrgetter("time_ns"))
        self.spacecraft_states[point.asset] = deque(held, EPHEMERIS_POINTS)
        return True


class DirectSession(Session):
    """Calls a Monitor in this process. Optional fields keep their double precision here."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.monitor = Monitor(config)

    def view(self) -> View:
        monitor = self.monitor
        return View(
            monitor.status(),
            tuple(monitor.tracks()),
            tuple(monitor.conjunctions()),
            monitor.calibration(),
            tuple(monitor.clearances()),
            tuple(monitor.pointing()),
            tuple(monitor.advice()),
        )

    def _apply(self, command: Message) -> bool:
        return messages.apply(command, self.monitor)

    def _run(self, max_steps: int) -> bool:
        for _ in range(max_steps):
            if not self.monitor.busy:
                break
            self.events.extend(self.monitor.step())
            self.steps += 1
        return self.monitor.busy


class LinkSession(Session):
    """Runs the application on `target` in lock step, and closes the target at the end.

    `link_status` is the application's LinkStatus as of the latest view.
    """

    def __init__(self, target: Target, config: Config, timeout_s: float = DEFAULT_TIMEOUT_S):
        super().__init__(config)
        self.link = Link(target, timeout_s)
        self.link_status: Message = messages.LinkStatus()
        try:
            self._begin()
        except BaseException:
            target.close()
            raise

    def _begin(self) -> None:
        self._send(messages.Hello(mode="lock-step"))
        self._send(self.config)
        self._send(messages.Restart())  # a board may hold tracks from before

    def view(self) -> View:
        self._send(messages.Report())
        status, *records, self.link_status = merge_additions(self._drain())
        assert isinstance(status, Status)
        return View(
            status,
            tuple(record for record in records if isinstance(record, TrackReport)),
            tuple(record for record in records if isinstance(record, Conjunction)),
            next(record for record in records if isinstance(record, Calibration)),
            tuple(record for record in records if isinstance(record, Clearance)),
            tuple(record for record in records if isinstance(record, Pointing)),
            tuple(record for record in records if isinstance(record, Advice)),
        )

    def close(self) -> None:
        self.link.target.close()

    def _apply(self, command: Message) -> bool:
        try:
            return self._send(command).ack.result == "done"
        except (OverflowError, struct.error):  # a value too large for its field
            self.events.append(Refusal(time_ns=self.time_ns or 0, reason="out-of-range"))
            return False

    def _run(self, max_steps: int) -> bool:
        last_step = self.steps + max_steps
        while True:
            answer = self._send(messages.Run(max_steps=min(last_step - self.steps, _STEPS_PER_RUN)))
            self.steps += answer.ack.steps
            if answer.reply:
                self._take(answer.reply)
            elif not answer.ack.busy or self.steps == last_step:
                return bool(answer.ack.busy)

    def _take(self, event: Message) -> None:
        self.events.append(event)
        if isinstance(event, Alert) and event.change == "raised":
            self._acknowledge(event)

    def _acknowledge(self, alert: Alert) -> None:
        names = {name: getattr(alert, name) for name in ("track", "asset", "time_ns")}
        self._send(messages.AcknowledgeAlert(**names))

    def _drain(self) -> Iterator[Message]:
        while reply := self._send(messages.Run(max_steps=0)).reply:
            yield reply

    def _send(self, command: Message) -> Answer:
        return self._checked(command, self.link.send(command))

    def _checked(self, command: Message, answer: Answer) -> Answer:
        result = answer.ack.result
        if result in ("done", "refused"):
            return answer
        if result == "wrong-version" and answer.reply:
            what = f"speaks link version {answer.reply.version}, not {messages.VERSION}"
            what += ": load this Lookout with `lookout hil deploy`"
        else:
            what = _COMPLAINTS.get(result, f"rejected {type(command).__name__}: {result}")
        raise self.link.target.failure(what)


def open_session(
    target: str,
    config: Config | None = None,
    *,
    heap_kib: int | None = None,
    baud: int = DEFAULT_BAUD,
    timeout_s: float = DEFAULT_TIMEOUT_S,
) -> LinkSession:
    """A session on cpython, micropython, ulab, a serial port or a pyserial URL."""
    opened = open_target(target, heap_kib=heap_kib, baud=baud)
    return LinkSession(opened, config or Config(), timeout_s)
