"""Alerts that the ground has not acknowledged yet, in fixed storage."""

from struct import unpack_from

from flight.records.codec import end_of, pack_fields, unpack_fields
from flight.records.outputs import Alert

SLOTS = 16
_SIZE = 1 + end_of(Alert)  # a flag for "in use", then the packet's data


class Outbox:
    """Holds the latest word on each alert, from its raising until it is acknowledged."""

    def __init__(self) -> None:
        self.values = bytearray(SLOTS * _SIZE)

    def get(self, slot: int) -> "Alert | None":
        at = slot * _SIZE
        try:
            return unpack_fields(Alert, self.values, at + 1)[0] if self.values[at] else None
        except ValueError:  # only a restored outbox can hold such a thing
            return None

    def count(self) -> int:
        return len([slot for slot in range(SLOTS) if self.values[slot * _SIZE]])

    def note(self, alert: Alert) -> bool:
        """Keep a new alert, or the news of one that is held. False where there is no room."""
        slot = self._find(alert.track, alert.asset)
        if slot is None and alert.change == "raised":
            free = [slot for slot in range(SLOTS) if not self.values[slot * _SIZE]]
            if not free:
                return False
            slot = free[0]
        if slot is not None and (alert.verdict == "alert" or alert.change == "cleared"):
            self.values[slot * _SIZE : (slot + 1) * _SIZE] = b"\x01" + pack_fields(alert)
        return True

    def acknowledge(self, track: int, asset: int, time_ns: int) -> None:
        slot = self._find(track, asset)
        held = None if slot is None else self.get(slot)
        if slot is not None and held and held.time_ns <= time_ns:
            self.values[slot * _SIZE] = 0

    def clear(self) -> None:
        for slot in range(SLOTS):
            self.values[slot * _SIZE] = 0

    def _find(self, track: int, asset: int) -> "int | None":
        for slot in range(SLOTS):
            # The track and the asset follow the flag, the time and the change.
            if self.values[slot * _SIZE] and (
                unpack_from(">IB", self.values, slot * _SIZE + 10) == (track, asset)
            ):
                return slot
        return None
