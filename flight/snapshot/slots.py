"""Snapshots in two slots, written in turn, so that a reset in mid-write spoils only the older.

A slot holds, little-endian: "LKOT", the format's version (H) and a sequence number (I); the monitor
as in `contents`; the caller's own bytes; and the CRC-32 of all that.
"""

from binascii import crc32
from struct import calcsize, pack, unpack

from flight.monitor import Monitor
from flight.records.codec import CRC_RESIDUE, end_of, unpack_fields
from flight.records.config import Config, FullConfig
from flight.snapshot.contents import VERSION, records

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

_MAGIC, HEADER = b"LKOT", "<4sHI"
_LARGEST = 1 << 21  # bytes; 256 tracks take four fifths of it


class _Format2Config(Config):
    PACKED = 32


class Snapshots:
    """The slots are the files `prefix` + "0" and "1". `opener` may stand in for `open`."""

    def __init__(self, prefix: str, opener: "Callable[[str, str], Any]" = open) -> None:
        self._prefix, self._open = prefix, opener
        self._next_slot = 0
        self.sequence = 0  # of the latest one written or found

    def save(self, monitor: "Monitor", extra: "bytes | bytearray" = b"") -> "Iterator[None]":
        """Write one snapshot, a track for each `next`. The monitor may step in between."""
        crc = 0
        with self._open(self._prefix + str(self._next_slot), "wb") as file:
            for parts in _groups(monitor, self.sequence + 1, extra):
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
                        monitor = _read_monitor(file)
                        if extra is not None:
                            file.readinto(extra)
                    self._next_slot = 1 - slot
                    return monitor
            except Exception:  # sound bytes that make no monitor, or none that fits this heap
                pass
        return None

    def _sequence_in(self, slot: int) -> int:
        """Zero for a slot that is absent, damaged, or of a format unknown here."""
        try:
            with self._open(self._prefix + str(slot), "rb") as file:
                header = file.read(calcsize(HEADER))
                crc = crc32(header)
                for _ in range(_LARGEST // 256):
                    chunk = file.read(256)
                    if not chunk:
                        break
                    crc = crc32(chunk, crc)
        except OSError:
            return 0
        if crc != CRC_RESIDUE or len(header) < calcsize(HEADER):
            return 0
        magic, version, sequence = unpack(HEADER, header)
        return sequence if magic == _MAGIC and 1 <= version <= VERSION and not sequence >> 31 else 0


def _read_monitor(file: "Any") -> Monitor:
    version = unpack(HEADER, file.read(calcsize(HEADER)))[1]
    record = (Config, _Format2Config, FullConfig)[version - 1]
    monitor = Monitor(unpack_fields(record, file.read(end_of(record)), 0)[0])
    # Only now, so that it borrows the monitor's working room, and leaves no hole in its storage.
    from flight.snapshot.restoring import restore

    restore(file, version, monitor)
    return monitor


def _groups(monitor: "Monitor", sequence: int, extra: "bytes | bytearray") -> "Iterator[Any]":
    yield (pack(HEADER, _MAGIC, VERSION, sequence),)
    yield from records(monitor)
    yield (extra,)
