"""The last stage: all rows, the choice of those to keep, and an honest covariance."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ground.errors import NoSolutionError
from ground.fit.dynamics import DRAG, RADIATION, UNKNOWNS
from ground.fit.least_squares import Linearisation, Problem, minimise
from ground.fit.outliers import noise_scales, select_rows

_MAX_ROUNDS = 5
_SIGNIFICANT_SIGMAS = 4.0
_CONVINCING_NOISE = 3.0
_PROBE_SIGMAS = 2.0
_STRAIGHT_ENOUGH = 1e-5  # position sigma over the radius


@dataclass(frozen=True)
class Solution:
    """A converged fit to the rows that are `kept`. It has partials by every force coefficient."""

    fit: Linearisation
    kept: NDArray

    @property
    def scales(self) -> NDArray:
        """The kept rows' noise on each axis over that stated, and at least 1."""
        squares = (self.fit.residuals[self.kept] ** 2).sum(axis=0)
        counts = np.array([2 * self.kept.sum(), self.fit.problem.rows.has_range[self.kept].sum()])
        redundant = counts * max(1.0 - 6.0 / counts.sum(), 0.0)
        variances = np.array([squares[0] + squares[1], squares[2]]) / np.maximum(redundant, 1.0)
        return np.sqrt(np.maximum(variances, 1.0))[[0, 0, 1]]

    @property
    def weights(self) -> NDArray:
        return self.kept[:, None] / self.scales**2

    @property
    def is_convincing(self) -> bool:
        """Whether it fits, near the stated noise, every pass or at least three."""
        fitted = [self.kept[rows].mean() > 0.5 for rows in self.fit.problem.rows.pass_rows()]
        return self.scales.max() < _CONVINCING_NOISE and sum(fitted) >= min(len(fitted), 3)

    def covariance(self) -> NDArray:
        """Of all nine unknowns, with what the held ones may be wrong by (Tapley et al., ch. 6)."""
        problem, weights = self.fit.problem, self.weights
        formal = self.fit.step(weights)[1]
        held_sigmas = problem.dynamics.sigmas.copy()
        held_sigmas[list(problem.free)] = 0.0
        response = (np.eye(UNKNOWNS) - formal @ self.fit.information(weights)) * held_sigmas
        bend = self._bend(formal)
        return formal + response @ response.T + 3.0 * np.outer(bend, bend)

    def _bend(self, formal: NDArray) -> NDArray:
        """How far the valley of good fits leaves its tangent, one sigma along its longest axis.

        An error of z sigmas along it brings one of z^2 bends across it, and z^4 averages 3.
        """
        values = self.fit.values
        variances, axes = np.linalg.eigh(formal[:3, :3])
        sigma_km = np.sqrt(variances[-1])
        if sigma_km > _STRAIGHT_ENOUGH * np.linalg.norm(values[:3]):
            step = _PROBE_SIGMAS * formal[:, :3] @ axes[:, -1] / sigma_km
            for sign in (1.0, -1.0):
                with suppress(NoSolutionError):
                    probe = self.fit.problem.linearise(values + sign * step)
                    curved = probe.residuals - self.fit.after(sign * step).residuals
                    correction = replace(self.fit, residuals=curved).step(self.weights)[0]
                    return correction / _PROBE_SIGMAS**2
        return np.zeros(UNKNOWNS)


def refine(
    problem: Problem, values: NDArray, asked: tuple[int, ...], adjustable: tuple[int, ...]
) -> Solution:
    """Solve for the state, what was `asked`, and any `adjustable` coefficient that the rows demand.

    `values` must already fit most of the rows.
    """
    considered = tuple(k for k in (RADIATION, DRAG) if problem.dynamics.sigmas[k])
    optional = tuple(k for k in considered if k in adjustable and k not in asked)
    widest = problem.freeing(*asked, *optional)
    at = widest.linearise(values, considered)
    by_forces = at.design[:, :, considered]
    solution = None
    for _ in range(_MAX_ROUNDS):
        at = replace(at, problem=widest)
        kept = select_rows(at)
        free = widest.freeing(*asked, *_demanded(at, kept, optional))
        if solution and solution.fit.problem.free == free.free and (kept == solution.kept).all():
            break
        at = _converge(at, free, kept)
        if np.linalg.norm(at.values[:3] - values[:3]) > 1e-3 * np.linalg.norm(values[:3]):
            values = at.values
            by_forces = free.linearise(values, considered).design[:, :, considered]
        at.design[:, :, considered] = by_forces
        solution = Solution(at, kept)
    assert solution is not None
    return solution


def _weights(at: Linearisation, kept: NDArray) -> NDArray:
    fitted = at.after(at.step(np.repeat(kept[:, None], 3, axis=1))[0])
    return kept[:, None] / noise_scales(fitted.residuals, at.problem.rows) ** 2


def _demanded(at: Linearisation, kept: NDArray, optional: tuple[int, ...]) -> list[int]:
    """The fewest coefficients to free: the least significant is held, until all are significant."""
    weights, freed = _weights(at, kept), list(optional)
    while freed:
        step, covariance = at.step(weights)
        offsets = at.values + step - at.problem.prior
        sigmas = {k: abs(offsets[k]) / np.sqrt(covariance[k, k]) for k in freed}
        weakest = min(freed, key=sigmas.__getitem__)
        if sigmas[weakest] > _SIGNIFICANT_SIGMAS:
            break
        freed.remove(weakest)
        at = _holding(at, replace(at.problem, free=tuple({*at.problem.free} - {weakest})), weights)
    return freed


def _holding(at: Linearisation, problem: Problem, weights: NDArray) -> Linearisation:
    """The linear solution once the unknowns that `problem` holds are back at their priors."""
    reset = problem.prior - at.values
    reset[list(problem.free)] = 0.0
    held = replace(at.after(reset), problem=problem, values=at.values + reset)
    return held.after(held.step(weights)[0])


def _converge(at: Linearisation, problem: Problem, kept: NDArray) -> Linearisation:
    weights = _weights(at, kept)
    held = [k for k in range(UNKNOWNS) if k not in problem.free]
    if not np.allclose(at.values[held], problem.prior[held], rtol=0.0, atol=1e-12):
        at = problem.linearise(_holding(at, problem, weights).values)
    return minimise(replace(at, problem=problem), lambda _: weights)
