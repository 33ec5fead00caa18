"""The one object that the host computer's loop drives."""

from flight.executive.front_end import FrontEnd
from flight.executive.outlook import Outlook
from flight.executive.scheduler import Scheduler
from flight.maths import costs
from flight.orbits.ephemeris import EPHEMERIS_POINTS, Ephemeris
from flight.records.config import Config
from flight.records.inputs import MAX_ASSETS
from flight.records.outputs import StateChange, Status
from flight.runtime.clock import NEVER, to_seconds
from flight.runtime.heap import allocate_with_room
from flight.runtime.journal import Journal
from flight.sensing.intake import Intake
from flight.sensing.validation import check_asset
from flight.tracking.table import TrackTable
from flight.tracking.track import NEWS
from flight.tracking.tracker import Tracker

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

    from flight.records.inputs import AssetState, Frame, GroundWarning, NamedStars, PriorOrbit
    from flight.records.message import Message
    from flight.records.outputs import (
        Advice,
        Calibration,
        Clearance,
        Conjunction,
        Pointing,
        TrackReport,
    )
    from flight.tracking.track import Track

_LONGEST_TICK_NS = 6 * 3600 * 10**9  # a longer one is more likely a fault of the host's clock


class Monitor:
    """Takes frames of detections, and warns of collisions.

    All storage is allocated here, except that of what is optional: an asset, a plan, a warning.
    There is no clock, I/O or randomness inside: the same calls give the same results. `busy` is
    True while `step` has work to do. Building one raises MemoryError where the heap is too small,
    and RuntimeError on a single-precision build. On MicroPython it also lowers `gc.threshold`, so
    build it after the host's own lasting storage.
    """

    def __init__(self, config: "Config") -> None:
        if 1.0 + 1e-12 == 1.0:
            raise RuntimeError("needs double precision: this build resolves 4 m at GEO radius")
        self.busy = False
        self._announced = "", ""
        self.config = Config(**config.as_dict())  # its own, and checked once more
        allocate_with_room(self._allocate)

    def _allocate(self) -> None:
        config = self.config
        self._journal = journal = Journal()
        self._intake = intake = Intake(config, journal)
        assets = [intake.platform.ephemeris]
        assets += [Ephemeris(0) for _ in range(MAX_ASSETS)]
        self._table = table = TrackTable(config, assets, journal)
        self._tracker = tracker = Tracker(table, intake)
        self._scheduler = Scheduler(table)
        self._front = FrontEnd(intake, tracker, table)
        self._sources = tracker.association.fixed_sources
        self._outlook = Outlook(table, intake.platform, self._sources)

    def _release(self) -> None:
        """Give up the storage for good. Dropping the monitor is not enough on MicroPython, whose
        collector takes a value that was popped off a caller's stack for a reference.
        """
        gone: Any = None  # not `del`, which leaves the value in its slot
        self._intake = self._table = self._tracker = self._scheduler = gone
        self._front = self._sources = self._outlook = gone

    @property
    def time_ns(self) -> int:
        return self._journal.time_ns

    def reconfigure(self, config: Config) -> bool:
        """Take new parameters and keep the tracks. False where the tables' sizes would change."""
        old = self.config
        if (config.max_tracks, config.max_detections) != (old.max_tracks, old.max_detections):
            return False
        if config != old:
            for name, value in Config(**config.as_dict()).as_dict().items():
                setattr(old, name, value)
            self._table.model.configure(old)
            self._table.refit_all()
            self.busy = True
        return True

    def submit(self, frame: "Frame") -> bool:
        """Queue a frame. False if it is refused; a Refusal event then says why."""
        self.busy = self._front.has_news = True
        if not self._intake.submit(frame):
            return False
        self._table.model.platform_sigma = self._intake.sigmas(frame)[0]
        return True

    def submit_stars(self, named: "NamedStars") -> bool:
        """Calibrate on stars that the host has identified in the latest frame. False if refused."""
        self.busy = self._front.has_news = True
        return self._intake.submit_stars(named)

    def tick(self, time_ns: int) -> None:
        """Let time pass without a frame, so that alerts run out and stale data shows."""
        self.busy = self._front.has_news = True
        if time_ns < self.time_ns + _LONGEST_TICK_NS or self._journal.time == -NEVER:
            self._journal.pass_time(time_ns)
        else:
            self._journal.refusal("discontinuity")

    def flush(self) -> None:
        """Over the next steps, use every detection held and judge every track afresh."""
        self.busy = self._front.has_news = self._front.must_flush = True

    def set_asset_state(self, state: "AssetState") -> bool:
        """Add one of 16 points to an asset's ephemeris or the platform's plan. False if refused."""
        self.busy = True
        problem = check_asset(state) or self._make_room(state)
        if problem:
            self._journal.refusal(problem)
            return False
        ephemeris = self._table.assets[state.asset]
        for track in () if ephemeris.count else self._table.held():
            track.unsettle(self._journal.time)
            track.want_refit(self._journal.time, NEWS)  # it may be that asset
        ephemeris.add(
            to_seconds(state.time_ns),
            state.position_km,
            state.velocity_km_s,
            self._intake.sigmas(state),
        )
        self._table.reassess_all()
        return True

    def _make_room(self, state: "AssetState") -> str:
        """The reason for a refusal. A plan only lies ahead, and never displaces the latest fix."""
        ephemeris, time = self._table.assets[state.asset], to_seconds(state.time_ns)
        try:
            ephemeris.enlarge(EPHEMERIS_POINTS)
        except MemoryError:
            return "table-full"
        if state.asset or ephemeris.time(ephemeris.index_at(time)) == time > ephemeris.time(0):
            return ""
        is_full = ephemeris.count == EPHEMERIS_POINTS
        return "out-of-range" if time <= ephemeris.time(0) else "table-full" if is_full else ""

    def clear_asset(self, number: int) -> None:
        """Stop protecting an asset, whose alerts are then cleared. 0 drops the platform's plan."""
        self.busy = True
        if not 0 <= number <= MAX_ASSETS:
            self._journal.refusal("out-of-range")
            return
        ephemeris = self._table.assets[number]
        ephemeris.count = 0 if number else min(ephemeris.count, 1)
        for track in self._table.held():
            if 0 < number == track.asset:
                track.want_refit(self._journal.time, NEWS)
        self._table.reassess_all()

    def watch(self, prior: "PriorOrbit | GroundWarning") -> bool:
        """Start a track from an orbit known on the ground. False if it is refused."""
        self.busy = True
        problem = self._tracker.watch(prior)
        if problem:
            self._journal.refusal(problem)
        return not problem

    def step(self) -> "Sequence[Message]":
        """Do one bounded slice of work, and return the events that it brought."""
        if not self.busy:
            return ()
        journal = self._journal
        budget = self._front.run(costs.STEP)
        self.busy = budget <= 0 or self._scheduler.run(budget)
        doubt = self._outlook.doubt()
        state = self._outlook.state(doubt), doubt
        if state != self._announced:
            self._announced = state
            journal.events.append(
                StateChange(time_ns=journal.time_ns, state=state[0], doubt=state[1])
            )
        events, journal.events = journal.events, []
        return events

    def status(self) -> Status:
        journal, tracks = self._journal, self._held()
        doubt = self._outlook.doubt()
        return Status(
            time_ns=journal.time_ns,
            state=self._outlook.state(doubt),
            doubt=doubt,
            degraded=int(doubt != "none"),
            tracks=len(tracks),
            alerts=sum([track.conjunctions.alerts for track in tracks]),
            unjudged=sum([t.conjunctions.unjudged + (t.doubt != "none") for t in tracks]),
            backlog=self._intake.queue.count + self._scheduler.backlog(),
            frames_accepted=journal.frames_accepted,
            frames_refused=journal.frames_refused,
            detections_accepted=journal.detections_accepted,
            detections_refused=journal.detections_refused,
            detections_used=journal.detections_used,
            shed=journal.shed,
            faults=journal.faults,
            clear_until_ns=min([each.clear_until_ns for each in self.clearances()] or [0]),
            fixed_sources=self._sources.in_view,
        )

    def tracks(self) -> "Iterator[TrackReport]":
        for track in self._held():
            yield track.report(self.config)

    def conjunctions(self) -> "Iterator[Conjunction]":
        """Every standing conjunction. One whose track has lost its orbit carries that doubt."""
        for track in self._held():
            for conjunction in track.conjunctions.all():
                if track.doubt != "none":
                    conjunction.doubt = track.doubt
                    if conjunction.verdict == "clear":
                        conjunction.verdict = "unjudged"
                yield conjunction

    def clearances(self) -> "Iterator[Clearance]":
        """How far ahead each protected spacecraft is known to be safe."""
        yield from self._outlook.clearances()

    def advice(self) -> "Iterator[Advice]":
        """For each alert that has a burn."""
        for track in self._held():
            yield from track.conjunctions.advice()

    def pointing(self) -> "Iterator[Pointing]":
        """The looks that are still to come, the most useful first."""
        found = [
            (track.is_worrying(), look.gain, -look.time_ns, track.number, look)
            for track in self._held()
            if track.follow_up and track.has_orbit and self.config.field_deg
            for look in track.follow_up.pointing(self._journal.time)
        ]
        for entry in sorted(found, reverse=True):
            yield entry[-1]

    def calibration(self) -> "Calibration":
        """The sensor's systematic errors, as far as they are known."""
        return self._table.model.calibration.report()

    def _held(self) -> "list[Track]":
        return sorted(self._table.held(), key=lambda track: track.number)
