"""Unlabelled rows into tracklets: a chain of rows that moves smoothly is one object."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ground.iod.arc import TRACKLET_GAP_S
from ground.iod.motion import dot, length, unit
from ground.observations import Observation
from ground.time import SECOND_NS

_LOOK_AHEAD_ROWS = 512
_SECOND_ROWS_TRIED = 4
_BASELINE_ROWS = 6
_LONGEST_GAP_STEPS = 5.0
_NOISE_SIGMAS = 6.0
_LONGEST_STEP_RAD = 0.6
_PAIR_GAP_S = 60.0
# A path's angular acceleration is a multiple of its rate squared, plus the observer's parallax.
_BENDING = 10.0
_GROUND_RAD_S2, _ORBIT_RAD_S2 = 2e-9, 3e-7
_CLOSING_PER_S = 0.03  # a rate grows by this share as an object nears an orbiting observer
# Chains that bend little are claimed first, so that chance alignments cannot take their rows.
_BEND_LIMITS_RAD = (3e-4, 3e-3, np.inf)
_JUMP_COST = 6.0


def link(rows: Sequence[Observation]) -> list[list[Observation]]:
    """Split rows, given in order of time. Each comes back exactly once."""
    if not rows:
        return []
    sky = _Sky(rows)
    chains: list[list[int]] = []
    for run in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(sky.t) > TRACKLET_GAP_S) + 1):
        tries = (sky.chain_from(row, limit) for limit in _BEND_LIMITS_RAD for row in run.tolist())
        found = [chain for chain in tries if chain]
        chains += _with_strays(found, run[sky.free[run]].tolist(), sky)
    return [[rows[k] for k in chain] for chain in sorted(map(sorted, chains))]


class _Sky:
    def __init__(self, rows: Sequence[Observation]):
        self.t = np.array([(row.time_ns - rows[0].time_ns) / SECOND_NS for row in rows])
        self.direction = np.array([row.direction for row in rows])
        self.sigma = np.array([row.sigma_rad for row in rows])
        self.on_ground = [row.on_ground for row in rows]
        self.free = np.ones(len(rows), dtype=bool)

    def chain_from(self, first: int, widest_rad: float) -> list[int]:
        """Claim the chain of three or more free rows that starts here, if there is one."""
        if not self.free[first]:
            return []
        later = self._after(first, TRACKLET_GAP_S)
        nearest = later[np.argsort(-self.direction[later] @ self.direction[first], kind="stable")]
        seeds = [self._seed(first, k, widest_rad) for k in nearest[:_SECOND_ROWS_TRIED].tolist()]
        seeds = [seed for seed in seeds if len(seed[1]) >= 3]
        if not seeds:
            return []
        chain = min(seeds)[1]
        while found := self._next(chain, _LONGEST_STEP_RAD):
            chain.append(found[1])
        self.free[chain] = False
        return chain

    def _seed(self, first: int, second: int, widest_rad: float) -> tuple[float, list[int]]:
        """A chain's start and its cost: each row counts for it, and each row jumped against."""
        cost, chain = 0.0, [first, second]
        while len(chain) < _BASELINE_ROWS and (found := self._next(chain, widest_rad)):
            cost += found[0]
            chain.append(found[1])
        return cost + _JUMP_COST * np.log(self.t[second] - self.t[first]), chain

    def _after(self, row: int, seconds: float) -> NDArray:
        start, stop = np.searchsorted(self.t, [self.t[row], self.t[row] + seconds], side="right")
        return start + np.flatnonzero(self.free[start : min(stop, start + _LOOK_AHEAD_ROWS)])

    def _next(self, chain: list[int], widest_rad: float) -> tuple[float, int] | None:
        """The allowance for a closing object would let outliers in, so it is the last resort."""
        steady = self._continue(chain, widest_rad, 0.0)
        if steady or self.on_ground[chain[-1]]:
            return steady
        return self._continue(chain, widest_rad, _CLOSING_PER_S)

    def _continue(
        self, chain: list[int], widest_rad: float, closing_per_s: float
    ) -> tuple[float, int] | None:
        """The cost and index of the row that best continues a chain along its great circle."""
        recent = chain[-_BASELINE_ROWS:]
        back, last = recent[0], recent[-1]
        baseline_s = self.t[last] - self.t[back]
        gap_s = min(_LONGEST_GAP_STEPS * baseline_s / (len(recent) - 1), TRACKLET_GAP_S)
        later = self._after(last, gap_s)
        here, chord = self.direction[last], self.direction[last] - self.direction[back]
        rate = 2.0 * np.arcsin(min(length(chord) / 2.0, 1.0)) / baseline_s
        heading = unit(chord - dot(chord, here) * here) if rate else chord
        seconds = self.t[later] - self.t[last]
        step = rate * seconds
        expected = np.outer(np.cos(step), here) + np.outer(np.sin(step), heading)
        noise = _NOISE_SIGMAS * self.sigma[later] * (1.5 + seconds / baseline_s)
        turning = _GROUND_RAD_S2 if self.on_ground[last] else _ORBIT_RAD_S2 + closing_per_s * rate
        bend = 0.5 * seconds * (seconds + baseline_s) * (_BENDING * rate**2 + turning)
        tolerance = noise + np.minimum(bend, 0.3 * step + noise)
        miss = length(self.direction[later] - expected) / tolerance
        fits = np.flatnonzero((miss < 1.0) & (step < _LONGEST_STEP_RAD) & (bend < widest_rad))
        if not len(fits):
            return None
        best = fits[np.lexsort((miss[fits], seconds[fits]))[0]]
        return float(miss[best] ** 2 + np.log(tolerance[best])), int(later[best])


def _with_strays(chains: list[list[int]], strays: list[int], sky: _Sky) -> list[list[int]]:
    """Place the rows of a run that no chain took: as its outliers, in pairs, or alone."""
    times = sky.t[[*(row for chain in chains for row in chain), *strays]]
    one_at_a_time = len(np.unique(times)) == len(times)
    if one_at_a_time and not chains and len(strays) <= 4 and _is_continuous(strays, sky):
        return [strays]
    spans = np.array([sky.t[[c[0], c[-1], c[1], c[-2]]] for c in chains]).reshape(-1, 4)
    starts, stops = (spans[:, :2] + 2.5 * (spans[:, :2] - spans[:, 2:])).T
    groups: list[list[int]] = []
    for row in strays:
        around = np.flatnonzero((starts <= sky.t[row]) & (sky.t[row] <= stops))
        if one_at_a_time and len(around) == 1:
            chains[around[0]].append(row)
        elif groups and len(groups[-1]) == 1 and _is_pair(groups[-1][0], row, sky):
            groups[-1].append(row)
        else:
            groups.append([row])
    return chains + groups


def _is_continuous(rows: list[int], sky: _Sky) -> bool:
    """No gap stands out from the others, as one between two short tracklets would."""
    gaps = np.diff(sky.t[rows])
    return len(gaps) < 2 or gaps.max() <= _LONGEST_GAP_STEPS * gaps.min()


def _is_pair(first: int, second: int, sky: _Sky) -> bool:
    near = length(sky.direction[second] - sky.direction[first]) < _LONGEST_STEP_RAD
    return bool(near and 0.0 < sky.t[second] - sky.t[first] <= _PAIR_GAP_S)
