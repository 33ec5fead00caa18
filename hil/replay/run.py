"""Plays a file of observations to the flight module."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from flight.records.inputs import MAX_ASSETS, MAX_STARS
from flight.records.outputs import Refusal
from ground.errors import FilePath, InputError, LookoutWarning
from ground.formats import read_ephemeris
from ground.observations import ReadOptions
from ground.screen import read_watch_list
from ground.time import format_utc
from hil.assets import AssetFeed
from hil.link import DEFAULT_TIMEOUT_S
from hil.replay.cdm import AlertLog
from hil.replay.frames import Exposure
from hil.replay.result import RefusedRows, ReplayResult
from hil.replay.sensor_log import SensorLog, load_sensor_log
from hil.replay.settings import room_to_watch
from hil.session import Session, open_session
from hil.targets import DEFAULT_BAUD


def replay(
    path: FilePath,
    target: str = "cpython",
    *,
    assets: Sequence[FilePath] = (),
    watch_list: FilePath | None = None,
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
    watch_list: a file from `lookout screen`, whose objects are uplinked as prior orbits
    settings: values for fields of `flight.Config`, such as {"hard_body_m": 20.0}
    options: what the file does not say for itself, such as the observer's site; `apparent`
        and `star_relative` become the setting `directions`, and are corrected for on board
    sort: put the rows in time order; otherwise a step back in time is refused
    heap_kib: the heap of the target "micropython"
    timeout_s: how long the target may be silent
    progress: called after each frame with the number done and the number in all

    A bad row is listed in the result's `refused`, and the rest are still played.
    Raises InputError for a bad file or setting, and LinkError if the target fails.
    """
    if len(assets) > MAX_ASSETS:
        raise InputError(f"at most {MAX_ASSETS} assets can be protected, not {len(assets)}")
    listed = [] if watch_list is None else read_watch_list(watch_list)
    options, settings = options or ReadOptions(), settings or {}
    log = load_sensor_log(path, options, settings, sort=sort, watched=len(listed))
    config, exposures = log.config, log.exposures
    room = room_to_watch(config, log.largest_frame)
    ephemerides = [read_ephemeris(asset) for asset in assets]

    with open_session(target, config, heap_kib=heap_kib, baud=baud, timeout_s=timeout_s) as session:
        for ephemeris in ephemerides:
            session.protect(ephemeris)
        session.watch(listed[:room])
        refused: list[RefusedRows] = []
        alerts = AlertLog(session)
        for done, exposure in enumerate(exposures, 1):
            refused += _play(session, exposure)
            alerts.note()
            if progress:
                progress(done, len(exposures))
        session.flush()
        view = session.view()

    if refused and not view.status.detections_accepted and _leaves_nothing(log, refused):
        reason, lines = refused[0].reason, refused[0].lines
        raise InputError(f"every row was refused, this one as {reason}", path, lines[0])
    refused += [RefusedRows((e.line or 0,), "bad-row", e.message) for e in log.unreadable]
    notes = [note for feed in session.assets for note in _coverage_notes(feed, view.status.time_ns)]
    unwatched = session.unwatched | {e.number: "max_tracks leaves no room" for e in listed[room:]}
    for number, why in unwatched.items():
        notes.append(f"Object {number} of the watch list is not watched: {why}.")
    if unwatched:
        message = f"{len(unwatched):,} of the {len(listed):,} objects listed are not watched"
        warnings.warn(f"{watch_list}: {message}", LookoutWarning, stacklevel=2)
    notes += _log_notes(log, has_assets=bool(assets))
    return ReplayResult(
        target=session.link.target.name,
        config=config,
        rows=len(log.rows) + len(log.unreadable),
        view=view,
        events=tuple(session.events),
        refused=tuple(sorted(refused, key=lambda refusal: refusal.lines)),
        assets=tuple(ephemeris.name for ephemeris in ephemerides),
        notes=tuple(notes),
        alerts=alerts.close(view),
        steps=session.steps,
        corrupt_packets=session.link.corrupt + session.link_status.corrupt,
    )


def _play(session: Session, exposure: Exposure) -> Iterator[RefusedRows]:
    events = session.submit(exposure.frame, stars=exposure.stars)
    reasons = (event.reason for event in events if isinstance(event, Refusal))
    for reason in dict.fromkeys(reasons):
        if reason != "table-full":  # said of a prior orbit, and not of these rows
            yield RefusedRows(exposure.lines, reason)
    if exposure.misplaced_lines:
        yield RefusedRows(exposure.misplaced_lines, "position-disagrees")


def _leaves_nothing(log: SensorLog, refused: Sequence[RefusedRows]) -> bool:
    """With no detection accepted: whether that is for the refusals, and not for an empty sky."""
    lines = {line for rows in refused for line in rows.lines}
    return log.largest_frame > 0 or all(row.line in lines for row in log.rows)


def _log_notes(log: SensorLog, *, has_assets: bool) -> Iterator[str]:
    if not has_assets and all(row.on_ground for row in log.rows):
        yield "Nothing was protected: the observer is on the ground, and no asset was given."
    if all(row.empty_frame for row in log.rows):
        yield "Every frame is empty: no row has a direction."
    starry = (exposure for exposure in log.exposures if exposure.stars)
    surplus = sum(len(e.lines) - len(e.frame.detections) - len(e.stars) for e in starry)
    if surplus:
        yield f"A frame takes its {MAX_STARS} best measured named stars: {surplus:,} were left out."


def _coverage_notes(feed: AssetFeed, now_ns: int) -> Iterator[str]:
    ephemeris = feed.ephemeris
    subject = f"The ephemeris of asset {feed.number} ({ephemeris.name})"
    if ephemeris.start_ns > now_ns:
        yield f"{subject} starts only at {format_utc(ephemeris.start_ns)}, after the data ends."
    elif ephemeris.stop_ns < now_ns + feed.look_ahead_ns(now_ns):
        yield (
            f"{subject} ends at {format_utc(ephemeris.stop_ns)}, before the look-ahead does: "
            "past that it is propagated on board."
        )
