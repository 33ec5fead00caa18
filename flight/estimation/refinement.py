"""Batch orbit determination: Gauss-Newton over a track's normal points, with process noise.

Each iteration sweeps the filter along the reference trajectory, from the first point to the last.
Its estimate there is the orbit (the iterated filter of Bell and Cathey, 1993).
"""

from array import array
from math import sqrt

from flight.estimation.area_to_mass import wide_sigmas
from flight.estimation.bordered import RESIDUAL, SIZE, eliminate
from flight.estimation.calibration import solved
from flight.estimation.solution import (
    best_solution,
    cautious_covariance,
    corrected,
    with_population_prior,
)
from flight.estimation.sweep import Sweep
from flight.maths import costs
from flight.maths.symmetric import cholesky, inner, quadratic_form, whiten
from flight.maths.triangle import Triangle, leading_block
from flight.maths.vector import add, add_scaled, dot, norm, scale, subtract, unit
from flight.orbits.propagator import State, advance, difference
from flight.orbits.variational import spread

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.estimation.model import Assumptions
    from flight.maths.jobs import Job
    from flight.sensing.sightings import Sighting, SightingList, Sightings

    Points = Sightings | SightingList

_MAX_ITERATIONS = 12
_MAX_REJECTED = 4
_OUTLIER = 25.0  # a point's squared residual in sigmas: five sigma
_ALONE = 4.0  # an old point's over the next largest, without which it is no outlier
_WORST_SCATTER = 9.0  # beyond this factor on the variance, the noise is not merely understated
_SETTLED = 1.0  # the last step's squared length in sigmas; the error left is of second order
_OBSERVABLE_RANGE = 0.02  # sigma over range, below which the problem is linear enough to trust
_OBSERVABLE_SPEED = 0.5  # km/s
_ASTRAY = 3e6  # km, twice as far as the Earth can hold an object
_NO_PARALLAX = 200.0  # km; a nearer object falls with the platform, so angles cannot range it
# The a priori constraint about the reference, which tames what is unobservable and, once the
# iteration has settled, pulls nowhere: a share of the range, and km/s.
_RANGE_DAMPING, _SPEED_DAMPING = 0.3, 1.0
# Shares of the arc, back from its end, at which a burn is allowed for. With one at the very end
# they stand for a burn at any time in the later half, as the ends of a lever do for a weight.
_BURN_AGES = 0.5, 0.125


class Fit:
    """One iteration's result, at the last point.

    correction: from the `reference` state, which `bordered` is about, to `state`
    terms: the sensor's, as this track and all other evidence show them
    chi_square: in the variances as scaled by the assumptions, with `freedom` degrees
    observable: False where the points do not fix the range; the state then merely follows them
    residuals: each point's normalised square on the reference, and 0 for a rejected one
    rejected_sum: that of the rejected ones, when they were
    """

    def __init__(self, assumed: "Assumptions", rejected: "tuple[int, ...]", count: int) -> None:
        self.assumed, self.rejected = assumed, rejected
        self.residuals = array("f", bytes(4 * count))
        self.rejected_sum = 0.0
        self.observable = self.is_checked = False

    def run(self, points: "Points", reference: State) -> "Job[None]":
        assumed, count = self.assumed, len(self.residuals)
        first, last = points.get(0), points.get(count - 1)
        start = yield from advance(assumed.model.forces, reference, first.time)
        prior = assumed.model.prior
        if prior:
            bordered = yield from prior.a_priori(assumed.model, start)
        else:
            bordered = _a_priori(assumed, start, first, reference)
        self.sweep = sweep = Sweep(assumed, start, bordered, first)
        has_burns = assumed.evidence is not None and assumed.model.burn_sigma
        burns = [last.time - age * (last.time - first.time) for age in _BURN_AGES if has_burns]
        for index in range(count):
            point = points.get(index)
            while burns and burns[0] < point.time:
                yield from sweep.allow_burn(burns.pop(0))
            if index not in self.rejected:
                self.residuals[index] = yield from sweep.take(point, last.time)
        yield from sweep.arc.advance(last.time)
        self._own_sigmas = yield from sweep.finish()
        before, self.reference = points.get(count - 2), sweep.arc.state
        self._offset = subtract(self.reference.position, last.observer)
        self._chord = scale(
            1.0 / (last.time - before.time), subtract(last.observer, before.observer)
        )
        self.freedom, self._is_ranged = max(sweep.equations - 6 * (not prior), 0), sweep.is_ranged
        yield from self.solve((yield from sweep.settled()))

    def is_plausible(self, deviates: float, noise: float = 1.0) -> bool:
        """Whether its chi-square is within so many sigma, for a true variance of `noise` times the
        stated one, by the normal approximation of Wilson and Hilferty (1931).
        """
        variance = 2.0 / (9.0 * max(self.freedom, 1))
        return (
            self.reduced_chi_square() <= noise * (1.0 - variance + deviates * sqrt(variance)) ** 3
        )

    def reduced_chi_square(self) -> float:
        """In the stated variances."""
        return self.assumed.variance_factor * self.chi_square / max(self.freedom, 1)

    def explained_by_burns(self, sigma: float) -> "Job[float]":
        """How far burns of this size would lower its chi-square: the generalised likelihood ratio
        of Willsky and Jones (1976). Ask before `cautious`.
        """
        bordered = self.sweep.bordered.copy()
        burns = [sigma] * (bordered.size - SIZE - len(self._own_sigmas))
        yield from eliminate(bordered, SIZE, self._own_sigmas + burns)
        without = (yield from best_solution(self.assumed, self.bordered)).chi_square
        return without - (yield from best_solution(self.assumed, bordered.copy(SIZE))).chi_square

    def cautious(self) -> "Job[Triangle]":
        """Its cautious covariance. This can be asked for once."""
        model, bordered = self.assumed.model, self.sweep.bordered
        self.sweep = None  # type: ignore[assignment]  # `del` would not free it on MicroPython
        return (yield from cautious_covariance(model, bordered, self._own_sigmas, self.correction))

    def solve(self, bordered: Triangle) -> "Job[None]":
        """Take the estimate from this matrix, which is the sweep's or holds more."""
        assumed, self.bordered = self.assumed, bordered
        solution = yield from best_solution(assumed, bordered)
        solution = yield from with_population_prior(assumed, solution, self.reference)
        self.correction, self.covariance, self.terms, chi_square, _ = solution
        if assumed.evidence is not None:
            chi_square -= solved(assumed.evidence, assumed.sigmas)[2]
            yield costs.SOLVE_CALIBRATION
        self.chi_square = max(chi_square, 0.0)
        self.state = _along_valley(self.reference, self.correction, self._offset, self._chord)
        self.observable = _is_observable(self.covariance, self._offset, self._is_ranged)


def refine(
    assumed: "Assumptions", points: "Points", count: int, guess: State, trusted: int = 0
) -> "Job[Fit]":
    """Fit the first `count` points, rejecting outliers. The first `trusted` have passed before.

    Raises ArithmeticError where the iteration does not settle.
    """
    fit = yield from converge(assumed, points, count, guess, ())
    rejected_sum = 0.0
    for _ in range(2 * _MAX_REJECTED):
        worst, rejected, guess = _worst_outlier(fit.residuals, trusted), fit.rejected, fit.state
        if worst is None or len(rejected) >= min(_MAX_REJECTED, count // 4):
            break
        # The sensor's terms may have moved by much, so only their own sweep can blame a point.
        if fit.is_checked:
            rejected, rejected_sum = rejected + (worst,), rejected_sum + fit.residuals[worst]
        del fit
        fit = yield from converge(assumed, points, count, guess, rejected)
        fit.is_checked, fit.rejected_sum = True, rejected_sum
    return fit


def try_refine(
    assumed: "Assumptions", points: "Points", count: int, guess: State, trusted: int = 0
) -> "Job[Fit | None]":
    """None where it does not settle."""
    try:
        return (yield from refine(assumed, points, count, guess, trusted))
    except (ArithmeticError, ValueError):
        return None


def converge(
    assumed: "Assumptions",
    points: "Points",
    count: int,
    guess: State,
    rejected: "tuple[int, ...]",
) -> "Job[Fit]":
    """Least squares on all but the rejected points."""
    state = yield from advance(assumed.model.forces, guess, points.time(count - 1))
    for iteration in range(_MAX_ITERATIONS):
        fit = Fit(assumed, rejected, count)
        yield from fit.run(points, state)
        previous, state, assumed.estimate = state, fit.state, fit.terms
        if not norm(state.position) < _ASTRAY:
            break
        change = difference(state, previous)
        step = whiten(cholesky([fit.covariance.row(index) for index in range(6)]), change)
        yield costs.TEST_STEP
        if inner(step, step) < _SETTLED:
            fit.is_checked = iteration > 0 or assumed.evidence is None
            return fit
    raise ArithmeticError("the fit does not settle")


def is_linear(state: State, correction: "Sequence[float]", observer: "Sequence[float]") -> bool:
    """Whether a correction is small enough to need no iteration."""
    return norm(correction[:3]) < _OBSERVABLE_RANGE * norm(subtract(state.position, observer))


def _a_priori(assumed: "Assumptions", start: State, first: "Sighting", end: State) -> Triangle:
    model, is_full = assumed.model, assumed.evidence is not None
    position = _RANGE_DAMPING * norm(subtract(start.position, first.observer)) + 1.0
    sigmas = (
        (position,) * 3
        + (_SPEED_DAMPING,) * 3
        + (wide_sigmas(model.max_area_to_mass, end) if is_full else (0, 0))
    )
    lower = [[0.0] * index + [float(sigma * sigma)] for index, sigma in enumerate(sigmas)]
    # The ratios' prior is a true one, and lies about the typical object's.
    lower.append([0.0] * 6 + [is_full * (model.area_to_mass - ratio) for ratio in start.surface])
    return Triangle(lower + [[]] * (SIZE - RESIDUAL - 1) * is_full)


def _worst_outlier(residuals: "Sequence[float]", trusted: int) -> "int | None":
    """A manoeuvre spoils many old points at once, so a trusted one must stand out alone."""
    ranked = sorted(residuals)
    limit = _OUTLIER * max(1.0, min(0.5 * ranked[len(ranked) // 2], _WORST_SCATTER))
    first = 0 if ranked[-1] > _ALONE * ranked[-2] else trusted
    suspects = list(residuals[first:])
    return first + suspects.index(max(suspects)) if suspects and max(suspects) >= limit else None


def _is_observable(covariance: Triangle, offset: "Sequence[float]", is_ranged: bool) -> bool:
    distance = norm(offset)
    if not 0.0 < spread(covariance, 3) < _OBSERVABLE_SPEED**2:
        return False
    range_sigma = sqrt(abs(quadratic_form(leading_block(covariance, 3), unit(offset))))
    return is_ranged or (range_sigma < _OBSERVABLE_RANGE * distance and distance > _NO_PARALLAX)


def _along_valley(
    state: State,
    correction: "Sequence[float]",
    offset: "Sequence[float]",
    observer_velocity: "Sequence[float]",
) -> State:
    """Apply a correction, taking its part along the line of sight as a change of parallax.

    The whole relative state is scaled about the observer, which leaves the direction and its rate
    alone. To first order that is plain addition, but it follows the curved valley of good fits.
    """
    stretch = dot(correction, offset) / dot(offset, offset)
    zoom = 1.0 / (1.0 - max(-1.0, min(stretch, 0.5)))  # at most by two, either way
    motion = subtract(state.velocity, observer_velocity)
    new_offset = add_scaled(correction, 1.0 - stretch, offset)
    new_motion = add_scaled(correction[3:], 1.0 - stretch, motion)
    position = add(subtract(state.position, offset), scale(zoom, new_offset))
    velocity = add_scaled(observer_velocity, zoom, new_motion)
    return State(state.time, position, velocity, corrected(state, correction).surface)
