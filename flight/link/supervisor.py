"""The monitor's keeper: builds it, times its steps, saves it, and holds its events for the link."""

import gc

from flight.link.messages import Housekeeping
from flight.link.outbox import SLOTS, Outbox
from flight.link.packets import encode
from flight.link.stopwatch import ticks_diff, ticks_us
from flight.monitor import Monitor
from flight.records.outputs import Alert, CalibrationStep, TrackEvent

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from flight.records.config import Config
    from flight.snapshot import Snapshots

_MOST_PACKETS = 24  # waiting on a link that takes nothing


class Supervisor:
    """`packets` holds the events to send, and `counts` the sequence count of each APID."""

    def __init__(self, config: "Config | None", snapshots: "Snapshots | None") -> None:
        self.outbox = Outbox()
        self.packets: list[bytes] = []
        self.counts: dict[int, int] = {}
        self._snapshots = snapshots
        self._saving: Any = None
        self._saved_ns = 0
        self._worst_step = self._dropped = self._save_errors = 0
        self.must_save = False
        self.monitor: Any = snapshots.load(self.outbox.values) if snapshots else None
        self.was_restored = bool(self.monitor)
        if config and not self.monitor:
            self.restart(config)

    def restart(self, config: "Config") -> None:
        """Begin afresh. Raises MemoryError or RuntimeError, and then has no monitor."""
        # Two monitors do not fit the heap: drop all that refers to the old one first.
        if self._saving:
            self._saving.close()
        if self.monitor and hasattr(gc, "threshold"):
            self.monitor._release()
        self.monitor = self._saving = None
        self.was_restored = False
        self.packets.clear()
        self.outbox.clear()
        gc.collect()
        self.monitor = Monitor(config)
        self.must_save = True

    def step(self) -> bool:
        """One step of the monitor, if it has work."""
        if not self.monitor.busy:
            return False
        start = ticks_us()
        events = self.monitor.step()
        self._worst_step = max(self._worst_step, ticks_diff(ticks_us(), start))
        for event in events:
            self.packets.append(encode(event, self.counts))
            if isinstance(event, Alert):
                self._dropped += not self.outbox.note(event)
                self.must_save |= event.change in ("raised", "cleared", "passed")
            self.must_save |= isinstance(event, (TrackEvent, CalibrationStep))
        interval_ns = int(1e9 * self.monitor.config.snapshot_interval_s)
        self.must_save |= abs(self.monitor.time_ns - self._saved_ns) >= interval_ns
        return True

    def trim(self) -> None:
        """Drop the oldest events if the link is not taking them. Alerts stay in the outbox."""
        while len(self.packets) > _MOST_PACKETS:
            self.packets.pop(0)
            self._dropped += 1

    def repeat_alerts(self) -> None:
        for slot in range(SLOTS):
            alert = self.outbox.get(slot)
            if alert:
                self.packets.append(encode(alert, self.counts))

    def save(self) -> bool:
        """Write one piece of a snapshot, if one is due."""
        if not self._saving:
            if not (self.must_save and self._snapshots and self.monitor):
                return False
            self.must_save, self._saved_ns = False, self.monitor.time_ns
            self._saving = self._snapshots.save(self.monitor, self.outbox.values)
        try:
            for _ in self._saving:
                return True
        except (OSError, MemoryError):  # a full heap or store must not stop the warnings
            self._save_errors += 1
        self._saving = None
        return True

    def housekeeping(self) -> Housekeeping:
        status = self.monitor.status()
        return Housekeeping(
            worst_step_us=self._worst_step,
            free_heap=min(gc.mem_free(), 0xFFFFFFFF) if hasattr(gc, "mem_free") else 0,
            unacknowledged=self.outbox.count(),
            events_dropped=self._dropped,
            snapshots=self._snapshots.sequence if self._snapshots else 0,
            snapshot_errors=self._save_errors,
            **status.as_dict(),
        )
