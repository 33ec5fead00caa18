"""What a fit gives."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ground.fit.dynamics import DRAG, RADIATION, Dynamics
from ground.orbits.orbit import Orbit
from ground.orbits.precise import ForceModel


class Parameter(NamedTuple):
    """An estimate if `solved`. Otherwise the value held, and the sigma allowed for it."""

    value: float
    sigma: float
    solved: bool


@dataclass(frozen=True, eq=False)
class Fit:
    """An orbit at the last observation kept. Arrays follow the order of the observations.

    rows: each one's data row in its file, or else its place, from 1
    residuals_arcsec: (n, 2); observed less computed, east (RA cos Dec) and north
    range_residuals_km: NaN where there is no range
    noise_scale: the larger of the factors put on the stated angle and range noise; at least 1
    parameters: radiation_m2_kg, drag_m2_kg and, if solved for, time_bias_s
    notes: what the user should know before trusting the orbit
    """

    orbit: Orbit
    rows: NDArray
    times_ns: NDArray
    kept: NDArray
    residuals_arcsec: NDArray
    range_residuals_km: NDArray
    noise_scale: float
    parameters: dict[str, Parameter]
    notes: tuple[str, ...]
    _dynamics: Dynamics = field(repr=False)
    _values: NDArray = field(repr=False)
    _covariance: NDArray = field(repr=False)

    @property
    def forces(self) -> ForceModel:
        return self._dynamics.forces_for(self._values)

    @property
    def rejected(self) -> list[int]:
        return sorted(self.rows[~self.kept].tolist())

    @property
    def rms_arcsec(self) -> float:
        """Per axis, over the rows kept."""
        return float(np.sqrt(np.mean(self.residuals_arcsec[self.kept] ** 2)))

    @property
    def rms_range_km(self) -> float | None:
        residuals = self.range_residuals_km[self.kept & np.isfinite(self.range_residuals_km)]
        return float(np.sqrt(np.mean(residuals**2))) if len(residuals) else None

    def predict(self, times_ns: ArrayLike) -> tuple[NDArray, NDArray]:
        """GCRF states (n, 6) and covariances (n, 6, 6), which allow for the force coefficients."""
        times = np.atleast_1d(np.asarray(times_ns, dtype=np.int64))
        varied = tuple(k for k in (RADIATION, DRAG) if self._covariance[k, k])
        states, partials = self._dynamics.fly(self._values, self.orbit.epoch_ns, times, varied)
        return states, partials @ self._covariance @ partials.mT

    def to_json(self) -> dict[str, Any]:
        return {
            "orbit": self.orbit.to_json(),
            "rms_arcsec": self.rms_arcsec,
            "rms_range_km": self.rms_range_km,
            "rows": len(self.rows),
            "rejected": self.rejected,
            "noise_scale": self.noise_scale,
            "gravity_degree": self.forces.gravity_degree,
            "parameters": {name: each._asdict() for name, each in self.parameters.items()},
            "notes": list(self.notes),
        }
