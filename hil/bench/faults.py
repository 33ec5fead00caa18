"""Which faults to inject, when each falls, and what they do to bytes."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from random import Random
from typing import Any

from ground.errors import InputError, quoted

RATES = {"ber": 0.01, "lost": 0.1, "repeated": 0.1, "split": 1.0}  # with the highest of each
INCIDENTS = ("noise", "stall", "unplug", "reset", "clock")
_MOST_INCIDENTS = 10_000


@dataclass(frozen=True)
class Faults:
    """Rates, which hold in both directions, and counts of incidents in the whole run.

    ber: the chance that a bit is flipped
    lost, repeated, split: the chance that a byte is lost, comes twice, or ends a write or a read
    noise, stall, unplug, reset, clock: how many bursts of noise, stalls of the line, unplugged
        ports, resets (every second one in mid-snapshot) and frames with a wild time
    """

    ber: float = 0.0
    lost: float = 0.0
    repeated: float = 0.0
    split: float = 0.0
    noise: int = 0
    stall: int = 0
    unplug: int = 0
    reset: int = 0
    clock: int = 0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            highest = RATES.get(name, _MOST_INCIDENTS)
            if not 0 <= value <= highest:
                raise InputError(f"the fault {name} is {value}: expected 0 to {highest:,}")

    @classmethod
    def parse(cls, texts: Iterable[str]) -> "Faults":
        """From texts like "ber=1e-4" or "unplug=10,reset=10"."""
        kinds = [field.name for field in fields(cls)]
        values: dict[str, Any] = {}
        for part in (part for text in texts for part in text.split(",")):
            name, _, value = (word.strip() for word in part.lower().partition("="))
            if name not in kinds:
                raise InputError(f"{quoted(name)} is no fault: expected one of {', '.join(kinds)}")
            try:
                values[name] = float(value) if name in RATES else int(value)
            except ValueError:
                example = f"{name}={'1e-4' if name in RATES else 3}"
                raise InputError(f"the fault {quoted(part)} should be like {example}") from None
        return cls(**values)

    def schedule(self, frames: int, seed: int) -> dict[int, list[str]]:
        """The incidents that fall at each frame. A kind's times do not depend on the others."""
        due = defaultdict(list)
        for kind in INCIDENTS:
            draw = Random(f"{seed} {kind}")
            for index in range(getattr(self, kind)):
                is_torn = kind == "reset" and index % 2
                due[draw.randrange(frames)].append("torn-reset" if is_torn else kind)
        return due


class Damage:
    """One direction of a bad line. What befalls a byte does not depend on how bytes are grouped."""

    def __init__(self, faults: Faults, seed: str, tally: Counter[str]) -> None:
        self._faults, self._draw, self._tally = faults, Random(seed), tally
        self.bursts_due = 0

    def __call__(self, data: bytes) -> list[bytes]:
        """The bytes as they arrive, in pieces."""
        pieces = [bytearray()]
        for byte in data:
            if self.bursts_due and self._draw.random() < 0.1:
                self.bursts_due -= 1
                self._tally["noise"] += 1
                pieces[-1] += self._draw.randbytes(self._draw.randint(8, 256))
            if self._befalls("lost"):
                continue
            for bit in range(8 if self._faults.ber else 0):
                byte ^= self._befalls("ber") << bit
            pieces[-1] += bytes([byte] * (1 + self._befalls("repeated")))
            if self._befalls("split"):
                pieces.append(bytearray())
        return [bytes(piece) for piece in pieces if piece]

    def _befalls(self, kind: str) -> bool:
        rate = getattr(self._faults, kind)
        if rate and self._draw.random() < rate:
            self._tally[kind] += 1
            return True
        return False
