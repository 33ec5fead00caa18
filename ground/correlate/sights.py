"""Tracklets as arrays of one width, so that a whole night is worked on at once."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from flight.constants import LIGHT_SPEED
from ground.correlate.tracklets import Tracklet
from ground.errors import InputError, quoted
from ground.fit.measurements import sky_axes
from ground.iod.arc import spread
from ground.iod.motion import length
from ground.observations import Observation, ReadOptions
from ground.orbits.orbit import Orbit
from ground.time import SECOND_NS

MOST_ROWS = 12  # more would add little: the catalogue's error does not average out
_ASSUMED_COVARIANCE = np.diag([1.0] * 3 + [1e-3] * 3) ** 2
_LEAST_COVARIANCE = np.diag([1e-2] * 3 + [1e-5] * 3) ** 2


@dataclass(frozen=True)
class Sights:
    """Arrays of (tracklets, rows, ...). Short tracklets are padded with rows that are not `used`.

    axes: east, north and along the measured direction
    sigma_range_km: infinite where there is no range
    """

    time_ns: NDArray
    row: NDArray
    used: NDArray
    axes: NDArray
    observer_km: NDArray
    sigma_rad: NDArray
    range_km: NDArray
    sigma_range_km: NDArray
    sigma_time_s: NDArray

    @classmethod
    def of(cls, tracklets: Sequence[Tracklet]) -> Self:
        chosen = [_thinned(each) for each in tracklets]
        counts = np.array([len(each) for each in chosen])
        width = int(counts.max())
        rows = [each[min(k, len(each) - 1)] for each in chosen for k in range(width)]
        columns = [
            np.array([row.time_ns for row in rows], dtype=np.int64),
            np.array([row.row for row in rows]),
            (np.arange(width) < counts[:, None]).ravel(),
            sky_axes(np.array([row.direction for row in rows])),
            np.array([row.observer_position_km for row in rows]),
            np.array([row.sigma_rad for row in rows]),
            np.array([row.range_km or 0.0 for row in rows]),
            np.array([_sigma_range_km(row) for row in rows]),
            np.array([row.sigma_time_s or 0.0 for row in rows]),
        ]
        return cls(*(each.reshape(len(chosen), width, *each.shape[1:]) for each in columns))

    def __getitem__(self, chosen: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def direction(self) -> NDArray:
        return self.axes[..., 2, :]

    def misses(self, sight_km: NDArray, speed_km_s: NDArray) -> tuple[NDArray, NDArray]:
        """Measured less predicted position on each row's axes, and its noise, both in km.

        Unlike an angle, this is linear in the object's position however far off the prediction is.
        """
        miss = -np.einsum("...ij,...j->...i", self.axes, sight_km)
        miss[..., 2] = np.where(self.range_km > 0.0, miss[..., 2] + self.range_km, 0.0)
        across = self.sigma_rad * length(sight_km)
        noise = np.stack([across, across, self.sigma_range_km], axis=-1)
        return miss, np.hypot(noise, (self.sigma_time_s * speed_km_s)[..., None])


def state_covariance(orbit: Orbit) -> NDArray:
    """The orbit's own, made safe to invert, or 1 km and 1 m/s if it has none."""
    if orbit.covariance is None:
        return _ASSUMED_COVARIANCE
    return (orbit.covariance + orbit.covariance.T) / 2.0 + _LEAST_COVARIANCE


def _sigma_range_km(row: Observation) -> float:
    return (row.sigma_range_km or ReadOptions.sigma_range_km) if row.range_km else np.inf


def _thinned(tracklet: Tracklet) -> Sequence[Observation]:
    if tracklet.orbit:
        return [_from_the_centre(tracklet.orbit, tracklet.label)]
    rows = tracklet.observations
    return rows if len(rows) <= MOST_ROWS else [rows[k] for k in spread(len(rows), MOST_ROWS)]


def _from_the_centre(orbit: Orbit, label: str) -> Observation:
    """An orbit's position as a ranged sighting from the Earth's centre, for the early stages."""
    covariance, radius = state_covariance(orbit), float(length(orbit.position))
    if not np.isfinite(covariance).all() or np.linalg.eigvalsh(covariance)[0] <= 0.0:
        raise InputError(f"the covariance of track {quoted(label)} is not positive definite")
    if not 1e3 < radius < 1e8:
        raise InputError(f"track {quoted(label)} is {radius:.3g} km from the Earth's centre")
    sigma_km = float(np.sqrt(np.trace(covariance[:3, :3])))
    return Observation(
        time_ns=orbit.epoch_ns + round(radius / LIGHT_SPEED * SECOND_NS),
        direction=tuple((orbit.position / radius).tolist()),
        sigma_rad=sigma_km / radius,
        observer_position_km=(0.0, 0.0, 0.0),
        range_km=radius,
        sigma_range_km=sigma_km,
    )
