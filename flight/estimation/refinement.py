"""The dynamical fit: Gauss-Newton over a track's normal points, with process noise.

Each iteration sweeps an information filter along the reference orbit, from the first point to the
last. Its estimate there, with the covariance, is the orbit.
"""

from array import array
from collections import namedtuple
from math import sqrt

from flight.estimation.information import KICK_COST, MEASURE_COST, MOVE_COST, Information
from flight.maths.matrix import diagonal, inverse, plus, plus_product, product, rows, transposed
from flight.maths.symmetric import cholesky, inner, quadratic_form, solve
from flight.maths.vector import add, add_scaled, dot, norm, scale, subtract, unit
from flight.orbits.forces import about_axis, seconds_per_radian
from flight.orbits.propagator import (
    MAX_STEPS,
    State,
    advance,
    step_cost,
    step_with_return,
    without_covariance,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.estimation.measurement import Model
    from flight.maths.jobs import Job
    from flight.maths.matrix import Rows
    from flight.sensing.sightings import Sightings

# `observable` is False where the points do not fix the range; the state then merely follows the
# angles. `misfits` holds each point's squared residual in sigmas, and 0 for a rejected one.
Fit = namedtuple("Fit", ("state", "chi_square", "freedom", "observable", "misfits", "rejected"))

_MAX_ITERATIONS = 12
_MAX_REJECTED = 4
_SHORT_TERM_SHARE = 0.3  # within a pass, gravity errs along the track nearly as much as across it
_FELT = 0.01  # process noise is saved up until it is this share of the velocity's variance
_DENSITIES_LAST = 60.0  # s for which the size of that noise is taken as constant
_OUTLIER, _ALONE = 25.0, 4.0  # its misfit, and that over the next largest
_SETTLED = 1.0  # the last step's squared length in sigmas; the error left is of second order
_OBSERVABLE_RANGE = 0.02  # sigma over range, below which the problem is linear enough to trust
_OBSERVABLE_SPEED = 0.5  # km/s
_ASTRAY = 3e6  # km, twice as far as the Earth can hold an object
_NO_PARALLAX = 200.0  # km; a nearer object falls with the platform, so angles cannot range it
_RANGE_DAMPING, _SPEED_DAMPING = 0.3, 1.0  # share of the range, and km/s, that a step may wander


def refine(
    model: "Model", points: "Sightings", count: int, guess: State, trusted: int
) -> "Job[Fit]":
    """Fit the first `count` points, rejecting outliers. The first `trusted` have passed before.

    Raises ArithmeticError where the iteration does not settle.
    """
    fit = yield from converge(model, points, count, guess, ())
    for _ in range(min(_MAX_REJECTED, count // 4)):
        worst = _worst_outlier(fit.misfits, trusted)
        if worst is None:
            break
        fit = yield from converge(model, points, count, fit.state, fit.rejected + (worst,))
    return fit


def _worst_outlier(misfits: "Sequence[float]", trusted: int) -> "int | None":
    """A manoeuvre spoils many old points at once, so a trusted one must stand out alone."""
    ranked = sorted(misfits)
    limit = _OUTLIER * max(1.0, min(0.5 * ranked[len(ranked) // 2], 9.0))
    first = 0 if ranked[-1] > _ALONE * ranked[-2] else trusted
    suspects = list(misfits[first:])
    return first + suspects.index(max(suspects)) if suspects and max(suspects) >= limit else None


def converge(
    model: "Model", points: "Sightings", count: int, guess: State, rejected: "tuple[int, ...]"
) -> "Job[Fit]":
    """Least squares on all but the rejected points."""
    state = yield from advance(model.forces, without_covariance(guess), points.time(count - 1))
    for _ in range(_MAX_ITERATIONS):
        start = yield from advance(model.forces, state, points.time(0))
        sweep = _Sweep(model, points, range(count), Information(model.columns))
        yield from sweep.run(start, rejected)
        previous, state = state, sweep.estimate()
        yield 1000
        if not norm(state.position) < _ASTRAY:
            break
        if sweep.distance(previous, state) < _SETTLED:
            return (yield from sweep.fit(state, sweep.equations - 6, rejected))
    raise ArithmeticError("the fit does not settle")


def update(model: "Model", points: "Sightings", start: int, count: int, orbit: State) -> "Job[Fit]":
    """Add the points from `start` on to a fitted orbit, in one linear step: a tenth of a refit.

    The chi-square is that of the new points alone. Raises ArithmeticError where one step cannot do.
    """
    prior = Information(model.columns, inverse(rows(orbit.covariance)))
    yield 1500
    sweep = _Sweep(model, points, range(start, count), prior)
    yield from sweep.run(without_covariance(orbit), ())
    state = sweep.estimate()
    yield 1000
    if not sweep.is_linear(state):
        raise ArithmeticError("too large a step")
    return (yield from sweep.fit(state, sweep.equations, (), True))


class _Sweep:
    """One pass of the filter along a reference orbit, and its result at the last point."""

    def __init__(
        self, model: "Model", points: "Sightings", indices: range, information: Information
    ) -> None:
        self._model, self._points, self._indices = model, points, indices
        self._information = information
        self._last = points.get(indices[-1])
        self._misfits = array("f", bytes(4 * len(indices)))
        self._is_ranged = False
        self._unkicked = 0.0  # s of process noise saved up
        self._densities, self._densities_time = (0.0, 0.0), -float("inf")
        self.equations = 0

    def run(self, state: State, rejected: "tuple[int, ...]") -> "Job[None]":
        for index in self._indices:
            point = self._points.get(index)
            state = yield from self._move(state, point.time)
            if index not in rejected:
                partials, shifts = self._model.equations(state, point)
                misfit = self._information.measure(partials, shifts)
                if misfit >= 0.25 * _OUTLIER:
                    misfit = self._excused_misfit(state, partials, shifts)
                self._misfits[index - self._indices[0]] = misfit
                self.equations += len(partials)
                self._is_ranged |= point.distance > 0.0
                yield MEASURE_COST
        self._reference = state
        self._offset = subtract(state.position, self._last.observer)

    def estimate(self) -> State:
        last, before = self._last, self._points.get(self._indices[-1] - 1)
        chord = scale(1.0 / (last.time - before.time), subtract(last.observer, before.observer))
        right = rows(transposed(self._information.right))[0]
        self._normal = self._damped(1.0)
        correction = solve(cholesky(self._normal), right)
        self._chi_square = max(0.0, self._information.cost - inner(correction, right))
        return _corrected(self._reference, correction, self._offset, chord)

    def is_linear(self, estimate: State) -> bool:
        moved = norm(subtract(estimate.position, self._reference.position))
        return moved < _OBSERVABLE_RANGE * norm(self._offset)

    def distance(self, a: State, b: State) -> float:
        """Squared, in sigmas."""
        change = tuple(subtract(a.position, b.position)) + tuple(subtract(a.velocity, b.velocity))
        return quadratic_form(self._normal, change)

    def fit(
        self, state: State, freedom: int, rejected: "tuple[int, ...]", is_ranged: bool = False
    ) -> "Job[Fit]":
        """Complete the estimate with its covariance, persistent errors included."""
        try:
            covariance = inverse(self._damped(1e-4))
            observable = _is_observable(
                rows(covariance), self._offset, is_ranged or self._is_ranged
            )
        except (ArithmeticError, ValueError):
            observable = False
        yield 2000
        if observable:
            shifts = product(transposed(self._information.right)[1:], covariance)
            spread = plus_product(covariance, transposed(shifts), shifts)
        else:
            spread = inverse(self._normal)
        yield 1500
        state = State(state.time, state.position, state.velocity, spread)
        return Fit(state, self._chi_square, max(freedom, 0), observable, self._misfits, rejected)

    def _excused_misfit(self, state: State, partials: "Rows", shifts: "Rows") -> float:
        """A large one may be the forces left out, rather than the point's own fault."""
        drift = _drift_variance(self._model, state, self._last.time - state.time)
        return sum([s[0] * s[0] / (1.0 + drift * dot(p, p)) for p, s in zip(partials, shifts)])

    def _move(self, state: State, time: float) -> "Job[State]":
        for _ in range(MAX_STEPS):
            if state.time == time:
                return state
            earlier = state
            state, back = step_with_return(self._model.forces, state, time)
            yield step_cost(state.time - earlier.time)
            self._unkicked += state.time - earlier.time
            if self._is_noise_felt(earlier, state.time):
                self._kick(earlier)
                yield KICK_COST
            self._information.move(back)
            yield MOVE_COST
        raise ArithmeticError("too far to propagate")

    def _is_noise_felt(self, state: State, until: float) -> bool:
        if until > self._densities_time + _DENSITIES_LAST:
            self._densities_time = state.time
            self._densities = self._model.forces.noise_densities(state.position)
        variance = self._densities[0] * self._unkicked
        return variance * self._information.velocity_information() > _FELT

    def _kick(self, state: State) -> None:
        across, along = self._densities
        along += _SHORT_TERM_SHARE * across
        rate, self._unkicked = 1.0 / self._unkicked, 0.0
        self._information.kick(about_axis(state.velocity, rate / across, rate / along))

    def _damped(self, strength: float) -> "Rows":
        """The normal matrix, with a prior about the reference that tames what is unobservable."""
        position = strength / (_RANGE_DAMPING * norm(self._offset) + 1.0) ** 2
        velocity = strength / _SPEED_DAMPING**2
        return rows(plus(self._information.normal, diagonal((position,) * 3 + (velocity,) * 3)))


def _is_observable(covariance: "Rows", offset: "Sequence[float]", is_ranged: bool) -> bool:
    distance = norm(offset)
    if sqrt(covariance[3][3] + covariance[4][4] + covariance[5][5]) > _OBSERVABLE_SPEED:
        return False
    range_sigma = sqrt(quadratic_form(covariance, unit(offset)))
    return is_ranged or (range_sigma < _OBSERVABLE_RANGE * distance and distance > _NO_PARALLAX)


def _drift_variance(model: "Model", state: State, age: float) -> float:
    """How far the unmodelled forces may have taken the object from the reference, `age` earlier."""
    turned = age / seconds_per_radian(norm(state.position))
    across, along = model.forces.noise_densities(state.position)
    return age**3 * (across / (1.0 + 0.1 * turned * turned) + along * min(turned * turned, 9.0)) / 3


def _corrected(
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
    zoom = 1.0 / (1.0 - max(-1.0, min(stretch, 0.5)))
    motion = subtract(state.velocity, observer_velocity)
    new_offset = add_scaled(correction, 1.0 - stretch, offset)
    new_motion = add_scaled(correction[3:], 1.0 - stretch, motion)
    position = add(subtract(state.position, offset), scale(zoom, new_offset))
    return State(state.time, position, add_scaled(observer_velocity, zoom, new_motion), None)
