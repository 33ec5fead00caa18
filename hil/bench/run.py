"""One run on the bench: the target, then the reference on the same input, then the verdict."""

import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from random import Random
from typing import Any

from flight.link import messages
from flight.records.inputs import Frame
from ground.errors import FilePath, InputError, LinkError, LookoutWarning, NoSolutionError
from ground.time import SECOND_NS
from hil.bench import checks, pace, report
from hil.bench.audit import audit
from hil.bench.checks import Check
from hil.bench.faults import INCIDENTS, Faults
from hil.bench.line import Line
from hil.bench.recording import Recording, flight_source
from hil.bench.session import ResumingSession
from hil.bench.steps import Shot, Step, take
from hil.bench.timeline import Timeline
from hil.bench.workload import Workload
from hil.link import DEFAULT_TIMEOUT_S
from hil.session import Session, View, open_session
from hil.targets import DEFAULT_BAUD, INTERPRETERS, open_target

MODES = ("lock-step", "real-time")
_FRAMES_PER_HOUSEKEEPING = 10
_JUMP_EXPONENTS = (1.8, 7.5)  # of seconds: a minute to a year
_MOST_LATE_S = 1.0


@dataclass
class Progress:
    """A run in progress, as it is shown to a watcher."""

    session: ResumingSession
    line: Line
    total: int
    done: int = 0
    late_s: float = 0.0  # the most that a frame has been overdue
    taken: list[Step] = field(default_factory=list)
    timeline: Timeline = field(default_factory=Timeline)

    def update_timeline(self) -> None:
        session = self.session
        self.timeline.note(self.done, self.line.tally, session.events, session.housekeeping)


def run_bench(
    workload: Workload,
    target: str = "cpython",
    folder: FilePath | None = None,
    *,
    mode: str = "lock-step",
    baud: int | None = None,
    speed: float = 1.0,
    heap_kib: int | None = None,
    faults: Faults | None = None,
    seed: int = 0,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    watcher: Callable[[Progress], None] | None = None,
) -> dict[str, Any]:
    """Play `workload` to `target`, and return the result; with a `folder`, write its files there.

    baud: paces an interpreter's bytes too; in real time it is 115200 unless given
    speed: in real time, seconds of the data to a second of the clock
    A target that cannot be started raises LinkError. One that fails later fails the run, and the
    result's "link_error" says how.
    """
    faults = faults or Faults()
    _check_request(workload, target, mode, speed, faults)
    if folder is not None:
        report.prepare(Path(folder))
    is_paced = mode == "real-time"
    if is_paced and baud is None:
        baud = DEFAULT_BAUD
    found = [_check_baud(workload, baud, speed)] if is_paced and baud and baud > 0 else []
    settings: dict[str, Any] = {
        "workload": workload.name,
        "target": target,
        "mode": mode,
        "baud": baud,
    }
    settings |= {"speed": speed, "heap_kib": heap_kib, "seed": seed, "faults": asdict(faults)}
    rate = DEFAULT_BAUD if baud is None else baud
    with open_target(target, heap_kib=heap_kib, baud=rate, snapshots=True) as opened:
        versions = {"link_version": messages.VERSION, "flight_source": flight_source()}
        recording = Recording(settings | versions)
        line = Line(opened, recording, faults, seed, baud)
        session = ResumingSession(line, workload.config, timeout_s)
        progress = Progress(session, line, len(workload.frames))
        view = link_error = None
        host = workload.loop() if workload.loop else None
        steps = host.steps(session.view) if host else workload.shots()
        try:
            view = _play(
                workload, steps, progress, faults, seed, speed if is_paced else None, watcher
            )
        except (LinkError, NoSolutionError) as error:
            link_error = str(error)
    progress.update_timeline()
    played = f"{progress.done:,} of {progress.total:,} frames played"
    found.append(Check("the target ran to the end", not link_error, link_error or played))
    traffic = audit(recording)
    found.append(traffic.check())
    if view:
        reference, expected = _run_reference(workload, progress.taken)
        waiting = session.housekeeping[-1].unacknowledged
        found.append(checks.check_alerts(session.events, traffic.alerts, reference.events, waiting))
        found += _compare(progress, view, reference, expected, faults, is_paced)
        found += [host.check()] if host else []
    result = report.result_json(settings, found, progress, recording, link_error)
    if folder is not None:
        report.write_files(Path(folder), result, recording, progress.timeline)
    return result


def _check_request(
    workload: Workload, target: str, mode: str, speed: float, faults: Faults
) -> None:
    if mode not in MODES:
        raise InputError(f"the mode is {mode}: expected {' or '.join(MODES)}")
    pace.check_speed(speed)
    if speed != 1.0 and mode != "real-time":
        raise InputError("a speed needs the mode real-time: lock step goes as fast as it can")
    if workload.loop and mode == "real-time":
        raise InputError("a closed loop waits for each answer, and so needs the mode lock-step")
    if faults.reset and target.lower() not in INTERPRETERS:
        raise InputError(f"target {target} cannot be reset from here: press its button instead")
    if not (workload.loop or any(frame.detections for frame in workload.frames)):
        raise NoSolutionError("the sensor sees nothing, so there is nothing to judge a target by")


def _check_baud(workload: Workload, baud: int, speed: float) -> Check:
    needed = pace.needed_baud(workload.frames, speed, workload.stars)
    detail = f"the frames need {needed:,} baud at this speed, and the line has {baud:,}"
    if needed > baud:
        warnings.warn(f"{detail}: the run will fall behind", LookoutWarning, stacklevel=3)
    return Check("the baud rate carries the frames", needed <= baud, detail)


def _run_reference(workload: Workload, steps: Sequence[Step]) -> tuple[Session, View]:
    with open_session("cpython", workload.config) as session:
        for ephemeris in workload.ephemerides:
            session.protect(ephemeris)
        for step in steps:
            take(session, step)
        session.flush()
        return session, session.view()


def _play(
    workload: Workload,
    steps: Iterable[Step],
    progress: Progress,
    faults: Faults,
    seed: int,
    speed: float | None,
    watcher: Callable[[Progress], None] | None,
) -> View:
    session, line, frames = progress.session, progress.line, workload.frames
    watcher = watcher or (lambda _: None)
    incidents, jumps = faults.schedule(len(frames), seed), Random(f"{seed} jumps")
    for ephemeris in workload.ephemerides:
        session.protect(ephemeris)
    if speed:
        session.set_mode("free-running")
    start = time.monotonic()
    for step in steps:
        progress.taken.append(step)
        if not isinstance(step, Shot):
            take(session, step)
            continue
        index, frame = progress.done, step.frame
        if speed:
            due = start + pace.due_s(frame, frames[0], speed)
            while time.monotonic() < due:
                session.listen()
                watcher(progress)
            progress.late_s = max(progress.late_s, time.monotonic() - due)
        for incident in incidents[index]:
            if incident != "clock":
                line.inject(incident)
        take(session, step)
        for _ in range(incidents[index].count("clock")):
            session.submit_once(_at_a_wild_time(frame, jumps))
            line.tally["clock"] += 1
        if index % _FRAMES_PER_HOUSEKEEPING == 0:
            session.ask_housekeeping()
        progress.done += 1
        progress.update_timeline()
        progress.total = max(progress.total, progress.done)  # a loop may outrun its rehearsal
        watcher(progress)
    progress.total = progress.done
    if speed:
        session.set_mode("lock-step")  # in which no part of the last report can be lost
    session.flush()
    for _ in range(100 + 3 * sum(map(len, incidents.values()))):
        if line.has_incidents_due:  # it takes traffic, or a snapshot, to set them off
            session.flush()
    view = session.view()
    session.run()
    session.ask_housekeeping()
    watcher(progress)
    return view


def _at_a_wild_time(frame: Frame, draw: Random) -> Frame:
    jump_ns = draw.choice((-1, 1)) * round(10 ** draw.uniform(*_JUMP_EXPONENTS) * SECOND_NS)
    return Frame(**{**frame.as_dict(), "time_ns": frame.time_ns + jump_ns})


def _compare(
    progress: Progress, view: View, reference: Session, expected: View, faults: Faults, paced: bool
) -> list[Check]:
    session = progress.session
    is_exact = not (paced or session.resumed or faults.clock)
    tolerance = checks.SAME_INPUT if is_exact else checks.OTHER_INPUT
    found = [
        checks.check_decisions(view, expected),
        checks.check_numbers(view, expected, tolerance),
    ]
    if is_exact:
        found.append(checks.check_events(session.events, reference.events))
    troubles = {
        "numerical faults": view.status.faults - expected.status.faults,
        "frames refused": view.status.frames_refused
        - expected.status.frames_refused
        - progress.line.tally["clock"],
        "events dropped": max(packet.events_dropped for packet in session.housekeeping),
        "snapshots failed": max(packet.snapshot_errors for packet in session.housekeeping),
    }
    detail = ", ".join(f"{name} {max(count, 0)}" for name, count in troubles.items())
    found.append(Check("housekeeping shows no trouble", max(troubles.values()) <= 0, detail))
    # A stall or an outage makes frames late through no fault of the target's.
    if paced and not any(getattr(faults, kind) for kind in (*INCIDENTS, "ber", "lost", "repeated")):
        detail = f"a frame was {progress.late_s:.2f} s late at most, allowed {_MOST_LATE_S:g} s"
        found.append(Check("the target kept pace", progress.late_s <= _MOST_LATE_S, detail))
    return found
