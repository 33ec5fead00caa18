"""One CDM of a watch list: what is made of it before a replay, and what became of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flight.records.inputs import Frame, GroundWarning
from ground.assess.plane import plane_of
from ground.ephemeris import Ephemeris
from ground.errors import InputError
from ground.formats import Cdm
from ground.time import format_utc
from hil.replay.ownership import which_is_ours
from hil.watch import ground_warning, lacks_velocity_covariance, watch_number

_CAUSES = {
    "not-positive-definite": "the covariance of its object is not positive definite",
    "other-spacecraft": "it is about another spacecraft: none that is protected is at its "
    "encounter",
    "inconsistent": "it is inconsistent with the sensor's own detections of the object",
    "table-full": "the monitor has no free track: see max_tracks",
    "out-of-range": "its encounter is over 7 days ahead, or its object's orbit is out of range",
    "not-finite": "a value is not a finite number",
}


@dataclass(eq=False)
class GroundCdm:
    """`cdm` has the object to watch second. `status` ends as "used", "superseded" or "refused".

    is_ours: the ground's own prediction has a protected spacecraft at the encounter
    """

    cdm: Cdm
    is_ours: bool
    notes: tuple[str, ...]
    warning: GroundWarning | None = None
    status: str = "waiting"
    uplinked_ns: int | None = None
    reason: str | None = None
    detail: str | None = None

    @property
    def number(self) -> int:
        return watch_number(self.cdm)

    @property
    def label(self) -> str:
        """The catalogue number, or what the message has in its place."""
        body = self.cdm.secondary
        return body.designator or body.name

    def is_promising(self, start_ns: int) -> bool:
        """Whether nothing that the ground can see stands against it."""
        if not (self.warning and self.is_ours and self.cdm.tca_ns > start_ns):
            return False
        lower = np.zeros((6, 6))
        lower[np.tril_indices(6)] = self.warning.covariance
        try:
            np.linalg.cholesky(lower)
        except np.linalg.LinAlgError:
            return False
        return True

    def refuse(self, reason: str, now_ns: int) -> None:
        self.status, self.reason = "refused", reason
        self.detail = self._staleness(now_ns) if reason == "stale" else _CAUSES.get(reason, reason)

    def _staleness(self, now_ns: int) -> str:
        if self.cdm.tca_ns <= now_ns:
            return f"it is stale: its encounter, at {format_utc(self.cdm.tca_ns)}, has passed"
        created = format_utc(self.cdm.created_ns or 0)
        return f"it is stale: made at {created}, it is over 7 days old, or older than the one held"

    def to_json(self) -> dict[str, Any]:
        return {
            "file": self.cdm.path,
            "object": self.label,
            "name": self.cdm.secondary.name,
            "created_utc": format_utc(self.cdm.created_ns or 0),
            "tca_utc": format_utc(self.cdm.tca_ns),
            "uplinked_utc": None if self.uplinked_ns is None else format_utc(self.uplinked_ns),
            "status": self.status,
            "reason": self.reason,
        }

    def encounter_json(self, hard_body_m: float) -> dict[str, Any]:
        """The encounter as the message has it, with both objects' errors combined."""
        plane = plane_of(self.cdm.primary.orbit, self.cdm.secondary.orbit, hard_body_m / 1e3)
        major, minor = plane.sigmas_km
        return {
            "file": self.cdm.path,
            "tca_utc": format_utc(self.cdm.tca_ns),
            "miss_km": plane.miss_km,
            "probability": plane.probability,
            "ellipse": {"sigma_major_km": major, "sigma_minor_km": minor},
        }


def prepare(cdm: Cdm, frames: Sequence[Frame], ephemerides: Sequence[Ephemeris]) -> GroundCdm:
    """`ephemerides` are those of the assets, and the platform's plan."""
    notes = []
    ours = which_is_ours(cdm, frames, ephemerides)
    if ours == 2:
        cdm = replace(cdm, primary=cdm.secondary, secondary=cdm.primary)
        notes.append(
            "its second object is the protected spacecraft, and not its first, "
            f"so the first ({cdm.secondary.name}) is watched"
        )
    if cdm.created_ns is None:
        cdm = replace(cdm, created_ns=frames[0].time_ns)
        notes.append("it has no readable CREATION_DATE, and counts as made at the first frame")
    try:
        warning = ground_warning(cdm)
    except InputError as error:
        refusal: dict[str, Any] = {"reason": "no-covariance", "detail": error.message}
        return GroundCdm(cdm, bool(ours), tuple(notes), status="refused", **refusal)
    return GroundCdm(cdm, bool(ours), (*notes, *_cautions(cdm)), warning)


def _cautions(cdm: Cdm) -> Iterator[str]:
    if lacks_velocity_covariance(cdm):
        yield "it has no velocity covariance, so a wide one is derived from that of the position"
    if cdm.secondary.default_covariance:
        yield "its covariance is marked DEFAULT: a stand-in, which no fit gave"
    if cdm.contradiction:
        yield cdm.contradiction
