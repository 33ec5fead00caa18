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

_ELEMENT_KEYS = ("a_km", "e", "i_deg", "raan_deg", "arg_latitude_deg", "period_min")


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
        covariance = None
        if self.covariance is not None and np.isfinite(self.covariance).all():
            covariance = self.covariance.tolist()
        return {
            "epoch_utc": format_utc(self.epoch_ns),
            "position_km": self.position.tolist(),
            "velocity_km_s": self.velocity.tolist(),
            "covariance": covariance,
            "elements": dict(zip(_ELEMENT_KEYS, self._elements(), strict=True)),
        }

    def _elements(self) -> list[float | None]:
        try:
            a, e, *angles, period = classical_elements(
                self.position.tolist(), self.velocity.tolist()
            )
        except ValueError:  # a straight fall has no plane
            return [None] * len(_ELEMENT_KEYS)
        values = a, e, *map(degrees, angles), period / 60.0 or np.inf
        return [value if isfinite(value) else None for value in values]
