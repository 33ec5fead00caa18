"""Perturbed motion.

The integrator alternates exact two-body drifts with kicks of the perturbation at the two Gauss
points of a step (SABA2 of Laskar and Robutel, 2001). Its error scales with the perturbation, not
with the central force, so 14 steps a revolution keep it far below that of the forces left out.
"""

from collections import namedtuple
from math import sqrt

from flight.constants import EARTH_RADIUS, MU_EARTH
from flight.maths import costs
from flight.maths.vector import add_scaled, dot, norm, subtract
from flight.orbits.forces import SKY_INTERVAL, perturbation, seconds_per_radian
from flight.orbits.kepler import propagate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.jobs import Job
    from flight.maths.vector import Vector
    from flight.orbits.forces import Forces

    # The state at a step's end, and at each kick the radiation pressure and drag for 1 m^2/kg.
    Step = tuple["State", tuple[tuple[Vector, Vector], ...]]

# Seconds since J2000, km, km/s, and the area-to-mass ratios for radiation pressure and for drag.
State = namedtuple("State", ("time", "position", "velocity", "surface"))

MAX_STEPS = 16384  # a month in low orbit
GAUSS_POINT = 0.21132486540518713  # (1 - 1/sqrt(3)) / 2
_STEP_ANGLE = 0.44  # rad
_SHORT_STEP = 0.0018  # twice the square of 0.03 rad, over which one kick errs by millimetres
_HALF_WAVE = 3.0  # rad of the finest harmonic's phase, over which two kicks sum it to 2%


def difference(a: State, b: State) -> "tuple[float, ...]":
    """The eight values of one less those of the other."""
    motion = tuple(subtract(a.position, b.position)) + tuple(subtract(a.velocity, b.velocity))
    return motion + (a.surface[0] - b.surface[0], a.surface[1] - b.surface[1])


def next_time(state: State, goal: float) -> float:
    """The end of the longest accurate step from `state` towards `goal`."""
    radius = max(norm(state.position), EARTH_RADIUS)
    longest = _STEP_ANGLE * min(seconds_per_radian(radius), radius / (norm(state.velocity) + 1e-9))
    return max(state.time - longest, min(state.time + longest, goal))


def step(forces: "Forces", state: State, time: float) -> "Job[Step]":
    """One step, no longer than `next_time` allows."""
    duration, radius = time - state.time, norm(state.position)
    turn_rate2 = (dot(state.velocity, state.velocity) + MU_EARTH / radius) / (radius * radius)
    turned2, dearer = duration * duration * turn_rate2, costs.harmonics(forces.degree)
    if turned2 < _SHORT_STEP:
        taken = _short_step(forces, state, time)
        yield costs.SHORT_STEP + dearer
        return taken
    kicks: tuple[tuple[Vector, Vector], ...] = ()
    for left in range(int(forces.degree * sqrt(0.5 * turned2) / _HALF_WAVE), -1, -1):
        state, latest = _long_step(forces, state, time - left * (time - state.time) / (left + 1))
        kicks = (kicks or latest)[0], latest[1]
        yield costs.LONG_STEP + 2 * dearer
    yield int(costs.PLACE_BODIES * min(2.0, abs(duration) / SKY_INTERVAL))
    return state, kicks


def advance(forces: "Forces", state: State, time: float) -> "Job[State]":
    """The state at any other time."""
    for _ in range(MAX_STEPS):
        if state.time == time:
            return state
        state = (yield from step(forces, state, next_time(state, time)))[0]
    raise ArithmeticError("too far to propagate")


def _long_step(forces: "Forces", state: State, time: float) -> "Step":
    start, position, velocity, surface = state
    duration = time - start
    edge, half = GAUSS_POINT * duration, 0.5 * duration
    kicks = []
    # Each kick stands for its own half of the step.
    for drift, at, since in (
        (edge, edge, -edge),
        (duration - 2.0 * edge, duration - edge, edge - half),
    ):
        position, velocity = propagate(position, velocity, drift)
        gravity = forces.gravity(start + at, position)
        light = forces.radiation(position, velocity, since, since + half)
        units = light, forces.drag(position, velocity)
        velocity = add_scaled(velocity, half, perturbation(gravity, surface, *units))
        kicks.append(units)
    position, velocity = propagate(position, velocity, edge)
    return State(time, position, velocity, surface), tuple(kicks)


def _short_step(forces: "Forces", state: State, time: float) -> "Step":
    """The perturbation hardly changes, so its value at the middle serves: half the work."""
    start, position, velocity, surface = state
    duration = time - start
    half = 0.5 * duration
    middle = add_scaled(position, half, velocity)
    gravity = forces.gravity(start + half, middle)
    units = forces.radiation(middle, velocity, -half, half), forces.drag(middle, velocity)
    acceleration = perturbation(gravity, surface, *units)
    position, velocity = propagate(position, velocity, duration)
    position = add_scaled(position, half * duration, acceleration)
    return State(time, position, add_scaled(velocity, duration, acceleration), surface), (units,)
