"""Grows an orbit from one pass to the whole arc, trying each plausible count of revolutions."""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from math import sqrt, tau

import numpy as np
from numpy.typing import NDArray

from flight.constants import EARTH_RADIUS, MU_EARTH
from ground.errors import NoSolutionError
from ground.fit.dynamics import DRAG, RADIATION, inverse_axis, perigee_km, stepped_along_orbit
from ground.fit.least_squares import Linearisation, Problem, minimise
from ground.fit.measurements import Measurements
from ground.fit.outliers import GATE, capped_costs, misfits, noise_scales, weights_within_passes
from ground.time import DAY_NS

_TETHER = 0.2  # of the radius and speed: keeps an orbit that is not yet fixed from running off
_REACH_SIGMAS = 4.0
_MAX_COUNTS = 9
_MAX_BRANCHES = 6
_HOPELESS = 50.0  # chi-square behind the best branch
_RUINED = 100.0  # times the noise before the rows were added
_ANOMALIES = np.linspace(-np.pi, np.pi, 1441)[:-1]


@dataclass(frozen=True)
class Branch:
    """One account of the passes so far: a fit to all but `skipped` of them."""

    fit: Linearisation
    skipped: int = 0

    @property
    def noise(self) -> float:
        return float(noise_scales(self.fit.residuals, self.fit.problem.rows).max())

    def fits_every_pass(self, noise: float) -> bool:
        misfit, passes = misfits(self.fit.residuals, np.full(3, noise)), self.fit.problem.rows
        return all(np.median(misfit[members]) < GATE / 2 for members in passes.pass_rows())


class Growth:
    """A beam search. `exhaustive` turns false once a plausible branch has had to be dropped.

    adjustable: the force coefficients that may be solved for on a long arc
    """

    def __init__(self, rows: Measurements, adjustable: tuple[int, ...]) -> None:
        self.exhaustive = True
        self._rows, self._adjustable = rows, adjustable
        self._most_skips = max(1, len(rows.pass_rows()) // 3)

    def grow(self, first: Linearisation) -> list[Linearisation]:
        """The fits that survive, from one to some passes of the rows."""
        branches = [Branch(first)]
        steps = deque(self._steps(first.problem.rows))
        while steps:
            passes = steps.popleft()
            if min(branch.skipped for branch in branches) > self._most_skips:
                return []
            added = self._rows[np.isin(self._rows.passes, passes)]
            noise = min(branch.noise for branch in branches)
            children = [child for branch in branches for child in self._extend(branch, added)]
            if sound := [child for child in children if child.fits_every_pass(noise)]:
                fewest = min(child.skipped for child in sound)
                branches = [child for child in children if child.skipped <= fewest]
            elif len(passes) > 1:  # take them one by one, to skip only the bad
                steps.extendleft(passes[::-1, None])
            else:
                skipping = [replace(branch, skipped=branch.skipped + 1) for branch in branches]
                branches = [c for c in children if c.noise < _RUINED * noise] + skipping
            branches = self._prune(branches)
        return [branch.fit for branch in branches]

    def _steps(self, start: Measurements) -> Iterator[NDArray]:
        """The nearest pass, and with it any others within half the length of the arc so far."""
        rows = self._rows
        taken = np.isin(rows.passes, start.passes)
        while not taken.all():
            first_ns, last_ns = rows.times_ns[taken][[0, -1]]
            beyond_ns = np.maximum(first_ns - rows.times_ns, rows.times_ns - last_ns)
            reach_ns = beyond_ns[~taken].min()
            if len(np.unique(rows.passes[taken])) > 3:
                reach_ns = max(reach_ns, (last_ns - first_ns) // 2)
            near = np.flatnonzero(~taken & (beyond_ns <= reach_ns))
            passes = np.array([*dict.fromkeys(rows.passes[near[np.argsort(beyond_ns[near])]])])
            taken |= np.isin(rows.passes, passes)
            yield passes

    def _extend(self, branch: Branch, added: Measurements) -> Iterator[Branch]:
        before = branch.fit.problem
        rows = self._rows[np.isin(self._rows.index, np.r_[before.rows.index, added.index])]
        problem = replace(before, rows=rows)
        if np.ptp(rows.times_ns) > DAY_NS // 2:
            is_low = perigee_km(branch.fit.values) < EARTH_RADIUS + 900.0
            problem = problem.freeing(*{DRAG if is_low else RADIATION} & {*self._adjustable})
        for seed in self._seeds(branch, added):
            with suppress(NoSolutionError):
                yield Branch(tethered_fit(problem, seed), branch.skipped)

    def _seeds(self, branch: Branch, added: Measurements) -> list[NDArray]:
        """The likeliest orbits that reach the added rows on time, one for each revolution count."""
        fit, problem = branch.fit, branch.fit.problem
        covariance = fit.step(weights_within_passes(fit) / branch.noise**2)[1]
        nearest = np.abs(added.times_ns - problem.epoch_ns).argmin()
        probes = added[added.passes == added.passes[nearest]].thinned(5)
        try:
            states, partials = problem.dynamics.fly(fit.values, problem.epoch_ns, probes.times_ns)
        except NoSolutionError:
            return []
        middle = len(probes) // 2
        inverse, velocity = inverse_axis(states[middle])[0], states[middle, 3:]
        if inverse <= 0.0:
            return [fit.values]
        motion = sqrt(MU_EARTH * inverse**3)
        gradient = motion * velocity @ partials[middle, :3] / (velocity @ velocity)
        variance = gradient @ covariance @ gradient  # of the mean anomaly there
        reach = _REACH_SIGMAS * sqrt(variance)
        if reach < 0.02:
            return [fit.values]
        leads = [_lead(*each) for each in zip(states, probes.observer_km, probes.axes, strict=True)]
        counts = np.arange(-_MAX_COUNTS, _MAX_COUNTS + 1)
        shifts = sorted(np.sort(leads)[middle] + tau * counts, key=abs)
        shifts = [shift for shift in shifts if abs(shift) < reach + 0.3] or [0.0]
        self.exhaustive &= len(shifts) <= _MAX_COUNTS
        per_radian = covariance @ gradient / variance
        seeds = [stepped_along_orbit(fit.values, per_radian * s) for s in shifts[:_MAX_COUNTS]]
        return [seed for seed in seeds if inverse_axis(seed)[0] > 0.0]

    def _prune(self, branches: list[Branch]) -> list[Branch]:
        """Only fits to the same rows can be compared."""
        rivals: dict[bytes, list[Branch]] = {}
        for branch in sorted(branches, key=lambda branch: branch.skipped):
            rivals.setdefault(branch.fit.problem.rows.index.tobytes(), []).append(branch)
        ranked: list[tuple[int, Branch]] = []
        for group in rivals.values():
            costs = capped_costs([branch.fit for branch in group])
            distinct: list[Branch] = []
            for k in np.argsort(costs):
                is_new = not any(is_same(other.fit, group[k].fit) for other in distinct)
                if is_new and costs[k] < costs.min() + _HOPELESS:
                    distinct.append(group[k])
            ranked += enumerate(distinct)
        ranked.sort(key=lambda entry: (entry[0], entry[1].noise))
        self.exhaustive &= all(rank == 0 for rank, _ in ranked[_MAX_BRANCHES:])
        return [branch for _, branch in ranked[:_MAX_BRANCHES]]


def tethered(problem: Problem, values: NDArray) -> Linearisation:
    """The problem at `values`, with a loose prior on the state there."""
    sizes = np.repeat(np.linalg.norm(values[:6].reshape(2, 3), axis=1), 3)
    prior = np.r_[values[:6], problem.prior[6:]]
    sigmas = np.r_[_TETHER * sizes, problem.prior_sigmas[6:]]
    return replace(problem, prior=prior, prior_sigmas=sigmas).linearise(values)


def tethered_fit(problem: Problem, values: NDArray) -> Linearisation:
    return minimise(tethered(problem, values), weights_within_passes)


def is_same(one: Linearisation, other: Linearisation) -> bool:
    """Whether two fits at one epoch found the same minimum."""
    difference = other.values - one.values
    return bool(difference @ one.information(weights_within_passes(one)) @ difference < 9.0)


def _lead(state: NDArray, observer_km: NDArray, axes: NDArray) -> float:
    """The mean anomaly from a state to where its ellipse passes nearest a line of sight."""
    position, velocity = state[:3], state[3:]
    inverse = inverse_axis(state)[0]
    if inverse <= 0.0:
        return 0.0
    # Lagrange's f and g, in the change of eccentric anomaly.
    radius, motion = np.linalg.norm(position), sqrt(MU_EARTH * inverse**3)
    e_cos, e_sin = 1.0 - radius * inverse, position @ velocity * sqrt(inverse / MU_EARTH)
    sine, versine = np.sin(_ANOMALIES), 1.0 - np.cos(_ANOMALIES)
    means = _ANOMALIES - e_cos * sine + e_sin * versine
    f, g = 1.0 - versine / (radius * inverse), (means - _ANOMALIES + sine) / motion
    offsets = np.outer(f, position) + np.outer(g, velocity) - observer_km
    return float(means[np.argmax(offsets @ axes[2] / np.linalg.norm(offsets, axis=1))])
