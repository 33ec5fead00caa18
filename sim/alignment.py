"""How the true sensor frame is turned from the stated one: fixed, thermal, and in steps."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.spatial.transform import Rotation

from flight.constants import ARCSEC
from sim.geometry import Array, Times, norm, true_longitude
from sim.randomness import stream
from sim.settings import Settings, nanoseconds

MAX_STEPS = 8
_MAX_ARCSEC = 36_000.0  # ten degrees; more is another mounting

Angle = Annotated[float, Field(ge=-_MAX_ARCSEC, le=_MAX_ARCSEC)]
RotationVector = tuple[Angle, Angle, Angle]
_NONE = (0.0, 0.0, 0.0)


class AlignmentStep(Settings):
    """From `at_s` on, the misalignment is greater by this much."""

    at_s: float = Field(ge=0.0)
    by_arcsec: RotationVector


class Alignment(Settings):
    """Rotation vectors in the sensor frame, which add. L is the platform's true longitude.

    drift_*: thermal drift, with cos L and sin L, as `flight.Calibration` defines it
    drift_sigma_arcsec: adds a part to each of those six terms, drawn once a run
    twice_*: with cos 2L and sin 2L, which the flight module does not model
    """

    misalignment_arcsec: RotationVector = _NONE
    drift_cos_arcsec: RotationVector = _NONE
    drift_sin_arcsec: RotationVector = _NONE
    drift_sigma_arcsec: float = Field(default=0.0, ge=0.0, le=_MAX_ARCSEC)
    twice_cos_arcsec: RotationVector = _NONE
    twice_sin_arcsec: RotationVector = _NONE
    steps: tuple[AlignmentStep, ...] = Field(default=(), max_length=MAX_STEPS)

    @property
    def reach_arcsec(self) -> float:
        """The largest turn that the exact terms can add up to."""
        terms = [
            self.misalignment_arcsec,
            *(self.drift_cos_arcsec, self.drift_sin_arcsec),
            *(self.twice_cos_arcsec, self.twice_sin_arcsec),
            *(step.by_arcsec for step in self.steps),
        ]
        return float(norm(np.array(terms)).sum())


@dataclass(frozen=True)
class TrueAlignment:
    """One run's alignment, in arcseconds, with its random parts drawn.

    drift, twice: (2, 3), the cosine's terms and then the sine's
    steps: the time and the size of each
    """

    fixed: Array
    drift: Array
    twice: Array
    steps: tuple[tuple[int, Array], ...]

    def misalignment_arcsec(self, times_ns: Times) -> Array:
        """The part that does not go with the orbit, (n, 3)."""
        turns = np.tile(self.fixed, (len(times_ns), 1))
        for time_ns, size in self.steps:
            turns[times_ns >= time_ns] += size
        return turns

    def rotations(self, times_ns: Times, platform_states: Array) -> Rotation:
        """From the true sensor frame to the stated one, at each time."""
        longitude = true_longitude(platform_states)
        turns = self.misalignment_arcsec(times_ns)
        for harmonic, terms in ((1, self.drift), (2, self.twice)):
            angle = harmonic * longitude
            turns += np.column_stack([np.cos(angle), np.sin(angle)]) @ terms
        return Rotation.from_rotvec(turns * ARCSEC)


def draw_alignment(
    settings: Alignment, bias_sigma_arcsec: float, start_ns: int, seed: int
) -> TrueAlignment:
    bias = stream(seed, "angle bias").normal(0.0, bias_sigma_arcsec, 3)
    drift = stream(seed, "thermal drift").normal(0.0, settings.drift_sigma_arcsec, (2, 3))
    return TrueAlignment(
        fixed=bias + settings.misalignment_arcsec,
        drift=drift + np.array([settings.drift_cos_arcsec, settings.drift_sin_arcsec]),
        twice=np.array([settings.twice_cos_arcsec, settings.twice_sin_arcsec]),
        steps=tuple(
            (start_ns + nanoseconds(step.at_s), np.array(step.by_arcsec)) for step in settings.steps
        ),
    )
