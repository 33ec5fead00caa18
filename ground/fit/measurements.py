"""Observations as arrays in time order, and their residuals against an object's states."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from flight.constants import LIGHT_SPEED, MU_EARTH
from ground.observations import Observation
from ground.time import MINUTE_NS

_PASS_GAP_NS = 30 * MINUTE_NS
_LONGEST_PASS_NS = 180 * MINUTE_NS
_UNKNOWN = (np.nan,) * 3


@dataclass(frozen=True)
class Measurements:
    """Every array has one row for each observation.

    index: its place in the caller's sequence
    axes: (n, 3, 3); the unit vectors east, north and along the measured direction
    sigmas: (n, 3); on those axes, in radians and km. Infinite where there is no range
    passes: numbers the runs of rows with no long gap, from 0
    """

    index: NDArray
    times_ns: NDArray
    axes: NDArray
    ranges_km: NDArray
    sigmas: NDArray
    observer_km: NDArray
    observer_km_s: NDArray
    on_ground: NDArray
    passes: NDArray

    @classmethod
    def of(cls, observations: Sequence[Observation]) -> Self:
        times_ns = np.array([each.time_ns for each in observations], dtype=np.int64)
        index = np.argsort(times_ns, kind="stable")
        rows = [observations[k] for k in index.tolist()]
        angle_sigmas = [row.sigma_rad for row in rows]
        range_sigmas = [(row.range_km and row.sigma_range_km) or np.inf for row in rows]
        return cls(
            index,
            times_ns[index],
            sky_axes(np.array([row.direction for row in rows])),
            np.array([row.range_km or 0.0 for row in rows]),
            np.column_stack([angle_sigmas, angle_sigmas, range_sigmas]),
            np.array([row.observer_position_km for row in rows]),
            np.array([row.observer_velocity_km_s or _UNKNOWN for row in rows]),
            np.array([row.on_ground for row in rows]),
            _number_passes(times_ns[index]),
        )

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, chosen: NDArray) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def has_range(self) -> NDArray:
        return np.isfinite(self.sigmas[:, 2])

    def pass_rows(self) -> list[NDArray]:
        return np.split(np.arange(len(self)), np.flatnonzero(np.diff(self.passes)) + 1)

    def thinned(self, rows_per_pass: int) -> Self:
        picks = [
            rows[np.linspace(0, len(rows) - 1, min(len(rows), rows_per_pass)).round().astype(int)]
            for rows in self.pass_rows()
        ]
        return self[np.concatenate(picks)]

    def compare(self, states: NDArray, time_bias_s: float = 0.0) -> tuple[NDArray, NDArray]:
        """Observed less computed, (n, 3), and d computed / d position, (n, 3, 3), in sigmas.

        `states` are at the time tags. Angles are stereographic about the measured direction, so
        they have no wrap or pole, and grow all the way to the opposite side of the sky.
        """
        offsets = sight_lines(states, self._observer_after(time_bias_s), time_bias_s)
        local = np.einsum("nij,nj->ni", self.axes, offsets)
        ranges = np.linalg.norm(local, axis=1, keepdims=True)
        directions = offsets / ranges
        spread = np.maximum(ranges + local[:, 2:], 1e-9)
        angles = 2.0 * local[:, :2] / spread
        spread_partial = (directions + self.axes[:, 2])[:, None]
        across = (2.0 * self.axes[:, :2] - angles[:, :, None] * spread_partial) / spread[:, None]
        residuals = np.hstack([-angles, self.ranges_km[:, None] - ranges])
        partials = np.concatenate([across, directions[:, None]], axis=1)
        return residuals / self.sigmas, partials / self.sigmas[:, :, None]

    def _observer_after(self, seconds: float) -> NDArray:
        if not seconds:
            return self.observer_km
        falling = _gravity(self.observer_km) * ~self.on_ground[:, None]
        return self.observer_km + seconds * (self.observer_km_s + 0.5 * seconds * falling)


def sight_lines(states: NDArray, observer_km: NDArray, later_s: float = 0.0) -> NDArray:
    """From the observer to where the object was one light time before (its state + `later_s`)."""
    positions, velocities, gravity = states[:, :3], states[:, 3:], _gravity(states[:, :3])
    offsets = positions - observer_km
    for _ in range(2):  # each turn gains a factor of c / v
        shift_s = later_s - np.linalg.norm(offsets, axis=1, keepdims=True) / LIGHT_SPEED
        offsets = positions + shift_s * (velocities + 0.5 * shift_s * gravity) - observer_km
    return offsets


def sky_axes(directions: NDArray) -> NDArray:
    """Rows east, north and along each unit vector, (n, 3, 3)."""
    right_ascension = np.arctan2(directions[:, 1], directions[:, 0])
    east = np.column_stack([-np.sin(right_ascension), np.cos(right_ascension), 0 * right_ascension])
    return np.stack([east, np.cross(directions, east), directions], axis=1)


def _gravity(positions: NDArray) -> NDArray:
    return -MU_EARTH * positions / np.linalg.norm(positions, axis=1, keepdims=True) ** 3


def _number_passes(times_ns: NDArray) -> NDArray:
    """A long unbroken arc is cut too, so that it is grown by parts."""
    starts = np.diff(times_ns, prepend=times_ns[0]) > _PASS_GAP_NS
    since_start_ns = times_ns - np.maximum.accumulate(np.where(starts, times_ns, times_ns[0]))
    return np.cumsum(starts | (np.diff(since_start_ns // _LONGEST_PASS_NS, prepend=0) > 0))
