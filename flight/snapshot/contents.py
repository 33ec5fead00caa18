"""What a snapshot holds, after its header.

Format 2, little-endian: the whole Config as a packet's data; the monitor's time and counters; the
calibration; the fixed sources; each ephemeris; and each track. Detections not yet smoothed are not
kept: after a reset each object is picked up again by its orbit.
"""

from struct import calcsize, pack, unpack

from flight.monitor import Monitor
from flight.records.codec import end_of, pack_fields, unpack_fields
from flight.records.config import Config, FullConfig
from flight.records.outputs import DOUBTS
from flight.snapshot import format_1

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from flight.tracking.track import Track

VERSION = 2
MONITOR, SENSOR, TRACK = "<q8I", "<d3IH", "<3I5B2d"
_COUNTERS = (
    "frames_accepted",
    "frames_refused",
    "detections_accepted",
    "detections_refused",
    "detections_used",
    "shed",
    "faults",
)
_LATEST = 4e9  # s from J2000; no input is accepted beyond it
_WRAP = 0xFFFFFFFF


def records(monitor: Monitor) -> "Iterator[tuple[Any, ...]]":
    """Groups of buffers, each of which must be written with no step in between.

    The archive goes before the tracks, so that one that ends meanwhile is not counted twice.
    """
    journal, table, sources = monitor._journal, monitor._table, monitor._sources
    calibration = table.model.calibration
    counters = [getattr(journal, name) & _WRAP for name in _COUNTERS]
    counts = calibration.steps & _WRAP, calibration.stars & _WRAP, journal.detections_fixed & _WRAP
    yield (
        pack_fields(FullConfig(**monitor.config.as_dict())),
        pack(MONITOR, journal.time_ns, table.last_number, *counters),
        pack(SENSOR, calibration.step_time, *(counts + (sources.count,))),
        calibration.archive,
        calibration.widest,
        sources.values,
    )
    for ephemeris in table.assets:
        yield bytes((ephemeris.count,)), ephemeris.values
    for track in table.tracks:
        counts = track.number, track.catalog_number, track.observations
        sizes = track.points.count, track.conjunctions.count, track.asset, track.has_orbit
        rest = DOUBTS.index(track.doubt), track.noise, track.reduced_chi_square
        yield (pack(TRACK, *(counts + sizes + rest)),) + (_buffers(track) if track.number else ())


def restore(file: "Any", version: int) -> Monitor:
    """Raises an exception of any kind where the bytes make no monitor."""
    record = FullConfig if version > 1 else Config
    monitor = Monitor(unpack_fields(record, file.read(end_of(record)), 0)[0])
    journal, table = monitor._journal, monitor._table
    time_ns, table.last_number, *counters = _read(file, MONITOR)
    for name, value in zip(_COUNTERS, counters):
        setattr(journal, name, value)
    if version > 1:
        _restore_sensor(file, monitor)
    for ephemeris in table.assets:
        ephemeris.count = min(file.read(1)[0], ephemeris.capacity)
        file.readinto(ephemeris.values)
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
    return monitor


def _read(file: "Any", layout: str) -> "tuple[Any, ...]":
    return unpack(layout, file.read(calcsize(layout)))


def _buffers(track: "Track") -> "tuple[Any, ...]":
    parts = track.points.values, track.values, track.matrix.values, track.matrix.sensitivity
    return parts + (track.signature.values, track.conjunctions.values)


def _restore_sensor(file: "Any", monitor: Monitor) -> None:
    calibration, sources = monitor._table.model.calibration, monitor._sources
    calibration.step_time, calibration.steps, calibration.stars, fixed, count = _read(file, SENSOR)
    monitor._journal.detections_fixed, sources.count = fixed, min(count, sources.capacity)
    for buffer in calibration.archive, calibration.widest, sources.values:
        file.readinto(buffer)
    calibration.configure(monitor.config)


def _restore_track(file: "Any", version: int, monitor: Monitor, track: "Track") -> None:
    number, catalog_number, observations, points, count, asset, has_orbit, *rest = _read(
        file, TRACK
    )
    if not number:
        return
    if version > 1:
        track.points.count = min(points, track.points.capacity)
        for buffer in _buffers(track):
            file.readinto(buffer)
    else:  # that format has a flag for "has a fit" in place of the asset
        format_1.read_track(file, track, points, asset, monitor._table.model)
        asset = 0
    for index in range(track.points.count or 1):
        if not abs(track.points.time(index)) < _LATEST > abs(track.epoch()):
            raise ValueError
    track.conjunctions.count = count
    track.conjunctions.keep(track.conjunctions.all())
    doubt = DOUBTS[rest[0]] if has_orbit and track.has_fit() else ""
    track.resume(
        (number, catalog_number, observations, asset), doubt, rest[1:], monitor._journal.time
    )
