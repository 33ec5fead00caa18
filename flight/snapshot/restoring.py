"""Reads back what `contents` wrote after the configuration."""

from struct import calcsize, unpack

from flight.orbits.ephemeris import EPHEMERIS_POINTS
from flight.records.codec import end_of, pack_fields, unpack_fields
from flight.records.inputs import GroundWarning
from flight.records.outputs import DOUBTS
from flight.snapshot import format_1
from flight.snapshot.contents import (
    COUNTERS,
    EPHEMERIS,
    FOLLOW_UP,
    MONITOR,
    SENSOR,
    TRACK,
    buffers_of,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from flight.monitor import Monitor
    from flight.orbits.ephemeris import Ephemeris
    from flight.tracking.track import Track

TRANSIENT = True  # the bundle frees this code after use
_LATEST = 4e9  # s from J2000; no input is accepted beyond it


def restore(file: "Any", version: int, monitor: "Monitor") -> None:
    """Fill a new monitor. Raises an exception of any kind where the bytes make none."""
    journal, table = monitor._journal, monitor._table
    time_ns, table.last_number, *counters = _read(file, MONITOR)
    if not abs(time_ns) < 1e9 * _LATEST:
        raise ValueError
    for name, value in zip(COUNTERS, counters):
        setattr(journal, name, value)
    if version > 1:
        _restore_sensor(file, monitor)
    for ephemeris in table.assets:
        _restore_ephemeris(file, version, ephemeris)
    if journal.frames_accepted:
        monitor.tick(time_ns)
        monitor._intake.platform.resume(journal.time)
    for track in table.tracks:
        _restore_track(file, version, monitor, track)
        table.last_number = max(table.last_number, track.number)
        if (table.last_number | track.observations) >> 31:
            raise ValueError  # no room left to count in
    if version == 1 and table.held():
        format_1.separate_old_points(table)
    table.recount()
    # What cannot be reported must fail here, and not in the host's loop.
    for report in monitor.tracks():
        pack_fields(report)
    pack_fields(monitor.calibration())
    pack_fields(monitor.status())


def _read(file: "Any", layout: str) -> "tuple[Any, ...]":
    return unpack(layout, file.read(calcsize(layout)))


def _restore_sensor(file: "Any", monitor: "Monitor") -> None:
    calibration, sources = monitor._table.model.calibration, monitor._sources
    calibration.step_time, calibration.steps, calibration.stars, fixed, count = _read(file, SENSOR)
    monitor._journal.detections_fixed, sources.count = fixed, min(count, sources.capacity)
    for buffer in calibration.archive, calibration.widest, sources.values:
        file.readinto(buffer)
    calibration.configure(monitor.config)


def _restore_ephemeris(file: "Any", version: int, ephemeris: "Ephemeris") -> None:
    if version > 2:
        capacity, is_fitted, count = _read(file, EPHEMERIS)
    else:
        capacity, is_fitted, count = ephemeris.capacity or EPHEMERIS_POINTS, 0, file.read(1)[0]
    ephemeris.enlarge(min(capacity, EPHEMERIS_POINTS))
    ephemeris.count = min(count, ephemeris.capacity)
    file.readinto(ephemeris.values)
    if is_fitted:
        from flight.estimation.own_orbit import OwnOrbit

        ephemeris.fitted = OwnOrbit()
        file.readinto(ephemeris.fitted.values)


def _restore_follow_up(file: "Any", track: "Track", catalog_number: int) -> None:
    is_precise, has_prior, has_pending = _read(file, FOLLOW_UP)
    if not (is_precise or has_prior or has_pending):
        return
    from flight.tracking.follow_up import FollowUp

    follow_up = FollowUp()
    follow_up.is_precise = bool(is_precise)
    if has_prior:
        follow_up.prior = _read_prior(file)
    if has_pending:
        follow_up.pending = _read_prior(file)
    track.take_up(follow_up, catalog_number)


def _read_prior(file: "Any") -> "Any":
    from flight.estimation.ground_prior import GroundPrior

    return GroundPrior(unpack_fields(GroundWarning, file.read(end_of(GroundWarning)), 0)[0])


def _restore_track(file: "Any", version: int, monitor: "Monitor", track: "Track") -> None:
    number, catalog_number, observations, points, count, asset, has_orbit, *rest = _read(
        file, TRACK
    )
    if not number:
        return
    if version > 1:
        track.points.count = min(points, track.points.capacity)
        for buffer in buffers_of(track):
            file.readinto(buffer)
    else:  # that format has a flag for "has a fit" in place of the asset
        format_1.read_track(file, track, points, asset, monitor._table.model)
        asset = 0
    if version > 2:
        _restore_follow_up(file, track, catalog_number)
    for index in range(track.points.count or 1):
        if not abs(track.points.time(index)) < _LATEST > abs(track.epoch()):
            raise ValueError
    track.conjunctions.count = count
    track.conjunctions.keep(track.conjunctions.all())
    doubt = DOUBTS[rest[0]] if has_orbit and track.has_fit() else ""
    track.resume(
        (number, catalog_number, observations, asset), doubt, rest[1:], monitor._journal.time
    )
