"""Stage 4: all of a tracklet against an object, with the catalogue's error common to its rows."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ground.correlate import error_model as errors
from ground.correlate.objects import Objects, local_motion, transitions
from ground.correlate.sights import MOST_ROWS, Sights, state_covariance
from ground.fit.measurements import sight_lines
from ground.iod.motion import dot, length
from ground.orbits.orbit import Orbit
from ground.time import SECOND_NS

_OUTLIER_CHI2 = 20.0
_FREE_KM = 3000.0  # a covariance this wide leaves the rows to speak for themselves
_MOST_NOISE_FACTOR = 10.0
_MODEL_ERROR_KM = 0.3  # the size of SGP4's errors that do not follow two-body motion


@dataclass(frozen=True)
class Evidence:
    """One row for each pair. Likelihoods are logarithms, comparable within a tracklet.

    own: (pairs, shares); that the tracklet is the object, for each of the error model's shares
    neighbour, crowd: that it is an uncatalogued object beside it, or in its part of the sky
    rejected: (pairs, MOST_ROWS); the rows left out
    """

    tracklet: NDArray
    body: NDArray
    passed: NDArray
    own: NDArray
    neighbour: NDArray
    crowd: NDArray
    distance: NDArray
    offset_km: NDArray
    rejected: NDArray

    def __getitem__(self, chosen: NDArray) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


class _Linear:
    """Misses (pairs, rows, 3) and their partials by the object's state, in units of the noise."""

    def __init__(self, miss: NDArray, partials: NDArray):
        self.miss, self.partials = miss, partials
        self._flat_miss = miss.reshape(len(miss), -1, 1)
        self._flat = partials.reshape(len(miss), -1, 6)
        self.information = self._flat.mT @ self._flat
        self._pull = self._flat.mT @ self._flat_miss

    def scaled(self, weights: NDArray) -> "_Linear":
        return _Linear(self.miss * weights[..., None], self.partials * weights[..., None, None])

    def fit(self, covariance: NDArray) -> tuple[NDArray, NDArray]:
        """The chi-square of the misses under this covariance, and their log likelihood."""
        gain = np.eye(6) + self.information @ covariance
        weighted = np.linalg.solve(gain, self._pull)
        shift = covariance @ weighted
        left = self._flat_miss - self._flat @ shift
        chi2 = (left.mT @ left + weighted.mT @ shift)[:, 0, 0]
        return chi2, -0.5 * (chi2 + np.linalg.slogdet(gain)[1])

    def residuals(self, covariance: NDArray) -> tuple[NDArray, NDArray]:
        """What the best shift of the state leaves of each row, and each row's leverage (3, 3)."""
        posterior = covariance @ np.linalg.inv(np.eye(6) + self.information @ covariance)
        left = self._flat_miss - self._flat @ (posterior @ self._pull)
        return left.reshape(self.miss.shape), self.partials @ posterior[:, None] @ self.partials.mT


def weigh_rows(
    objects: Objects, tracklet: NDArray, body: NDArray, rows: Sights, probe: NDArray
) -> Evidence:
    """`rows` and `probe` are each pair's; the state's error is taken at the probe's time."""
    pair = np.arange(len(body))
    states = objects.states(body, rows.time_ns)
    sound = np.isfinite(states).all(axis=(1, 2))
    state, epoch_ns = states[pair, probe], rows.time_ns[pair, probe]
    states[~sound] = state[~sound, None]
    seconds = (rows.time_ns - epoch_ns[:, None]) / SECOND_NS
    sight = sight_lines(states.reshape(-1, 6), rows.observer_km.reshape(-1, 3))
    sight = sight.reshape(rows.observer_km.shape)
    miss, noise = rows.misses(sight, length(states[..., 3:]))
    covariance, motion = objects.covariances(body, epoch_ns, state), local_motion(state)

    swept = np.abs(seconds) * motion[:, None]
    unmodelled = _MODEL_ERROR_KM * np.minimum(swept**2, 1.0 + swept)
    weights = rows.used[..., None] / np.hypot(noise, unmodelled[..., None])
    partials = rows.axes @ np.nan_to_num(transitions(state, seconds)[0][..., :3, :])
    linear = _Linear(miss * weights, partials * weights[..., None])

    loose = errors.widest(covariance, motion) + errors.sphere(errors.NEIGHBOUR_KM, motion)
    rejected = _outliers(linear, loose, weights > 0.0)
    linear = linear.scaled(1.0 * ~rejected)
    measured = ((weights > 0.0) & ~rejected[..., None]).sum(axis=(1, 2))
    factor = _noise_factor(linear, motion, measured)
    linear = linear.scaled(1.0 / factor[:, None])
    constant = -0.5 * _OUTLIER_CHI2 * rejected.sum(axis=1) - measured * np.log(factor)

    # With no rate to tell them apart, objects of every kind of orbit are in the crowd.
    sky_share = np.minimum(0.5 * (errors.CROWD_KM / length(sight[pair, probe])) ** 2, 1.0)
    crowd = errors.CROWD + len(objects.sets) * sky_share * ~seconds.any(axis=1)
    hypotheses = _hypotheses(linear, objects, body, covariance, motion, constant, crowd)
    return Evidence(
        tracklet,
        body,
        sound & (factor <= _MOST_NOISE_FACTOR) & hypotheses[0],
        *hypotheses[1:],
        offset_km=length(miss[pair, probe]),
        rejected=np.pad(rejected, ((0, 0), (0, MOST_ROWS - rejected.shape[1]))),
    )


def weigh_orbits(
    objects: Objects, tracklet: NDArray, body: NDArray, orbits: Sequence[Orbit]
) -> Evidence:
    """As `weigh_rows`, where each pair's measurement is a whole state."""
    epoch_ns = np.array([each.epoch_ns for each in orbits], dtype=np.int64)
    state = objects.states(body, epoch_ns[:, None])[:, 0]
    miss = np.array([[*each.position, *each.velocity] for each in orbits]) - state
    whiten = np.linalg.inv(np.linalg.cholesky([state_covariance(each) for each in orbits]))
    linear = _Linear((whiten @ miss[..., None]).reshape(-1, 2, 3), whiten.reshape(-1, 2, 3, 6))
    covariance, motion = objects.covariances(body, epoch_ns, state), local_motion(state)
    return Evidence(
        tracklet,
        body,
        *_hypotheses(linear, objects, body, covariance, motion, 0.0, errors.CROWD),
        offset_km=length(miss[:, :3]),
        rejected=np.zeros((len(body), MOST_ROWS), dtype=bool),
    )


def _hypotheses(
    linear: _Linear,
    objects: Objects,
    body: NDArray,
    covariance: NDArray,
    motion: NDArray,
    constant: NDArray | float,
    crowd: NDArray | float,
) -> tuple[NDArray, NDArray, NDArray, NDArray, NDArray]:
    """`Evidence`'s passed, own, neighbour, crowd and distance."""
    scatter = linear.fit(errors.sphere(_FREE_KM, motion))[0]
    gated = linear.fit(errors.widest(covariance, motion))[0] - scatter
    fits = [linear.fit(each) for each in errors.mixture(covariance, motion, objects.stated[body])]
    own = np.column_stack([fit[1] + constant + np.log(objects.reach[body]) for fit in fits])
    beside, around = (
        linear.fit(covariance + errors.sphere(radius_km, motion))[1] + constant + np.log(count)
        for count, radius_km in ((errors.NEIGHBOURS, errors.NEIGHBOUR_KM), (crowd, errors.CROWD_KM))
    )
    distance = np.sqrt(np.maximum(fits[errors.NOMINAL][0] - scatter, 0.0))
    return gated <= errors.GATE_SIGMAS**2, own, beside, around, distance


def _outliers(linear: _Linear, covariance: NDArray, measured: NDArray) -> NDArray:
    """Rows whose removal explains far more than the others' scatter: at most a third of them."""
    rejected = np.zeros(measured.shape[:2], dtype=bool)
    allowed = measured[..., 0].sum(axis=1) // 3
    chi2 = linear.fit(covariance)[0]
    pairs = np.flatnonzero((allowed > 0) & (chi2 > _OUTLIER_CHI2))
    if not len(pairs):
        return rejected
    # Remove all that are allowed before judging any, as one outlier can mask another.
    trial, covariance = _Linear(linear.miss[pairs], linear.partials[pairs]), covariance[pairs]
    gone, before = rejected[pairs], chi2[pairs]
    for count in range(1, allowed[pairs].max() + 1):
        left, leverage = trial.residuals(covariance)
        spread = (1.0 + 1e-9) * np.eye(3) - leverage
        worst = dot(left, np.linalg.solve(spread, left[..., None])[..., 0]).argmax(axis=1)
        gone[np.arange(len(pairs)), worst] = True
        trial = trial.scaled(1.0 * ~gone)
        after = trial.fit(covariance)[0]
        freedom = np.maximum((measured[pairs] & ~gone[..., None]).sum(axis=(1, 2)) - 2, 1)
        stands_out = before - after > _OUTLIER_CHI2 * np.maximum(after / freedom, 1.0)
        accepted = stands_out & (count <= allowed[pairs])
        rejected[pairs[accepted]] = gone[accepted]
        before = after
    return rejected


def _noise_factor(linear: _Linear, motion: NDArray, measured: NDArray) -> NDArray:
    """By how much the stated noise must grow to account for the rows' scatter about any orbit."""
    left, leverage = linear.residuals(errors.sphere(_FREE_KM, motion))
    freedom = measured - np.trace(leverage, 0, 2, 3).sum(axis=1)
    chi2 = (left**2).sum(axis=(1, 2))
    understated = (freedom > 0.5) & (chi2 > freedom + 3.0 * np.sqrt(2.0 * np.abs(freedom)))
    return np.where(understated, np.sqrt(chi2 / np.maximum(freedom, 0.5)), 1.0)
