"""The wire between the ground and a target: paced, disturbed and recorded."""

import time
from collections import Counter, deque
from random import Random

from ground.errors import LinkError
from hil.bench.faults import Damage, Faults
from hil.bench.recording import Recording
from hil.targets import Target
from hil.targets.base import PortLostError

_STALL_S, _UNPLUGGED_S = (0.05, 0.5), (0.02, 0.2)
_PACED_BYTES = 16  # at a time, as a UART's FIFO gives them
_GAP_S = 0.0005  # between the pieces of a split write


class Line(Target):
    """Stands for `target`. `tally` counts the faults that have really happened.

    With a `baud`, bytes take their time on a target that has no speed of its own.
    """

    def __init__(
        self, target: Target, recording: Recording, faults: Faults, seed: int, baud: int | None
    ) -> None:
        self.target, self.name, self._recording = target, target.name, recording
        self.tally: Counter[str] = Counter()
        self._pace_s = 10 / baud if baud and not target.seconds_per_byte else 0.0
        self.seconds_per_byte = target.seconds_per_byte or self._pace_s
        self._up = Damage(faults, f"{seed} up", self.tally)
        self._down = Damage(faults, f"{seed} down", self.tally)
        self._draw = Random(f"{seed} line")
        self._due: deque[str] = deque()
        self._arrived: deque[bytes] = deque()
        self._is_doomed = False
        self._tears_due = 0
        self._stalled_until = self._unplugged_until = self._free_at = 0.0

    @property
    def has_incidents_due(self) -> bool:
        bursts = self._up.bursts_due + self._down.bursts_due
        return bool(self._due or self._tears_due or self._is_doomed or bursts)

    def inject(self, incident: str) -> None:
        """Have it happen during one of the next few commands."""
        if incident == "noise":
            self._draw.choice((self._up, self._down)).bursts_due += 1
        elif incident == "torn-reset":
            self._tears_due += 1
        else:
            self._due += [""] * self._draw.randrange(2) + [incident]

    def write(self, data: bytes) -> None:
        self._recording.add("ground-sent", data)
        incident = self._due.popleft() if self._due else ""
        if self._tears_due and not self._is_doomed:
            self._tears_due, self._is_doomed = self._tears_due - 1, True
            self._recording.add("doom")
            self.target.reset_in_next_snapshot()
        if incident == "reset":
            self._recording.add("reset")
            self.tally["reset"] += 1
            self.target.reset()
        # Half of the stalls and unpluggings cut the command, and the others its answer.
        cut = min(self._draw.randrange(2 * len(data)), len(data)) if incident else len(data)
        self._deliver(data[:cut])
        if incident == "unplug":
            self._unplug()
        if incident == "stall":
            self.tally["stall"] += 1
            self._stalled_until = time.monotonic() + self._draw.uniform(*_STALL_S)
        self._deliver(data[cut:])

    def read(self) -> bytes:
        _sleep_until(self._stalled_until)
        if not self._arrived:
            try:
                data = self.target.read()
            except PortLostError:
                self._note_torn_reset()
                raise
            if data:
                self._recording.add("target-sent", data)
            self._arrived += self._down(data)
        if not self._arrived:
            return b""
        piece = self._arrived.popleft()
        self._carry(piece)
        self._recording.add("ground-got", piece)
        return piece

    def reconnect(self) -> bool:
        return time.monotonic() >= self._unplugged_until and self.target.reconnect()

    def failure(self, what: str) -> LinkError:
        return self.target.failure(what)

    def close(self) -> None:
        self.target.close()

    def _note_torn_reset(self) -> None:
        if self.target.resets > self.tally["reset"]:
            self._is_doomed = False
            self._recording.add("torn-reset")
            self.tally.update(("reset", "torn-reset"))

    def _deliver(self, data: bytes) -> None:
        for index, piece in enumerate(self._up(data)):
            _sleep_until(max(self._stalled_until, time.monotonic() + _GAP_S * bool(index)))
            size = _PACED_BYTES if self._pace_s else len(piece)
            for start in range(0, len(piece), size):
                self._carry(piece[start : start + size])
                self.target.write(piece[start : start + size])
            self._recording.add("target-got", piece)

    def _carry(self, data: bytes) -> None:
        if self._pace_s:
            # A sleep that overran by a millisecond or two is made up for by the next.
            start = max(self._free_at, time.monotonic() - 0.002)
            self._free_at = start + len(data) * self._pace_s
            _sleep_until(self._free_at)

    def _unplug(self) -> None:
        self._recording.add("unplug")
        self.tally["unplug"] += 1
        self.target.unplug()
        self._arrived.clear()
        self._unplugged_until = time.monotonic() + self._draw.uniform(*_UNPLUGGED_S)
        raise PortLostError(f"target {self.name} was unplugged")


def _sleep_until(moment: float) -> None:
    if (wait := moment - time.monotonic()) > 0.0:
        time.sleep(wait)
