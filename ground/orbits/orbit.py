"""An orbit as the commands report it."""

from dataclasses import dataclass
from math import degrees, isfinite
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ground.errors import NoSolutionError
from ground.orbits.elements import classical_elements
from ground.time import format_utc

__all__ = ["Orbit"]


@dataclass(init=False, eq=False)
class Orbit:
    """A GCRF state in km and km/s, with its 6x6 covariance if that is known."""

    epoch_ns: int
    position: NDArray
    velocity: NDArray
    covariance: NDArray | None

    def __init__(
        self,
        epoch_ns: int,
        position: ArrayLike,
        velocity: ArrayLike,
        covariance: ArrayLike | None = None,
    ):
        self.epoch_ns = int(epoch_ns)
        self.position = np.array(position, dtype=float).reshape(3)
        self.velocity = np.array(velocity, dtype=float).reshape(3)
        self.covariance = None if covariance is None else np.array(covariance, float).reshape(6, 6)
        if not np.isfinite([self.position, self.velocity]).all():
            raise NoSolutionError("the orbit's state is not finite")

    def to_json(self) -> dict[str, Any]:
        """The `orbit` object. What has no finite value, like a hyperbola's period, is None."""
        a, e, i, raan, arg_latitude, period = classical_elements(
            self.position.tolist(), self.velocity.tolist()
        )
        elements = {
            "a_km": a,
            "e": e,
            "i_deg": degrees(i),
            "raan_deg": degrees(raan),
            "arg_latitude_deg": degrees(arg_latitude),
            "period_min": period / 60.0 if period else np.inf,
        }
        covariance = None
        if self.covariance is not None and np.isfinite(self.covariance).all():
            covariance = self.covariance.tolist()
        return {
            "epoch_utc": format_utc(self.epoch_ns),
            "position_km": self.position.tolist(),
            "velocity_km_s": self.velocity.tolist(),
            "covariance": covariance,
            "elements": {key: float(x) if isfinite(x) else None for key, x in elements.items()},
        }
