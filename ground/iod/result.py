"""What a first orbit is reported as."""

from dataclasses import dataclass, field
from typing import Any

from ground.errors import NoSolutionError
from ground.frames import frame_named, rotation
from ground.orbits.orbit import Orbit


@dataclass(frozen=True)
class Alternative:
    """Another orbit that was considered."""

    orbit: Orbit
    max_residual_arcsec: float

    def to_json(self) -> dict[str, Any]:
        return {"orbit": self.orbit.to_json(), "max_residual_arcsec": self.max_residual_arcsec}


@dataclass(frozen=True, kw_only=True)
class FirstOrbit:
    """An orbit in GCRF, and how it was found.

    max_residual_arcsec: over every row, under the method's own model of the motion
    reason: why this method was used
    alternatives: the orbits that fitted too much worse to be believed
    notes: what the user should know before relying on the orbit
    details: figures that only this method has
    """

    orbit: Orbit
    method: str
    reason: str
    max_residual_arcsec: float
    sigma_a_km: float
    alternatives: list[Alternative] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)

    def elements_in(self, frame: str) -> dict[str, Any]:
        """The elements on another frame's axes, as those stand at the epoch."""
        epoch_ns, frame = self.orbit.epoch_ns, frame_named(frame)
        axes = rotation(epoch_ns, "GCRF", frame)
        turned = Orbit(epoch_ns, axes @ self.orbit.position, axes @ self.orbit.velocity)
        return {"frame": frame, **turned.to_json()["elements"]}

    def to_json(self, input_frame: str = "GCRF") -> dict[str, Any]:
        return {
            "orbit": self.orbit.to_json(),
            "max_residual_arcsec": self.max_residual_arcsec,
            "method": self.method,
            "reason": self.reason,
            "sigma_a_km": self.sigma_a_km,
            "input_frame_elements": self.elements_in(input_frame),
            "alternatives": [each.to_json() for each in self.alternatives],
            "notes": self.notes,
            "details": self.details,
        }


class AmbiguousOrbitError(NoSolutionError):
    """Several orbits fit, and the observations do not choose among them."""

    def __init__(self, reason: str, candidates: list[Alternative]):
        shapes = (
            "a = {a_km:.0f} km, e = {e:.3f}, i = {i_deg:.2f} deg".format(
                **each.orbit.to_json()["elements"]
            )
            for each in candidates
        )
        listed = "; ".join(f"({number}) {shape}" for number, shape in enumerate(shapes, 1))
        super().__init__(f"ambiguous: {reason}. Candidates: {listed}")
        self.candidates = candidates
