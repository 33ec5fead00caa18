"""Tracks and alerts that outlast a reset: snapshots in two slots, written in turn.

Format 1, little-endian: "LKOT", the version (H) and a sequence number (I); the Config as a packet's
data; the monitor's time and counters; each ephemeris; each track; the caller's own bytes; and the
CRC-32 of all that. A reset in mid-write spoils only the older slot. Detections not yet smoothed
are not kept: after a reset each object is picked up again by its orbit.
"""

from binascii import crc32
from struct import calcsize, pack, unpack

from flight.link.framing import CRC_RESIDUE
from flight.monitor import Monitor
from flight.records.codec import end_of, pack_fields, unpack_fields
from flight.records.config import Config
from flight.records.outputs import DOUBTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from flight.tracking.track import Track

VERSION = 1
_MAGIC, _HEADER, _MONITOR, _TRACK = b"LKOT", "<4sHI", "<q8I", "<3I5B2d"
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
_LARGEST = 1 << 20  # bytes; 256 tracks take two thirds of it


class Snapshots:
    """The slots are the files `prefix` + "0" and "1". `opener` may stand in for `open`."""

    def __init__(self, prefix: str, opener: "Callable[[str, str], Any]" = open) -> None:
        self._prefix, self._open = prefix, opener
        self._next_slot = 0
        self.sequence = 0  # of the latest one written or found

    def save(self, monitor: Monitor, extra: "bytes | bytearray" = b"") -> "Iterator[None]":
        """Write one snapshot, a track for each `next`. The monitor may step in between."""
        crc = 0
        with self._open(self._prefix + str(self._next_slot), "wb") as file:
            for parts in _records(monitor, self.sequence + 1, extra):
                for part in parts:
                    file.write(part)
                    crc = crc32(part, crc)
                yield
            file.write(pack("<I", crc))
        self.sequence, self._next_slot = self.sequence + 1, 1 - self._next_slot

    def load(self, extra: "bytearray | None" = None) -> "Monitor | None":
        """The monitor of the newest sound snapshot, or None. `extra` is filled as it was saved."""
        found = sorted([(self._sequence_in(slot), slot) for slot in (0, 1)], reverse=True)
        self.sequence = found[0][0]
        for sequence, slot in found:
            try:
                if sequence:
                    with self._open(self._prefix + str(slot), "rb") as file:
                        monitor = _restore(file, extra)
                    self._next_slot = 1 - slot
                    return monitor
            except Exception:  # sound bytes that make no monitor, or none that fits this heap
                pass
        return None

    def _sequence_in(self, slot: int) -> int:
        """Zero for a slot that is absent, damaged, or of a format unknown here."""
        try:
            with self._open(self._prefix + str(slot), "rb") as file:
                header = file.read(calcsize(_HEADER))
                crc = crc32(header)
                for _ in range(_LARGEST // 256):
                    chunk = file.read(256)
                    if not chunk:
                        break
                    crc = crc32(chunk, crc)
        except OSError:
            return 0
        if crc != CRC_RESIDUE or len(header) < calcsize(_HEADER):
            return 0
        magic, version, sequence = unpack(_HEADER, header)
        return sequence if (magic, version, sequence >> 31) == (_MAGIC, VERSION, 0) else 0


def _records(monitor: Monitor, sequence: int, extra: "bytes | bytearray") -> "Iterator[Any]":
    """Groups of buffers, each of which must be written with no step in between."""
    journal, tracker = monitor._journal, monitor._tracker
    counters = [getattr(journal, name) & 0xFFFFFFFF for name in _COUNTERS]
    yield (
        pack(_HEADER, _MAGIC, VERSION, sequence),
        pack_fields(monitor.config),
        pack(_MONITOR, journal.time_ns, tracker.last_number, *counters),
    )
    for ephemeris in monitor._assets:
        yield bytes((ephemeris.count,)), ephemeris.values
    for track in tracker.tracks:
        counts = track.number, track.catalog_number, track.observations, track.points.count
        flags = track.conjunctions.count, track.orbit.is_set, track.has_orbit
        rest = DOUBTS.index(track.doubt), track.noise, track.reduced_chi_square
        yield (pack(_TRACK, *(counts + flags + rest)),) + (_buffers(track) if track.number else ())
    yield (extra,)


def _buffers(track: "Track") -> "tuple[Any, ...]":
    parts = track.points, track.orbit, track.signature, track.conjunctions
    return tuple([part.values for part in parts])  # type: ignore[attr-defined]


def _restore(file: "Any", extra: "bytearray | None") -> Monitor:
    file.read(calcsize(_HEADER))
    monitor = Monitor(unpack_fields(Config, file.read(end_of(Config)), 0)[0])
    journal, tracker = monitor._journal, monitor._tracker
    time_ns, tracker.last_number, *counters = unpack(_MONITOR, file.read(calcsize(_MONITOR)))
    for name, value in zip(_COUNTERS, counters):
        setattr(journal, name, value)
    for ephemeris in monitor._assets:
        ephemeris.count = min(file.read(1)[0], ephemeris.capacity)
        file.readinto(ephemeris.values)
    if journal.frames_accepted:
        monitor.tick(time_ns)
        monitor._intake.platform.resume(journal.time)
    for track in tracker.tracks:
        _restore_track(file, track, journal.time)
        tracker.last_number = max(tracker.last_number, track.number)
        if (tracker.last_number | track.observations) >> 31:
            raise ValueError  # no room left to count in
    for _ in monitor.tracks():  # what cannot be reported must fail here, not in the host's loop
        pass
    if extra is not None:
        file.readinto(extra)
    return monitor


def _restore_track(file: "Any", track: "Track", time: float) -> None:
    fields = unpack(_TRACK, file.read(calcsize(_TRACK)))
    if not fields[0]:
        return
    track.number, track.catalog_number, track.observations = fields[:3]
    track.points.count = min(fields[3], track.points.capacity)
    track.orbit.is_set, track.has_orbit = bool(fields[5]), bool(fields[5] and fields[6])
    track.doubt, track.noise, track.reduced_chi_square = DOUBTS[fields[7]], fields[8], fields[9]
    for buffer in _buffers(track):
        file.readinto(buffer)
    for index in range(track.points.count or 1):
        if not abs(track.points.time(index)) < _LATEST > abs(track.orbit.values[0]):
            raise ValueError
    track.conjunctions.count = fields[4]
    track.conjunctions.keep(track.conjunctions.all())
    if track.orbit.is_set:
        track.forecast.put(track.orbit.get())
    if track.doubt == "none" or not track.has_orbit:
        track.doubt = "not-yet-assessed"
    track.needs_refit = True
    track.want_fit(time)
