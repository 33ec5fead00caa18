"""Where a spacecraft is over a span of time, and the kind that interpolates a table of states."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ground.errors import InputError, LookoutWarning
from ground.frames import rtn_axes
from ground.time import SECOND_NS, format_utc

__all__ = ["Ephemeris", "Segment", "TabulatedEphemeris"]

_HERMITE_POINTS = 6
_TOLERATED_ERROR_KM = 0.01


class Ephemeris(ABC):
    """A spacecraft's GCRF state from `start_ns` to `stop_ns`, perhaps with gaps."""

    name: str
    start_ns: int
    stop_ns: int

    def state(self, time_ns: ArrayLike) -> tuple[NDArray, NDArray]:
        """Position in km and velocity in km/s, at one instant or an array of them.

        Nothing is extrapolated: an instant that is not covered raises InputError.
        """
        instants = np.asarray(time_ns, dtype=np.int64)
        outside = instants[~self.covers(instants)]
        if outside.size:
            raise InputError(self.why_not_covered(int(outside[0])))
        states = self._states(instants.ravel()).reshape(*instants.shape, 6)
        return states[..., :3], states[..., 3:]

    def covers(self, time_ns: ArrayLike) -> NDArray:
        """Whether there is a state at each instant."""
        instants = np.asarray(time_ns)
        return np.asarray((instants >= self.start_ns) & (instants <= self.stop_ns))

    def covariance(self, time_ns: int) -> NDArray | None:
        """The state's 6x6 covariance in GCRF (km, km/s), or None where the source has none."""
        return None

    def why_not_covered(self, time_ns: int) -> str:
        span = f"runs from {format_utc(self.start_ns)} to {format_utc(self.stop_ns)}"
        reason = "has a gap there" if self.start_ns <= time_ns <= self.stop_ns else span
        return f"no state of {self.name} at {format_utc(time_ns)}: its ephemeris {reason}"

    @abstractmethod
    def _states(self, time_ns: NDArray) -> NDArray:
        """One row of six for each of these instants, all of them covered."""


@dataclass(frozen=True, eq=False)
class Segment:
    """Smooth motion: GCRF states (n, 6) at rising times, usable from `start_ns` to `stop_ns`."""

    times_ns: NDArray
    states: NDArray
    start_ns: int
    stop_ns: int

    def covers(self, time_ns: NDArray) -> NDArray:
        return (time_ns >= self.start_ns) & (time_ns <= self.stop_ns)

    def interpolate(self, time_ns: NDArray) -> tuple[NDArray, NDArray]:
        """States by Hermite's polynomial through the nearest points, and their likely error."""
        count = min(_HERMITE_POINTS, len(self.times_ns))
        first = np.searchsorted(self.times_ns, time_ns) - count // 2
        window = np.clip(first, 0, len(self.times_ns) - count)[:, None] + np.arange(count)
        nearest_first = np.argsort(np.abs(self.times_ns[window] - time_ns[:, None]), axis=1)
        window = np.take_along_axis(window, nearest_first, axis=1)
        return _hermite((self.times_ns[window] - time_ns[:, None]) / SECOND_NS, self.states[window])


@dataclass(eq=False)
class TabulatedEphemeris(Ephemeris):
    """Segments, never interpolated across. Where two overlap, the later in the list holds."""

    name: str
    segments: Sequence[Segment]
    covariances: dict[int, NDArray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.start_ns = min(segment.start_ns for segment in self.segments)
        self.stop_ns = max(segment.stop_ns for segment in self.segments)
        self._covariance_times = np.array(sorted(self.covariances), dtype=np.int64)

    def covers(self, time_ns: ArrayLike) -> NDArray:
        return np.any([segment.covers(np.asarray(time_ns)) for segment in self.segments], axis=0)

    def covariance(self, time_ns: int) -> NDArray | None:
        """The stated covariance, widened by the error of interpolation where that matters."""
        position, velocity = self.state(time_ns)
        stated = self._stated_covariance(time_ns) if self.covariances else None
        (error_km,) = self._interpolate(np.array([time_ns]))[1]
        if error_km <= _TOLERATED_ERROR_KM:
            return stated
        angular_rate = np.linalg.norm(velocity) / np.linalg.norm(position)
        added = np.diag(np.repeat([error_km, error_km * angular_rate], 3) ** 2)
        return added if stated is None else stated + added

    def _stated_covariance(self, time_ns: int) -> NDArray:
        """Linear between the given ones on radial, transverse and normal axes; held past them."""
        epochs = self._covariance_times
        after = int(np.searchsorted(epochs, time_ns))
        early, late = int(epochs[max(after - 1, 0)]), int(epochs[min(after, len(epochs) - 1)])
        weight = (time_ns - early) / (late - early) if late > early else 0.0
        blend = np.zeros((6, 6))
        for epoch, share in ((early, 1.0 - weight), (late, weight)):
            turn = self._local_axes(time_ns) @ self._local_axes(epoch).T
            blend += share * turn @ self.covariances[epoch] @ turn.T
        return blend

    def _local_axes(self, time_ns: int) -> NDArray:
        return np.kron(np.eye(2), rtn_axes(*self.state(time_ns)))

    def _interpolate(self, time_ns: NDArray) -> tuple[NDArray, NDArray]:
        states, error_km = np.empty((len(time_ns), 6)), np.zeros(len(time_ns))
        for segment in self.segments:
            if (inside := segment.covers(time_ns)).any():
                states[inside], error_km[inside] = segment.interpolate(time_ns[inside])
        return states, error_km

    def _states(self, time_ns: NDArray) -> NDArray:
        states, error_km = self._interpolate(time_ns)
        if (worst := error_km.max(initial=0.0)) > _TOLERATED_ERROR_KM:
            warnings.warn(
                f"the states of {self.name} are too far apart, or disagree: between them its"
                f" position may be off by up to {10 ** np.ceil(np.log10(worst)):g} km",
                LookoutWarning,
                stacklevel=3,
            )
        return states


def _hermite(offsets_s: NDArray, states: NDArray) -> tuple[NDArray, NDArray]:
    """Newton's divided differences on doubled nodes, evaluated at offset zero.

    The error estimate is what the last, farthest node adds.
    """
    nodes = np.repeat(offsets_s, 2, axis=1)[..., None]
    differences = np.repeat(states[..., 3:], 2, axis=1)[:, :-1]
    differences[:, 1::2] = np.diff(states[..., :3], axis=1) / np.diff(offsets_s)[..., None]
    position, velocity = states[:, 0, :3], np.zeros((len(states), 3))
    basis, basis_rate = -nodes[:, 0], np.ones_like(nodes[:, 0])
    without_last = position
    for order in range(1, nodes.shape[1]):
        if order > 1:
            differences = np.diff(differences, axis=1) / (nodes[:, order:] - nodes[:, :-order])
        if order % 2 == 0:
            without_last = position
        position = position + basis * differences[:, 0]
        velocity = velocity + basis_rate * differences[:, 0]
        basis, basis_rate = -nodes[:, order] * basis, basis - nodes[:, order] * basis_rate
    return np.hstack([position, velocity]), np.linalg.norm(position - without_last, axis=1)
