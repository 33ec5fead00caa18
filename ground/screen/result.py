"""What a screening found, and its JSON form."""

from dataclasses import dataclass
from math import hypot
from typing import Any

from ground.catalog import rtn_sigmas_km
from ground.errors import InputError
from ground.formats.tle import ElementSet
from ground.time import DAY_NS, format_utc

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Approach:
    """A minimum of the distance. `miss_rtn_km` is the object's place on the primary's axes.

    `cut` is "start" or "end" where the span's limit hides a still closer moment, else None.
    """

    elements: ElementSet
    tca_ns: int
    miss_rtn_km: tuple[float, ...]
    relative_speed_km_s: float
    cut: str | None

    @property
    def miss_km(self) -> float:
        return hypot(*self.miss_rtn_km)

    def to_json(self) -> dict[str, Any]:
        return {
            "object": self.elements.number,
            "name": self.elements.name or None,
            "tca_utc": format_utc(self.tca_ns),
            "miss_km": self.miss_km,
            "relative_speed_km_s": self.relative_speed_km_s,
            "miss_rtn_km": list(self.miss_rtn_km),
            "cut": self.cut,
            "elements_age_days": (self.tca_ns - self.elements.epoch_ns) / DAY_NS,
            "object_sigma_rtn_km": list(rtn_sigmas_km(self.elements, self.tca_ns)),
        }


@dataclass(frozen=True, kw_only=True)
class Screening:
    """The approaches in order of time, and an account of every entry of the catalogue.

    screened, skipped, stale: how many entries were searched; were left out as the primary's,
        excluded or superseded; were searched with elements over 30 days old
    decayed: objects that SGP4 cannot carry to the start
    lost: objects that it fails for during the span, each with the time of that
    kept: how many objects each filter passed on
    """

    primary: str
    start_ns: int
    stop_ns: int
    threshold_km: float
    approaches: tuple[Approach, ...]
    screened: int
    skipped: int
    stale: int
    decayed: tuple[str, ...]
    lost: dict[str, int]
    damaged: tuple[InputError, ...]
    kept: dict[str, int]

    def to_json(self) -> dict[str, Any]:
        return {
            "version": FORMAT_VERSION,
            "primary": self.primary,
            "start_utc": format_utc(self.start_ns),
            "stop_utc": format_utc(self.stop_ns),
            "threshold_km": self.threshold_km,
            "conjunctions": [approach.to_json() for approach in self.approaches],
            "counts": {
                "entries": self.screened + self.skipped + len(self.decayed) + len(self.damaged),
                "screened": self.screened,
                "skipped": self.skipped,
                "decayed": len(self.decayed),
                "damaged": len(self.damaged),
                "stale": self.stale,
            },
            "filters": dict(self.kept),
            "decayed": list(self.decayed),
            "lost": [{"object": number, "utc": format_utc(t)} for number, t in self.lost.items()],
            "damaged": [{"line": error.line, "reason": error.message} for error in self.damaged],
        }
