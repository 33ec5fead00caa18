"""The dynamical fit: Gauss-Newton over a track's normal points, with process noise.

Each iteration sweeps an information filter along the reference orbit, from the first point to the
last. Its estimate there, with the covariance, is the orbit.
"""

from collections import namedtuple
from math import sqrt

from flight.estimation.information import MEASURE_COST, MOVE_COST, Information
from flight.maths.matrix import diagonal, matrix, plus, rows, transposed
from flight.maths.symmetric import cholesky, inner, inverse, quadratic_form, solve
from flight.maths.vector import add, add_scaled, dot, norm, scale, subtract, unit
from flight.orbits.forces import about_axis, seconds_per_radian
from flight.orbits.kepler import transition
from flight.orbits.propagator import (
    MAX_STEPS,
    STEP_COST,
    State,
    advance,
    next_time,
    step,
    without_covariance,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.estimation.measurement import Model
    from flight.jobs import Job
    from flight.maths.matrix import Rows
    from flight.tracking.sightings import Sightings

# `observable` is False where the points do not fix the range; the state then merely follows the
# angles. `misfits` holds each point's squared residual in sigmas, and 0 for a rejected one.
Fit = namedtuple("Fit", ("state", "chi_square", "freedom", "observable", "misfits", "rejected"))

_MAX_ITERATIONS = 12
_MAX_REJECTED = 4
_SHORT_TERM_SHARE = 0.3  # within a pass, gravity errs along the track nearly as much as across it
_OUTLIER = 25.0
_SETTLED = 1.0  # the last step's squared length in sigmas; the error left is of second order
_OBSERVABLE_RANGE = 0.02  # sigma over range, below which the problem is linear enough to trust
_OBSERVABLE_SPEED = 0.5  # km/s
_NO_PARALLAX = 200.0  # km; a nearer object falls with the platform, so angles cannot range it
_RANGE_DAMPING, _SPEED_DAMPING = 0.3, 1.0  # share of the range, and km/s, that a step may wander


def refine(
    model: "Model", points: "Sightings", count: int, guess: State, trusted: int
) -> "Job[Fit]":
    """Fit the first `count` points, rejecting outliers among those from `trusted` on.

    Raises ArithmeticError where the iteration does not settle.
    """
    fit = yield from converge(model, points, count, guess, ())
    for _ in range(min(_MAX_REJECTED, count // 4, count - trusted)):
        misfit, worst = max([(fit.misfits[index], index) for index in range(trusted, count)])
        typical = 0.5 * sorted(fit.misfits)[count // 2]
        if misfit < _OUTLIER * max(1.0, min(typical, 9.0)):
            break
        fit = yield from converge(model, points, count, fit.state, fit.rejected + (worst,))
    return fit


def converge(
    model: "Model", points: "Sightings", count: int, guess: State, rejected: "tuple[int, ...]"
) -> "Job[Fit]":
    """Least squares on all but the rejected points."""
    last, before = points.get(count - 1), points.get(count - 2)
    observer_velocity = scale(
        1.0 / (last.time - before.time), subtract(last.observer, before.observer)
    )
    state = yield from advance(model.forces, without_covariance(guess), last.time)
    for _ in range(_MAX_ITERATIONS):
        start = yield from advance(model.forces, state, points.time(0))
        reference, information, misfits, equations = yield from _sweep(
            model, points, count, start, rejected
        )
        offset = subtract(reference.position, last.observer)
        right = rows(transposed(information.right))
        damped = _damped(information, norm(offset), 1.0)
        correction = solve(cholesky(damped), right[0])
        previous = state
        state = _corrected(reference, correction, offset, observer_velocity)
        change = tuple(subtract(state.position, previous.position)) + tuple(
            subtract(state.velocity, previous.velocity)
        )
        yield 900
        if quadratic_form(damped, change) < _SETTLED:
            break
    else:
        raise ArithmeticError("the fit does not settle")
    chi_square = max(0.0, information.cost - inner(correction, right[0]))
    covariance, observable = yield from _covariance(information, offset, equations > 2 * count)
    freedom = max(equations - 6 - (3 if last.distance else 2) * len(rejected), 0)
    state = State(state.time, state.position, state.velocity, matrix(covariance))
    return Fit(state, chi_square, freedom, observable, misfits, rejected)


def _sweep(
    model: "Model", points: "Sightings", count: int, state: State, rejected: "tuple[int, ...]"
) -> "Job[tuple[State, Information, list[float], int]]":
    """The reference at the last point, the information there, misfits, and how many equations."""
    forces, end = model.forces, points.time(count - 1)
    information = None
    misfits, equations = [], 0
    for index in range(count):
        point = points.get(index)
        for _ in range(MAX_STEPS):
            if state.time == point.time:
                break
            earlier, state = state, step(forces, state, next_time(state, point.time))
            duration = state.time - earlier.time
            yield STEP_COST
            if information:
                back = transition(state.position, state.velocity, -duration)
                across, along = forces.noise_densities(earlier.position)
                along += _SHORT_TERM_SHARE * across
                kick = about_axis(earlier.velocity, 1 / (across * duration), 1 / (along * duration))
                information.move(kick, back)
                yield MOVE_COST
        partials, shifts = model.equations(state, point)
        equations += len(partials)
        if index in rejected:
            misfits.append(0.0)
            continue
        if information:
            information.measure(partials, shifts)
        else:
            information = Information(partials, shifts)
        drift = _drift_variance(model, state, end - point.time)
        misfits.append(
            sum([s[0] * s[0] / (1.0 + drift * dot(p, p)) for p, s in zip(partials, shifts)])
        )
        yield MEASURE_COST
    assert information
    return state, information, misfits, equations


def _drift_variance(model: "Model", state: State, age: float) -> float:
    """How far the unmodelled forces may have taken the object from the reference, `age` earlier."""
    turned = age / seconds_per_radian(norm(state.position))
    across, along = model.forces.noise_densities(state.position)
    return age**3 * (across / (1.0 + 0.1 * turned * turned) + along * min(turned * turned, 9.0)) / 3


def _damped(information: Information, distance: float, strength: float) -> "Rows":
    """The normal matrix, with a prior about the reference that tames unobservable directions."""
    position = strength / (_RANGE_DAMPING * distance + 1.0) ** 2
    velocity = strength / _SPEED_DAMPING**2
    return rows(plus(information.normal, diagonal((position,) * 3 + (velocity,) * 3)))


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


def _covariance(
    information: Information, offset: "Sequence[float]", ranged: bool
) -> "Job[tuple[Rows, bool]]":
    """The covariance, persistent errors included, and whether the points alone support it."""
    distance = norm(offset)
    try:
        factor = cholesky(_damped(information, distance, 1e-4))
        covariance = inverse(factor)
        range_sigma = sqrt(quadratic_form(covariance, unit(offset)))
        speed_sigma = sqrt(covariance[3][3] + covariance[4][4] + covariance[5][5])
        observable = speed_sigma < _OBSERVABLE_SPEED and (
            ranged or (range_sigma < _OBSERVABLE_RANGE * distance and distance > _NO_PARALLAX)
        )
    except (ArithmeticError, ValueError):
        observable = False
    yield 1500
    if not observable:
        return inverse(cholesky(_damped(information, distance, 1.0))), False
    shifts = list(zip(*[solve(factor, b) for b in rows(transposed(information.right))[1:]]))
    yield 1500
    return [
        [value + inner(mine, other) for value, other in zip(row, shifts)]
        for row, mine in zip(covariance, shifts)
    ], True
