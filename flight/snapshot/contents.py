"""What a snapshot holds, after its header.

Format 3, little-endian: the whole Config as a packet's data; the monitor's time and counters; the
calibration; the fixed sources; each ephemeris, with any fitted orbit; and each track, with its
ground warnings. Detections not yet smoothed are not kept: after a reset each object is picked up
again by its orbit. Format 2 has a shorter Config, and no plan, fitted orbit or warnings.
"""

from struct import pack

from flight.records.codec import pack_fields
from flight.records.config import FullConfig
from flight.records.outputs import DOUBTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from flight.monitor import Monitor
    from flight.tracking.track import Track

VERSION = 3
MONITOR, SENSOR, TRACK = "<q8I", "<d3IH", "<3I5B2d"
EPHEMERIS, FOLLOW_UP = "<3B", "<3B"
COUNTERS = (
    "frames_accepted",
    "frames_refused",
    "detections_accepted",
    "detections_refused",
    "detections_used",
    "shed",
    "faults",
)
_WRAP = 0xFFFFFFFF


def records(monitor: "Monitor") -> "Iterator[tuple[Any, ...]]":
    """Groups of buffers, each of which must be written with no step in between.

    The archive goes before the tracks, so that one that ends meanwhile is not counted twice.
    """
    journal, table, sources = monitor._journal, monitor._table, monitor._sources
    calibration = table.model.calibration
    counters = [getattr(journal, name) & _WRAP for name in COUNTERS]
    counts = calibration.steps & _WRAP, calibration.stars & _WRAP, journal.detections_fixed & _WRAP
    yield (
        pack_fields(FullConfig(**monitor.config.as_dict())),
        pack(MONITOR, journal.time_ns, table.last_number, *counters),
        pack(SENSOR, calibration.step_time, *(counts + (sources.count,))),
        calibration.archive,
        calibration.widest,
        sources.values,
    )
    for each in table.assets:
        fitted = each.fitted.values if each.fitted else b""
        yield pack(EPHEMERIS, each.capacity, bool(each.fitted), each.count), each.values, fitted
    for track in table.tracks:
        counts = track.number, track.catalog_number, track.observations
        sizes = track.points.count, track.conjunctions.count, track.asset, track.has_orbit
        rest = DOUBTS.index(track.doubt), track.noise, track.reduced_chi_square
        held = buffers_of(track) + _follow_up(track.follow_up) if track.number else ()
        yield (pack(TRACK, *(counts + sizes + rest)),) + held


def _follow_up(follow_up: "Any") -> "tuple[bytes, ...]":
    if not follow_up:
        return (pack(FOLLOW_UP, 0, 0, 0),)
    prior, pending = follow_up.prior, follow_up.pending
    head = pack(FOLLOW_UP, follow_up.is_precise, bool(prior), bool(pending))
    return (head,) + tuple([each.packed for each in (prior, pending) if each])


def buffers_of(track: "Track") -> "tuple[Any, ...]":
    parts = track.points.values, track.values, track.matrix.values, track.matrix.sensitivity
    return parts + (track.signature.values, track.conjunctions.values)
