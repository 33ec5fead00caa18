"""The round field of view of a camera that is pointed."""

from dataclasses import dataclass
from math import tan

import numpy as np

from sim.geometry import Array, Mask, angle_between, deflect

BORESIGHT = np.array([-1.0, 0.0, 0.0])  # in the sensor frame: azimuth and elevation are zero


@dataclass(frozen=True)
class FieldOfView:
    """boresights: (n, 3), the true centre in each frame, in GCRF"""

    boresights: Array
    radius_rad: float

    def holds(self, frames: np.ndarray, directions: Array) -> Mask:
        return angle_between(self.boresights[frames], directions) <= self.radius_rad

    def anywhere(self, frames: np.ndarray, random: np.random.Generator) -> Array:
        """A direction in each of these frames, uniform over the focal plane."""
        radii = tan(self.radius_rad) * np.sqrt(random.random(len(frames)))
        bearings = random.uniform(0.0, 2.0 * np.pi, len(frames))
        offsets = radii[:, None] * np.column_stack([np.cos(bearings), np.sin(bearings)])
        return deflect(self.boresights[frames], offsets)
