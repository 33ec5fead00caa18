"""From first orbits, given or found, to every solution worth comparing."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ground.errors import NoSolutionError
from ground.fit.dynamics import DRAG, RADIATION, STATE, Dynamics
from ground.fit.growth import Growth, is_same, tethered, tethered_fit
from ground.fit.least_squares import Linearisation, Problem
from ground.fit.measurements import Measurements
from ground.fit.outliers import capped_costs, noise_scales
from ground.fit.refinement import Solution, refine
from ground.iod import candidate_orbits
from ground.observations import Observation
from ground.orbits.orbit import Orbit

_ROWS_PER_PASS = 100  # while the arc grows; the last stage uses every row
_MAX_ANCHORS = 3
_MAX_CANDIDATES = 4
_TIE = 4.0  # in chi-square
_BEYOND_REPAIR = 1000.0  # times the stated noise
_HOPELESS = 100.0  # chi-square behind the best first orbit


@dataclass
class Search:
    """`exhaustive` says that no plausible revolution count was left untried."""

    observations: Sequence[Observation]
    rows: Measurements
    asked: tuple[int, ...]
    gravity_degree: int | None
    radiation_m2_kg: float | None
    drag_m2_kg: float | None
    solutions: list[Solution] = field(default_factory=list)
    exhaustive: bool = True
    failure: str = "no first orbit was found"

    def __post_init__(self) -> None:
        self._thinned = self.rows.thinned(_ROWS_PER_PASS)
        stated = {RADIATION: self.radiation_m2_kg, DRAG: self.drag_m2_kg}
        self._adjustable = tuple(k for k in stated if stated[k] is None or k in self.asked)

    def from_guess(self, guess: Orbit) -> None:
        """Fit all the rows at once, or else grow the arc from the pass nearest the guess."""
        rows = self._thinned
        nearest = rows[rows.passes == rows.passes[np.abs(rows.times_ns - guess.epoch_ns).argmin()]]
        with self._attempt():
            self._finish(tethered_fit(*self._start(guess, rows)))
        if not self._is_done():
            self._grow_from([guess], nearest, settle=True)

    def unaided(self) -> None:
        """Start from the best pass, then from all the rows, then from other passes."""
        rows = self._thinned
        passes = [rows[members] for members in rows.pass_rows()]
        passes.sort(key=lambda each: -np.ptp(each.times_ns) * np.sqrt(len(each)))
        starts = [(each, each) for each in passes if len(each) >= 3][:_MAX_ANCHORS]
        if len(passes) > 1 or not starts:
            starts.insert(1, (rows, passes[0]))
        for source, anchor in starts:
            with self._attempt():
                self._grow_from(self._first_orbits(source), anchor, settle=source is anchor)
            is_thorough = self.exhaustive or source is not anchor
            if self._is_tied() or (self._is_done() and is_thorough):
                return

    def _is_tied(self) -> bool:
        """Whether distinct orbits fit every row to its stated noise, so that none can now win."""
        perfect = [s.fit for s in self.solutions if s.kept.all() and s.scales.max() == 1.0]
        if len(perfect) < 2:
            return False
        costs = capped_costs(perfect)
        close = [fit for fit, cost in zip(perfect, costs, strict=True) if cost < costs.min() + _TIE]
        return not all(is_same(close[0], other) for other in close)

    def _is_done(self) -> bool:
        return any(solution.is_convincing for solution in self.solutions)

    def _first_orbits(self, rows: Measurements) -> list[Orbit]:
        return candidate_orbits([self.observations[k] for k in rows.index])[:_MAX_CANDIDATES]

    def _grow_from(self, orbits: Sequence[Orbit], anchor: Measurements, settle: bool) -> None:
        """Without `settle`, the orbits know more than the anchor does, and are not fitted to it."""
        firsts: list[Linearisation] = []
        for orbit in orbits:
            with self._attempt():
                first = (tethered_fit if settle else tethered)(*self._start(orbit, anchor))
                if not any(is_same(other, first) for other in firsts):
                    firsts.append(first)
        if settle and firsts:
            costs = capped_costs(firsts)
            firsts = [firsts[k] for k in np.flatnonzero(costs < costs.min() + _HOPELESS)]
        growth = Growth(self._thinned, self._adjustable)
        for first in firsts:
            for grown in growth.grow(first):
                with self._attempt():
                    self._finish(grown)
                self.exhaustive &= growth.exhaustive
                if self._is_tied():
                    return

    def _start(self, orbit: Orbit, rows: Measurements) -> tuple[Problem, NDArray]:
        state = np.r_[orbit.position, orbit.velocity]
        problem = self._problem(state, orbit.epoch_ns, rows)
        return moved(problem, problem.prior, int(rows.times_ns[len(rows) // 2]))

    def _finish(self, grown: Linearisation) -> None:
        """The forces are chosen again: a first orbit's perigee may have been far out."""
        fitted = grown.problem.rows
        is_most = np.isin(self.rows.passes, fitted.passes).mean() > 0.5
        if not is_most or noise_scales(grown.residuals, fitted).max() > _BEYOND_REPAIR:
            raise NoSolutionError(
                "no one orbit comes near most of the rows. Check the observer, and that they show"
                " one object with no manoeuvre"
            )
        problem = self._problem(grown.values, grown.problem.epoch_ns, self.rows)
        values = problem.prior.copy()
        values[list(grown.problem.free)] = grown.values[list(grown.problem.free)]
        problem, values = moved(problem, values, int(self.rows.times_ns[-1]))
        self.solutions.append(refine(problem, values, self.asked, self._adjustable))

    def _problem(self, state: NDArray, epoch_ns: int, rows: Measurements) -> Problem:
        stated = self.gravity_degree, self.radiation_m2_kg, self.drag_m2_kg
        dynamics = Dynamics.suited_to(state, *stated)
        prior = dynamics.nominal(state)
        return Problem(rows, dynamics, epoch_ns, STATE, prior, dynamics.loose_sigmas)

    @contextmanager
    def _attempt(self) -> Iterator[None]:
        try:
            yield
        except NoSolutionError as error:
            self.failure = str(error)


def moved(problem: Problem, values: NDArray, epoch_ns: int) -> tuple[Problem, NDArray]:
    """The same orbit at another epoch."""
    (state,), _ = problem.dynamics.fly(values, problem.epoch_ns, np.array([epoch_ns]))
    return replace(problem, epoch_ns=epoch_ns), np.r_[state, values[6:]]
