"""The catalogue on one night: where each object should be, and how wrong that may be."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from flight.constants import MU_EARTH
from ground.catalog import empirical_covariance, rtn_sigmas_km
from ground.formats import ElementSet
from ground.frames import rotation, rtn_axes
from ground.iod.motion import advance, length
from ground.time import SECOND_NS, julian_date

# Past this share of the orbit's size, an error is no longer small enough to treat as linear.
_LINEAR_SHARE = 0.02
_STEPS = np.array([1e-2] * 3 + [1e-5] * 3)


class Objects:
    """Element sets between two instants.

    sigmas_km: radial, transverse and normal; for a stated covariance, a bound on all three
    reach: the share of each object's likely positions that lies within the linear limit
    """

    def __init__(self, element_sets: Sequence[ElementSet], start_ns: int, stop_ns: int):
        self.sets = element_sets
        self.stated = np.array([each.covariance is not None for each in element_sets])
        middle_ns = (start_ns + stop_ns) // 2
        sigmas = np.array(
            [
                rtn_sigmas_km(each, stop_ns if each.epoch_ns < middle_ns else start_ns)
                for each in element_sets
            ]
        )
        stated = np.flatnonzero(self.stated)
        self._at_epoch = {k: np.concatenate(self.sets[k].state_at_epoch()) for k in stated.tolist()}
        if len(stated):
            times = np.linspace(start_ns, stop_ns, 16).astype(np.int64)
            variances = [
                np.trace(self._carried(stated, np.full(len(stated), t))[0][:, :3, :3], 0, 1, 2)
                for t in times
            ]
            sigmas[stated] = 2.0 * np.sqrt(np.max(variances, axis=0))[:, None]
        size_km = np.array([s.satellite.a * s.satellite.radiusearthkm for s in element_sets])
        self.reach = np.minimum(1.0, _LINEAR_SHARE * size_km / np.maximum(sigmas.max(axis=1), 1e-9))
        self.sigmas_km = sigmas * self.reach[:, None]

    def states(self, which: NDArray, time_ns: NDArray) -> NDArray:
        """GCRF states (pairs, times, 6) of each pair's object at its own times; NaN on failure."""
        instants, place = np.unique(time_ns, return_inverse=True)
        place = place.reshape(time_ns.shape)
        whole, part = (each[place] for each in julian_date(instants, "UTC"))
        teme = np.empty((*time_ns.shape, 2, 3))
        order = np.argsort(which, kind="stable")
        for pairs in np.split(order, np.flatnonzero(np.diff(which[order])) + 1):
            satellite = self.sets[which[pairs[0]]].satellite
            failed, r, v = satellite.sgp4_array(whole[pairs].ravel(), part[pairs].ravel())
            r[failed != 0] = np.nan
            teme[pairs, :, 0], teme[pairs, :, 1] = (x.reshape(len(pairs), -1, 3) for x in (r, v))
        return (teme @ rotation(instants, "TEME")[place].mT).reshape(*time_ns.shape, 6)

    def covariances(self, which: NDArray, time_ns: NDArray, states: NDArray) -> NDArray:
        """(pairs, 6, 6): the catalogue's where it has one, else the empirical one."""
        covariance = empirical_covariance(self.sigmas_km[which], states[:, :3], states[:, 3:])
        if (stated := self.stated[which]).any():
            carried, ends = self._carried(which[stated], time_ns[stated])
            # Two-body motion leaves the plane where it was: turn the result to where it is.
            axes = rtn_axes(states[stated, :3], states[stated, 3:])
            turn = axes @ rtn_axes(ends[:, :3], ends[:, 3:]).mT
            turn = np.kron(np.eye(2), turn) * self.reach[which[stated], None, None]
            covariance[stated] = turn @ carried @ turn.mT
        return covariance + _curvature(states, local_motion(states), covariance)

    def _carried(self, which: NDArray, time_ns: NDArray) -> tuple[NDArray, NDArray]:
        """Stated covariances, and states, carried from their epochs by two-body motion."""
        sets = [self.sets[k] for k in which]
        seconds = (time_ns - np.array([each.epoch_ns for each in sets])) / SECOND_NS
        starts = np.array([self._at_epoch[k] for k in which.tolist()])
        transition, ends = transitions(starts, seconds[:, None])
        values, vectors = np.linalg.eigh(np.array([each.covariance for each in sets]))
        root = transition[:, 0] @ (vectors * np.sqrt(np.abs(values))[:, None])
        return root @ root.mT, ends[:, 0]


def local_motion(states: NDArray) -> NDArray:
    """The rate, in rad/s, at which an error of position turns into one of velocity."""
    return np.sqrt(MU_EARTH / length(states[..., :3]) ** 3)


def transitions(states: NDArray, seconds: NDArray) -> tuple[NDArray, NDArray]:
    """Two-body transition matrices (n, times, 6, 6) and states, for `seconds` of (n, times)."""
    starts = states[:, None] + np.vstack([np.zeros(6), np.diag(_STEPS)])
    ends = np.concatenate(advance(starts, seconds[:, None], oblate=False), axis=-1)
    return np.moveaxis(ends[:, 1:] - ends[:, :1], 1, -1) / _STEPS, ends[:, 0]


def _curvature(states: NDArray, motion: NDArray, covariance: NDArray) -> NDArray:
    """An object late by t leaves the tangent by a t^2 / 2, and t^4 has a mean of 3 sigma^4."""
    late_s2 = np.trace(covariance[:, :3, :3], 0, 1, 2) / length(states[:, 3:]) ** 2
    bend = 0.5 * states * (motion**2 * late_s2)[:, None]
    return 3.0 * bend[:, :, None] * bend[:, None]
