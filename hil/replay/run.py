"""Plays a file of observations to the flight module."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from flight.records.message import Message
from flight.records.outputs import Refusal
from ground.errors import FilePath, InputError, LookoutWarning
from ground.observations import ReadOptions
from hil.link import DEFAULT_TIMEOUT_S
from hil.replay.cdm import AlertLog
from hil.replay.frames import Exposure
from hil.replay.inputs import Inputs, load_inputs
from hil.replay.notes import coverage_notes, log_notes, plan_notes, watch_notes
from hil.replay.result import RefusedRows, ReplayResult
from hil.replay.sensor_log import SensorLog
from hil.replay.warning_feed import WarningFeed
from hil.session import Session, open_session
from hil.targets import DEFAULT_BAUD


def replay(
    path: FilePath,
    target: str = "cpython",
    *,
    assets: Sequence[FilePath] = (),
    watch_list: FilePath | Sequence[FilePath] | None = None,
    plan: FilePath | None = None,
    settings: Mapping[str, Any] | None = None,
    options: ReadOptions | None = None,
    sort: bool = False,
    heap_kib: int | None = None,
    baud: int = DEFAULT_BAUD,
    timeout_s: float = DEFAULT_TIMEOUT_S,
    progress: Callable[[int, int], None] | None = None,
) -> ReplayResult:
    """Send a file's rows over the link, frame by frame, and return the monitor's final view.

    target: "cpython", "micropython", "ulab", a serial port or a pyserial URL
    assets: an OEM or TLE file for each other spacecraft to protect
    watch_list: one path or several, each of CDMs, a list from `lookout screen`, or a folder
    plan: the platform's planned ephemeris, as an OEM, or an OPM with its manoeuvres
    settings: values for fields of `flight.Config`, such as {"hard_body_m": 20.0}; looks are
        planned for a field of 2 degrees unless `field_deg` is among them
    options: what the file does not say for itself, such as the observer's site; `apparent`
        and `star_relative` become the setting `directions`, and are corrected for on board
    sort: put the rows in time order; otherwise a step back in time is refused
    heap_kib: the heap of the target "micropython"
    timeout_s: how long the target may be silent
    progress: called after each frame with the number done and the number in all

    A bad row or CDM is listed in the result's `refused`, and the rest are still played.
    Raises InputError for a bad file or setting, and LinkError if the target fails.
    """
    inputs = load_inputs(
        path,
        options or ReadOptions(),
        settings or {},
        sort=sort,
        assets=assets,
        plan=plan,
        watch_list=watch_list,
    )
    log = inputs.log
    with open_session(
        target, log.config, heap_kib=heap_kib, baud=baud, timeout_s=timeout_s
    ) as session:
        alerts = AlertLog(session)
        refused = _play(session, inputs, alerts, progress)
        view = session.view()

    if refused and not view.status.detections_accepted and _leaves_nothing(log, refused):
        reason, lines = refused[0].reason, refused[0].lines
        raise InputError(f"every row was refused, this one as {reason}", path, lines[0])
    refused += [RefusedRows((e.line or 0,), "bad-row", e.message) for e in log.unreadable]
    return ReplayResult(
        target=session.link.target.name,
        config=log.config,
        rows=len(log.rows) + len(log.unreadable),
        view=view,
        events=tuple(session.events),
        refused=(*_refused_cdms(inputs), *sorted(refused, key=lambda refusal: refusal.lines)),
        assets=tuple(ephemeris.name for ephemeris in inputs.assets),
        notes=tuple(_notes(session, inputs, view.status.time_ns)),
        alerts=alerts.close(view),
        steps=session.steps,
        corrupt_packets=session.link.corrupt + session.link_status.corrupt,
        watched=tuple(inputs.cdms),
    )


def _play(
    session: Session, inputs: Inputs, alerts: AlertLog, progress: Callable[[int, int], None] | None
) -> list[RefusedRows]:
    for ephemeris in inputs.assets:
        session.protect(ephemeris)
    session.plan(inputs.plan)
    session.watch(inputs.element_sets)
    feed, exposures = WarningFeed(session, inputs.cdms), inputs.log.exposures
    refused: list[RefusedRows] = []
    for done, exposure in enumerate(exposures, 1):
        feed.send_due(exposure.frame.time_ns)  # so that the frame's detections meet the newest
        events = session.submit(exposure.frame, stars=exposure.stars)
        refused += _refused_rows(exposure, events)
        feed.send_due(session.time_ns)
        alerts.note()
        if progress:
            progress(done, len(exposures))
    feed.send_due(None)
    session.flush()
    return refused


def _refused_rows(exposure: Exposure, events: Sequence[Message]) -> Iterator[RefusedRows]:
    reasons = (event.reason for event in events if isinstance(event, Refusal))
    for reason in dict.fromkeys(reasons):
        if reason not in ("table-full", "inconsistent", "off-plan"):  # said of other inputs
            yield RefusedRows(exposure.lines, reason)
    if exposure.misplaced_lines:
        yield RefusedRows(exposure.misplaced_lines, "position-disagrees")


def _refused_cdms(inputs: Inputs) -> list[RefusedRows]:
    """Each is also warned of, since a threat that was not taken looks like no threat."""
    refused = [
        RefusedRows((error.line,) if error.line else (), "unreadable", error.message, error.path)
        for error in inputs.listed.damaged
    ]
    refused += [RefusedRows((), c.reason, c.detail, c.cdm.path) for c in inputs.cdms if c.reason]
    for each in refused:
        problem = InputError(f"refused: {each.detail}", each.file, *each.lines)
        warnings.warn(str(problem), LookoutWarning, stacklevel=3)
    return refused


def _notes(session: Session, inputs: Inputs, now_ns: int) -> list[str]:
    notes = [note for feed in session.assets for note in coverage_notes(feed, now_ns)]
    if inputs.plan:
        notes += plan_notes(inputs.plan, now_ns, session.off_plan_ns)
    listed = inputs.listed.element_sets
    no_room = list(listed)[len(inputs.element_sets) :]
    unwatched = session.unwatched | dict.fromkeys(no_room, "max_tracks leaves no room")
    for number, why in unwatched.items():
        notes.append(f"Object {number} of the watch list is not watched: {why}.")
    if unwatched:
        message = f"{len(unwatched):,} of the {len(listed):,} objects listed are not watched"
        warnings.warn(f"the watch list: {message}", LookoutWarning, stacklevel=3)
    notes += inputs.notes
    notes += watch_notes(inputs.listed, inputs.cdms, inputs.log.config.hard_body_m)
    return [*notes, *log_notes(inputs.log, has_assets=bool(inputs.assets))]


def _leaves_nothing(log: SensorLog, refused: Sequence[RefusedRows]) -> bool:
    """With no detection accepted: whether that is for the refusals, and not for an empty sky."""
    lines = {line for rows in refused for line in rows.lines}
    return log.largest_frame > 0 or all(row.line in lines for row in log.rows)
