"""Batch least squares (Tapley, Schutz and Born, Statistical Orbit Determination, ch. 4)."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ground.errors import NoSolutionError
from ground.fit.dynamics import STATE, TIME_BIAS, UNKNOWNS, Dynamics, stepped_along_orbit
from ground.fit.measurements import Measurements
from ground.orbits.precise import PropagationError

_MAX_ITERATIONS = 25
_STEP_FRACTIONS = (1.0, 0.4, 0.1, 0.02)
_LONGEST_STEP = 0.3  # of the radius, and of the speed
_CONVERGED = 0.01  # chi-square left to gain: a step of a tenth of a sigma
_HOPELESS_VARIANCE = 1e4
_SMALLEST_EIGENVALUE = 1e-15  # of the information with a unit diagonal: below it, only rounding


@dataclass(frozen=True)
class Problem:
    """Rows to fit, the unknowns that are `free`, and a prior on each (infinite sigma for none)."""

    rows: Measurements
    dynamics: Dynamics
    epoch_ns: int
    free: tuple[int, ...]
    prior: NDArray
    prior_sigmas: NDArray

    def linearise(self, values: NDArray, also: tuple[int, ...] = ()) -> "Linearisation":
        """With partials by the free unknowns, and by those in `also`."""
        rows = self.rows
        states, partials = self.dynamics.fly(values, self.epoch_ns, rows.times_ns, self.free + also)
        if TIME_BIAS in self.free:
            partials[:, :3, TIME_BIAS] = states[:, 3:] - rows.observer_km_s
        residuals, by_position = rows.compare(states, values[TIME_BIAS])
        return Linearisation(self, values, residuals, by_position @ partials[:, :3])

    def freeing(self, *unknowns: int) -> "Problem":
        return replace(self, free=(*STATE, *sorted(set(unknowns))))


@dataclass(frozen=True)
class Linearisation:
    """Residuals (n, 3) and the design matrix (n, 3, 9) at `values`, in stated sigmas.

    Every `weights` is (n, 3), and multiplies the squared residuals.
    """

    problem: Problem
    values: NDArray
    residuals: NDArray
    design: NDArray

    def cost(self, weights: NDArray) -> float:
        offsets = (self.values - self.problem.prior) / self.problem.prior_sigmas
        return float((weights * self.residuals**2).sum() + offsets @ offsets)

    def information(self, weights: NDArray) -> NDArray:
        design = self.design.reshape(-1, UNKNOWNS)
        return (design.T * weights.ravel()) @ design + np.diag(self.problem.prior_sigmas**-2.0)

    def step(self, weights: NDArray) -> tuple[NDArray, NDArray]:
        """The Gauss-Newton step and its covariance; both are zero for unknowns that are held."""
        free = np.ix_(self.problem.free, self.problem.free)
        covariance = np.zeros((UNKNOWNS, UNKNOWNS))
        covariance[free] = _inverse(self.information(weights)[free])
        return covariance @ self._pull(weights), covariance

    def gain(self, step: NDArray, weights: NDArray) -> float:
        """By how much a Gauss-Newton step should lower the cost."""
        return float(step @ self._pull(weights))

    def after(self, step: NDArray) -> "Linearisation":
        """As it would be after a step, if the problem were linear."""
        change = (self.design.reshape(-1, UNKNOWNS) @ step).reshape(-1, 3)
        return replace(self, values=self.values + step, residuals=self.residuals - change)

    def _pull(self, weights: NDArray) -> NDArray:
        prior = (self.problem.prior - self.values) / self.problem.prior_sigmas**2
        return (weights * self.residuals).ravel() @ self.design.reshape(-1, UNKNOWNS) + prior


def minimise(at: Linearisation, weigh: Callable[[Linearisation], NDArray]) -> Linearisation:
    """Gauss-Newton with a line search, reweighting at each iteration."""
    for _ in range(_MAX_ITERATIONS):
        weights = weigh(at)
        step, _ = at.step(weights)
        gain, cost = at.gain(step, weights), at.cost(weights)
        variance = max(1.0, cost / (2 * len(weights)))
        if gain < _CONVERGED * variance:
            return at.after(step)
        if variance > _HOPELESS_VARIANCE and gain < 0.5 * cost:
            return at  # nowhere near a fit, and not getting nearer: no use in polishing it
        better = _descend(at, step, weights)
        if better is None:
            if gain < variance:  # the integrator's noise, or a curved valley, within one sigma
                return at
            break
        at = better
    raise NoSolutionError("the least squares do not converge")


def _descend(at: Linearisation, step: NDArray, weights: NDArray) -> Linearisation | None:
    cost = at.cost(weights)
    for fraction in _STEP_FRACTIONS:
        with suppress(PropagationError):
            trial = _take(at, step, fraction)
            if trial.cost(weights) >= cost:
                # A step along a curved valley climbs its wall: look one step further.
                back = trial.step(weights)[0]
                if trial.after(back).cost(weights) < cost:
                    trial = _take(trial, back)
            if trial.cost(weights) < cost:
                return trial
    return None


def _take(at: Linearisation, step: NDArray, fraction: float = 1.0) -> Linearisation:
    """Steps are kept short of where the orbit turns absurd, and slow to integrate."""
    lengths, sizes = np.linalg.norm(np.reshape([step[:6], at.values[:6]], (2, 2, 3)), axis=2)
    fraction /= max(1.0, (lengths / sizes).max() / _LONGEST_STEP)
    return at.problem.linearise(stepped_along_orbit(at.values, fraction * step))


def _inverse(information: NDArray) -> NDArray:
    """A direction that is not observed gets a vast variance, never a negative one."""
    scales = np.sqrt(np.diag(information))
    if not (np.isfinite(information).all() and scales.all()):
        raise NoSolutionError("the observations do not fix an orbit")
    eigenvalues, vectors = np.linalg.eigh(information / np.outer(scales, scales))
    root = vectors / np.sqrt(np.maximum(eigenvalues, _SMALLEST_EIGENVALUE)) / scales[:, None]
    return root @ root.T
