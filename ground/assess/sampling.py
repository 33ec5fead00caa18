"""The 3D probability: that two objects touch at least once in a span, by importance sampling.

Every sample is a collision. A time and a point in the hard body are drawn, and nine of the twelve
errors; the other three are solved for, so that the objects meet there and then. The weights add
up to the expected time in contact. Dividing each by its own trajectory's time in contact counts
that trajectory once, however long or often it touches (as Karp and Luby count a union of sets).
The linearisation only guides the draws: it sets the sampling error, and biases nothing.
"""

from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy.linalg import norm
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtri, ndtri_exp

from ground.assess.motion import RelativeMotion
from ground.assess.overlap import TOO_UNCERTAIN, Cells, leg_edges, likely_cells
from ground.errors import NoSolutionError

_BATCH, _MIN_BATCHES, _MAX_BATCHES = 512, 6, 48
_WANTED_ERROR = 0.004  # relative
_MAX_LEGS_FLOWN = 800_000  # bounds the work, where a clock would make it unrepeatable
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)
# Richtmyer's lattice. Each batch shifts it at random, so the batches' scatter gives the error.
_LATTICE = np.arange(_BATCH)[:, None] * np.array([1 / _BATCH, *np.sqrt(_PRIMES)]) % 1.0


@dataclass(frozen=True)
class Estimate:
    """`times_s` and `shares` say when the probability arises, and add up to it."""

    probability: float
    standard_error: float
    contacts: float  # the mean number of separate contacts in a collision
    times_s: NDArray
    shares: NDArray


def sampled_probability(
    motion: RelativeMotion, radius: float, span_s: float, *, rough: bool = False
) -> Estimate:
    """Within `span_s` of the epoch. The same input gives the same estimate.

    A rough one is from few samples. NoSolutionError if the sampling fails.
    """
    with np.errstate(all="ignore"):  # errors that open an orbit give NaN, and are counted
        edges = leg_edges(motion, -span_s, span_s)
        cells = likely_cells(motion, radius, edges)
        if not len(cells.time):
            return Estimate(0.0, 0.0, 1.0, np.empty(0), np.empty(0))
        return _estimate(_Sampler(motion, radius, edges, cells), 2 if rough else _MAX_BATCHES)


def _estimate(sampler: "_Sampler", max_batches: int) -> Estimate:
    random = np.random.default_rng(0)
    batches: list[NDArray] = []
    for count in range(1, max_batches + 1):
        batches.append(sampler.draw((_LATTICE + random.random(13)) % 1.0))
        if count >= min(_MIN_BATCHES, max_batches):
            means = np.array([weights.mean() for _, weights, _ in batches])
            mean = float(means.mean())
            error = float(np.std(means / mean, ddof=1)) / sqrt(count) if mean else 0.0
            if error < _WANTED_ERROR or count * _BATCH * len(sampler.legs) > _MAX_LEGS_FLOWN:
                break
    times, weights, contacts = np.concatenate(batches, axis=1)
    if not np.isfinite(mean) or sampler.unsolved > 0.01 * len(times):
        raise NoSolutionError(TOO_UNCERTAIN)
    mean_contacts = float(np.average(contacts, weights=weights)) if mean else 1.0
    shares = weights / len(weights) / max(mean, 1.0)
    return Estimate(min(mean, 1.0), error * mean, mean_contacts, times, shares)


class _Sampler:
    def __init__(self, motion: RelativeMotion, radius: float, edges: NDArray, cells: Cells):
        self.motion, self.radius, self.cells = motion, radius, cells
        self.unsolved = 0
        live, self.leg_of_cell = np.unique(np.searchsorted(edges, cells.time), return_inverse=True)
        self.legs = np.stack([edges[live - 1], edges[live]], -1)
        # The position's principal axes, narrowest first, and the errors that move it along them.
        axes, sigmas, directions = np.linalg.svd(cells.partials[:, :3])
        self.axes, self.sigmas = axes[..., ::-1], sigmas[:, ::-1]
        self.steering, self.free = directions[:, 2::-1], directions[:, 3:]
        self.chances = self._cell_chances(edges[-1] - edges[0])

    def draw(self, uniforms: NDArray) -> NDArray:
        """Rows of the samples' times, weights and numbers of contacts."""
        ends = np.cumsum(self.chances)
        cell = np.searchsorted(ends, uniforms[:, 0] * ends[-1])
        fraction = (uniforms[:, 0] - ends[cell]) / self.chances[cell] + 0.5
        offsets = fraction.clip(-0.5, 0.5) * self.cells.width[cell]
        times = self.cells.time[cell] + offsets
        points, guess, log_mass = self._points(cell, offsets, uniforms[:, 1:4])
        free = np.einsum("ni,nij->nj", ndtri(uniforms[:, 4:]), self.free[cell])
        errors, steer, states, volume = self._meet(cell, times, points, free, guess)
        log_weights = log_mass + (np.vecdot(guess, guess) - np.vecdot(steer, steer)) / 2
        weights = np.exp(log_weights) * self.sigmas[cell].prod(axis=1) / volume
        duration, contacts = self._contact(errors, times, states, self.leg_of_cell[cell])
        weights *= self.cells.width[cell] / self.chances[cell] / duration
        solved = norm(states[:, :3] - points, axis=1) < 1e-3 * self.radius
        self.unsolved += int((~solved & (log_mass > -100.0)).sum())
        return np.stack([times, np.where(solved & (duration > 0.0), weights, 0.0), contacts])

    def _cell_chances(self, span_s: float) -> NDArray:
        """Mostly as the linear model has it, with a broader share in case that is wrong."""
        cells, trials = self.cells, 16
        cell = np.arange(len(cells.time)).repeat(trials)
        uniforms = np.tile((_LATTICE[:trials, 1:5] + 0.5 / trials) % 1.0, (len(cells.time), 1))
        offsets = (uniforms[:, 3] - 0.5) * cells.width[cell]
        log_mass = self._points(cell, offsets, uniforms[:, :3])[2].reshape(-1, trials)
        speed = norm(cells.velocity, axis=1) + norm(
            cells.partials[:, 3:] @ self.free.mT, axis=(1, 2)
        )
        passages = cells.width * (speed / self.radius + 1.0 / span_s)
        linear = passages * np.exp(log_mass - log_mass.max()).mean(axis=1)
        broad = passages * np.exp((cells.sigmas_squared.min() - cells.sigmas_squared) / 4)
        return 0.85 * linear / linear.sum() + 0.15 * broad / broad.sum()

    def _points(
        self, cell: NDArray, offsets: NDArray, uniforms: NDArray
    ) -> tuple[NDArray, NDArray, NDArray]:
        """Points in the hard body, their deviates, and the log of the mass that each stands for.

        Each coordinate comes from its normal distribution, cut to the chord that the earlier ones
        leave (Genz 1992). This suits an uncertainty of any size beside the body's.
        """
        mean = self.cells.mean[cell] + offsets[:, None] * self.cells.velocity[cell]
        mean, sigmas = np.einsum("ni,nij->nj", mean, self.axes[cell]), self.sigmas[cell]
        deviates, log_mass = np.zeros_like(mean), np.zeros(len(cell))
        room = np.full(len(cell), self.radius**2)
        for k in range(3):
            half_chord = np.sqrt(room.clip(1e-12 * self.radius**2))
            # Mirrored into the lower tail, where the normal's mass does not round to one.
            low, high = log_ndtr((np.outer([-1, 1], half_chord) - abs(mean[:, k])) / sigmas[:, k])
            share = -np.expm1(low - high)
            deviate = ndtri_exp(high + np.log1p(-uniforms[:, k] * share))
            deviates[:, k] = np.where(mean[:, k] < 0.0, -deviate, deviate)
            log_mass += high + np.log(share)
            room -= (mean[:, k] + sigmas[:, k] * deviates[:, k]) ** 2
        points = np.vecdot(self.axes[cell], (mean + sigmas * deviates)[:, None])
        return points, deviates, log_mass

    def _meet(
        self, cell: NDArray, times: NDArray, points: NDArray, free: NDArray, steer: NDArray
    ) -> tuple[NDArray, NDArray, NDArray, NDArray]:
        """Newton's method: the errors, steering deviates, states and Jacobian's determinant."""
        steering = self.steering[cell]
        tolerance = np.minimum(1e-4 * self.radius, 1e-3 * self.sigmas[cell, 0]) + 1e-9
        for _ in range(8):
            errors = free + np.einsum("ni,nij->nj", steer, steering)
            states, partials = self.motion.linearised(errors, times, steering)
            volume, gap = abs(np.linalg.det(partials[:, :3])), points - states[:, :3]
            going = (norm(gap, axis=1) > tolerance) & (volume > 0.0)
            if not going.any():
                break
            steer = steer.copy()
            steer[going] += np.linalg.solve(partials[going, :3], gap[going, :, None])[..., 0]
        return errors, steer, states, volume

    def _contact(
        self, errors: NDArray, times: NDArray, states: NDArray, own_leg: NDArray
    ) -> tuple[NDArray, NDArray]:
        """Each trajectory's time in contact and number of contacts, taking legs as straight."""
        starts, stops = self.legs.T
        at = np.tile((starts + stops) / 2, (len(errors), 1))
        flown = self.motion.states(errors[:, None], at)
        own = np.arange(len(errors)), own_leg
        at[own], flown[own] = times, states
        for _ in range(2):  # a line drawn from afar misses a fast passage, so draw it from nearer
            nearest = (at + _time_to_nearest(flown)).clip(starts, stops)
            travel = (nearest - at)[..., None] * flown[..., 3:]
            reach = self.radius + 0.1 * norm(travel, axis=-1)
            again = (reach > 1.1 * self.radius) & (norm(flown[..., :3] + travel, axis=-1) < reach)
            again[own] = False
            at[again] = nearest[again]
            flown[again] = self.motion.states(errors[again.nonzero()[0]], at[again])
        delay, speed = _time_to_nearest(flown), norm(flown[..., 3:], axis=-1) + 1e-30
        miss = norm(flown[..., :3] + delay[..., None] * flown[..., 3:], axis=-1)
        half = np.sqrt((self.radius**2 - miss**2).clip(0.0)) / speed
        entry, leave = np.maximum(delay - half, starts - at), np.minimum(delay + half, stops - at)
        touching = leave > entry
        continued = touching[:, 1:] & touching[:, :-1] & (starts[1:] == stops[:-1])
        contacts = touching.sum(axis=1) - continued.sum(axis=1)
        return np.where(touching, leave - entry, 0.0).sum(axis=1), contacts


def _time_to_nearest(states: NDArray) -> NDArray:
    position, velocity = states[..., :3], states[..., 3:]
    return -np.vecdot(position, velocity) / (np.vecdot(velocity, velocity) + 1e-60)
