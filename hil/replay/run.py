"""Plays a file of observations to the flight module."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from flight.records.inputs import MAX_ASSETS
from flight.records.outputs import Refusal
from ground.errors import FilePath, InputError, LookoutWarning
from ground.formats import read_ephemeris, read_observations_lenient
from ground.observations import ReadOptions
from ground.screen import read_watch_list
from ground.time import format_utc
from hil.assets import AssetFeed
from hil.link import DEFAULT_TIMEOUT_S
from hil.replay.cdm import AlertLog
from hil.replay.frames import Exposure, build_exposures, group_rows
from hil.replay.result import RefusedRows, ReplayResult
from hil.replay.settings import configure, room_to_watch
from hil.session import Session, open_session
from hil.targets import DEFAULT_BAUD

_MOST_DETECTIONS = 255  # a packet counts them in one byte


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
    options: what the file does not say for itself, such as the observer's site
    sort: put the rows in time order; otherwise a step back in time is refused
    heap_kib: the heap of the target "micropython"
    timeout_s: how long the target may be silent
    progress: called after each frame with the number done and the number in all

    A bad row is listed in the result's `refused`, and the rest are still played.
    Raises InputError for a bad file or setting, and LinkError if the target fails.
    """
    if len(assets) > MAX_ASSETS:
        raise InputError(f"at most {MAX_ASSETS} assets can be protected, not {len(assets)}")
    options = options or ReadOptions()
    rows, unreadable = read_observations_lenient(path, options)
    groups = group_rows(sorted(rows, key=lambda row: row.time_ns) if sort else rows)
    fullest = max(groups, key=len)
    if len(fullest) > _MOST_DETECTIONS:
        problem = f"{len(fullest):,} rows share this time, and a frame holds {_MOST_DETECTIONS}"
        raise InputError(problem, path, fullest[0].line)
    listed = [] if watch_list is None else read_watch_list(watch_list)
    config = configure(len(fullest), settings or {}, len(listed))
    room = room_to_watch(config, len(fullest))
    exposures = build_exposures(groups, config, options.observer)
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

    if refused and not view.status.detections_accepted:
        reason, lines = refused[0].reason, refused[0].lines
        raise InputError(f"every row was refused, this one as {reason}", path, lines[0])
    refused += [RefusedRows((error.line or 0,), "bad-row", error.message) for error in unreadable]
    notes = [note for feed in session.assets for note in _coverage_notes(feed, view.status.time_ns)]
    unwatched = session.unwatched | {e.number: "max_tracks leaves no room" for e in listed[room:]}
    for number, why in unwatched.items():
        notes.append(f"Object {number} of the watch list is not watched: {why}.")
    if unwatched:
        message = f"{len(unwatched):,} of the {len(listed):,} objects listed are not watched"
        warnings.warn(f"{watch_list}: {message}", LookoutWarning, stacklevel=2)
    if not assets and all(row.on_ground for row in rows):
        notes.append(
            "Nothing was protected: the observer is on the ground, and no asset was given."
        )
    return ReplayResult(
        target=session.link.target.name,
        config=config,
        rows=len(rows) + len(unreadable),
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
    reasons = (
        event.reason for event in session.submit(exposure.frame) if isinstance(event, Refusal)
    )
    for reason in dict.fromkeys(reasons):
        if reason != "table-full":  # said of a prior orbit, and not of these rows
            yield RefusedRows(exposure.lines, reason)
    if exposure.misplaced_lines:
        yield RefusedRows(exposure.misplaced_lines, "position-disagrees")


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
