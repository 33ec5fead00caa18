"""What a correlation found, and its JSON form."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from ground.errors import InputError

FORMAT_VERSION = 1
STAGES = ("inclination", "kepler", "full_model", "measurements", "assignment")


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """An object that passed every gate.

    probability: that it is the tracklet's, given the other objects and tracklets
    distance: Mahalanobis distance from the tracklet, under the catalogue's nominal covariance
    offset_km: of the predicted position from the line of sight, or from the point if ranged
    age_days: from the elements' epoch to the tracklet
    covariance: "catalog" or "empirical"
    rejected: data rows, from 1, that were left out as outliers
    """

    object: str
    name: str
    probability: float
    distance: float
    offset_km: float
    age_days: float
    covariance: str
    rejected: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class Match:
    """One tracklet's verdict. `object` is None unless matched. The likeliest candidate is first."""

    tracklet: str
    object: str | None
    status: Literal["matched", "ambiguous", "unknown"]
    utc: str | None
    observations: int
    candidates: tuple[Candidate, ...]
    note: str | None


@dataclass(frozen=True, kw_only=True)
class Correlation:
    """`pairs` of tracklet and object were considered, and `kept` says how many each stage left."""

    matches: tuple[Match, ...]
    objects: int
    decayed: int
    refusals: tuple[InputError, ...]
    pairs: int
    kept: dict[str, int]

    def to_json(self) -> dict[str, Any]:
        refused = [{"line": each.line, "reason": each.message} for each in self.refusals]
        return {
            "version": FORMAT_VERSION,
            "matches": [asdict(match) for match in self.matches],
            "pairs": self.pairs,
            "stages": [{"stage": name, "kept": kept} for name, kept in self.kept.items()],
            "catalog": {"objects": self.objects, "decayed": self.decayed, "refused": refused},
        }
