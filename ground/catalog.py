"""Many element sets at once: their states by SGP4, and how far to trust them."""

from collections.abc import Sequence
from math import hypot
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sgp4.api import SatrecArray

from flight.constants import MU_EARTH
from ground.formats.tle import ElementSet
from ground.frames import rotation, rtn_axes
from ground.time import DAY_NS, julian_date

__all__ = ["empirical_covariance", "gcrf_states", "regime", "rtn_sigmas_km", "teme_states"]


class _Errors(NamedTuple):
    """Radial, transverse and normal standard deviations, in km."""

    at_epoch: tuple[float, float, float]
    per_day: tuple[float, float, float]
    transverse_per_day_squared: float


# Round, cautious figures for public element sets, which state no error of their own.
_ERRORS = {
    "low": _Errors((0.2, 1.0, 0.3), (0.05, 1.0, 0.03), 0.1),
    "medium": _Errors((0.5, 2.0, 0.7), (0.05, 0.5, 0.05), 0.01),
    "high": _Errors((1.0, 4.0, 2.0), (0.1, 1.0, 0.1), 0.03),
    "eccentric": _Errors((2.0, 6.0, 2.5), (0.4, 3.0, 0.3), 0.2),
}
_DRAG_ERROR = 0.3  # the share of the predicted effect of drag that may be wrong


def teme_states(
    element_sets: Sequence[ElementSet], time_ns: ArrayLike
) -> tuple[NDArray, NDArray, NDArray]:
    """Positions and velocities (sets, times, 3) in TEME, and where SGP4 succeeded (sets, times).

    A failed state is NaN. With one instant in place of an array, there is no axis of times.
    Long after a decay SGP4 succeeds again: choose the sets with `Catalog.nearest`.
    """
    instants = np.asarray(time_ns, dtype=np.int64)
    satellites = SatrecArray([each.satellite for each in element_sets])
    failures, positions, velocities = satellites.sgp4(*julian_date(instants.ravel(), "UTC"))
    sound = (failures == 0) & np.isfinite(positions[..., 0])
    positions[~sound] = velocities[~sound] = np.nan
    shape = (len(element_sets), *instants.shape)
    return positions.reshape(*shape, 3), velocities.reshape(*shape, 3), sound.reshape(shape)


def gcrf_states(
    element_sets: Sequence[ElementSet], time_ns: ArrayLike
) -> tuple[NDArray, NDArray, NDArray]:
    """As `teme_states`, in GCRF. TEME's own turning, under 1 mm/s, is left out."""
    positions, velocities, sound = teme_states(element_sets, time_ns)
    turn = rotation(time_ns, "TEME")
    return (turn @ positions[..., None])[..., 0], (turn @ velocities[..., None])[..., 0], sound


def regime(elements: ElementSet) -> str:
    """One of low (under 225 minutes a revolution), medium, high (over 18 hours) and eccentric."""
    period_min = 2.0 * np.pi / elements.satellite.no_kozai
    if elements.satellite.ecco > 0.25:
        return "eccentric"
    return "low" if period_min < 225.0 else "medium" if period_min < 1080.0 else "high"


def rtn_sigmas_km(elements: ElementSet, time_ns: int) -> tuple[float, float, float]:
    """The radial, transverse and normal errors to expect of mean elements at this age."""
    satellite, errors = elements.satellite, _ERRORS[regime(elements)]
    days = abs(time_ns - elements.epoch_ns) / DAY_NS
    radial, transverse, normal = (
        hypot(start, rate * days)
        for start, rate in zip(errors.at_epoch, errors.per_day, strict=True)
    )
    # `ndot` is half the rate of the mean motion, so this is the lead that drag builds up.
    drag_km = satellite.ndot * (1440.0 * days) ** 2 * satellite.a * satellite.radiusearthkm
    drift_km = errors.transverse_per_day_squared * days**2
    return radial, hypot(transverse, drift_km, _DRAG_ERROR * drag_km), normal


def empirical_covariance(sigmas_km: ArrayLike, position: ArrayLike, velocity: ArrayLike) -> NDArray:
    """The 6x6 covariance (km, km/s) for `rtn_sigmas_km`, in the state's frame; or one for each row.

    The transverse error is one of timing, so it lies along the path and turns the velocity too.
    The others swing once a revolution.
    """
    sigmas, r, v = (np.asarray(each, dtype=float) for each in (sigmas_km, position, velocity))
    motion_squared = MU_EARTH / np.linalg.norm(r, axis=-1, keepdims=True) ** 3
    late_s = sigmas[..., 1:2] / np.linalg.norm(v, axis=-1, keepdims=True)
    late = np.concatenate([v, -motion_squared * r], axis=-1) * late_s
    covariance = late[..., :, None] * late[..., None, :]
    root = rtn_axes(r, v) * sigmas[..., None, [0, 0, 2]]
    swing = root @ root.mT
    covariance[..., :3, :3] += swing
    covariance[..., 3:, 3:] += swing * motion_squared[..., None]
    return covariance
