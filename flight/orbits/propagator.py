"""Perturbed motion, with covariance.

The integrator alternates exact two-body drifts with kicks of the perturbation at the two Gauss
points of a step (Laskar and Robutel's SABA2). Its error scales with the perturbation, not with the
central force, so 14 steps a revolution keep it far below that of the forces left out.
"""

from collections import namedtuple

from flight.constants import EARTH_RADIUS
from flight.maths.matrix import matrix, plus, sandwich
from flight.maths.vector import add_scaled, norm
from flight.orbits.forces import SKY_INTERVAL, about_axis, seconds_per_radian
from flight.orbits.kepler import is_short, propagate, short_transition, transition

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.jobs import Job
    from flight.maths.matrix import Matrix, Rows
    from flight.maths.vector import Vector
    from flight.orbits.forces import Forces

# Seconds since J2000, km, km/s, and a 6x6 matrix or None.
State = namedtuple("State", ("time", "position", "velocity", "covariance"))

MAX_STEPS = 16384  # a month in low orbit
_STEP_ANGLE = 0.44
_GAUSS_POINT = 0.21132486540518713  # (1 - 1/sqrt(3)) / 2


def without_covariance(state: State) -> State:
    return State(state.time, state.position, state.velocity, None)


def next_time(state: State, goal: float) -> float:
    """The end of the longest accurate step from `state` towards `goal`."""
    radius = max(norm(state.position), EARTH_RADIUS)
    longest = _STEP_ANGLE * min(seconds_per_radian(radius), radius / (norm(state.velocity) + 1e-9))
    return max(state.time - longest, min(state.time + longest, goal))


def step(forces: "Forces", state: State, time: float) -> "Job[State]":
    """One step, no longer than `next_time` allows. A covariance comes along if there is one."""
    start, position, velocity, covariance = state
    if covariance is not None:
        covariance = plus(covariance, _kick_covariance(forces, state, abs(time - start)))
        # Two-body partials about the perturbed path: J2 would change them by a part in 1,000.
        onward = transition(position, velocity, time - start)
        yield 1200
        covariance = sandwich(onward, covariance)
        yield 900
    state = _moved(forces, state, time, covariance)
    yield step_cost(time - start)
    return state


def step_with_return(forces: "Forces", state: State, goal: float) -> "tuple[State, Matrix]":
    """One step towards `goal`, and the transition matrix from its end back to its start."""
    start, position, velocity, _ = state
    if is_short(position, velocity, goal - start):
        middle = add_scaled(position, 0.5 * (goal - start), velocity)
        back = short_transition(middle, start - goal)
        return _short_step(forces, state, middle, goal, None), back
    state = _moved(forces, state, next_time(state, goal), None)
    return state, transition(state.position, state.velocity, start - state.time)


def advance(forces: "Forces", state: State, time: float) -> "Job[State]":
    """The state at any other time."""
    for _ in range(MAX_STEPS):
        if state.time == time:
            return state
        state = yield from step(forces, state, next_time(state, time))
    raise ArithmeticError("too far to propagate")


def step_cost(duration: float) -> int:
    """Without a covariance. A long step must place the Sun and the Moon anew for each kick."""
    return 750 + int(900.0 * min(2.0, abs(duration) / SKY_INTERVAL))


def curvature_variance(position: "Vector", covariance: "Rows") -> float:
    """What to add on each axis because a long error bends with the orbit, and an ellipsoid cannot.

    Four sigma of it is the sagitta of four sigma along the orbit.
    """
    spread = covariance[0][0] + covariance[1][1] + covariance[2][2]
    return (2.0 * spread / norm(position)) ** 2


def _moved(forces: "Forces", state: State, time: float, covariance: "Matrix") -> State:
    start, position, velocity, _ = state
    duration = time - start
    edge, half = _GAUSS_POINT * duration, 0.5 * duration
    if is_short(position, velocity, duration):
        return _short_step(forces, state, add_scaled(position, half, velocity), time, covariance)
    position, velocity = propagate(position, velocity, edge)
    velocity = add_scaled(velocity, half, forces.perturbation(start + edge, position))
    position, velocity = propagate(position, velocity, duration - 2.0 * edge)
    velocity = add_scaled(velocity, half, forces.perturbation(time - edge, position))
    position, velocity = propagate(position, velocity, edge)
    return State(time, position, velocity, covariance)


def _short_step(
    forces: "Forces", state: State, middle: "Vector", time: float, covariance: "Matrix"
) -> State:
    """The perturbation hardly changes, so its value at the middle serves: under half the work."""
    start, position, velocity, _ = state
    duration = time - start
    half = 0.5 * duration
    ax, ay, az = forces.perturbation(start + half, middle)
    (x, y, z), (u, v, w) = propagate(position, velocity, duration)
    du, dv, dw = duration * ax, duration * ay, duration * az
    position = x + half * du, y + half * dv, z + half * dw
    return State(time, position, (u + du, v + dv, w + dw), covariance)


def _kick_covariance(forces: "Forces", state: State, duration: float) -> "Matrix":
    """A step's process noise, lumped into one kick at its start, which errs on the wide side."""
    across, along = forces.noise_densities(state.position)
    xx, xy, yy, xz, yz, zz = about_axis(state.velocity, across * duration, along * duration)
    none = (0.0, 0.0, 0.0)
    return matrix([none * 2] * 3 + [none + (xx, xy, xz), none + (xy, yy, yz), none + (xz, yz, zz)])
