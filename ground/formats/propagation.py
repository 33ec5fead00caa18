"""The ephemeris of a single state: integrated once, and kept as a table."""

import warnings
from collections.abc import Callable, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.constants import EARTH_RADIUS, MU_EARTH
from ground.ephemeris import Segment, TabulatedEphemeris
from ground.errors import LookoutWarning
from ground.orbits.orbit import Orbit
from ground.orbits.precise import ForceModel, PropagationError, Trajectory, propagate
from ground.time import DAY_NS, SECOND_NS, format_utc

REACH_NS = 7 * DAY_NS  # on either side of the epoch

_STEP_RAD, _LONGEST_STEP_S = 0.15, 1800.0
_DRAG_CEILING_KM = 800.0
_SHORTEST_ATTEMPT_NS = 60 * SECOND_NS


class Impulse(NamedTuple):
    """A change of velocity, in GCRF and km/s, as a function of the state just before it."""

    time_ns: int
    delta_v: Callable[[NDArray], NDArray]


def propagated_ephemeris(
    name: str, orbit: Orbit, forces: ForceModel, impulses: Sequence[Impulse]
) -> TabulatedEphemeris:
    """A segment for each coast. It goes back no further than the last impulse before the epoch."""
    if not forces.drag_m2_kg and _perigee(orbit)[0] < EARTH_RADIUS + _DRAG_CEILING_KM:
        _warn(f"{name} is propagated without drag: give MASS, DRAG_AREA and DRAG_COEFF")
    epoch_ns = orbit.epoch_ns
    earlier = [each.time_ns for each in impulses if each.time_ns < epoch_ns]
    later = [each for each in impulses if epoch_ns <= each.time_ns < epoch_ns + REACH_NS]
    start_ns = max([epoch_ns - REACH_NS, *earlier])
    segments: list[Segment] = []
    covariances: dict[int, NDArray] = {}
    for impulse in (*sorted(later, key=lambda each: each.time_ns), None):
        stop_ns = impulse.time_ns if impulse else epoch_ns + REACH_NS
        trajectory = _coast(orbit, start_ns, stop_ns, forces)
        times = sample_times(orbit, trajectory.start_ns, trajectory.end_ns)
        states = trajectory.states(times)
        segments.append(Segment(times, states, trajectory.start_ns, trajectory.end_ns))
        if orbit.covariance is not None:
            transitions = trajectory.transitions(times)
            grown = transitions @ orbit.covariance @ transitions.mT
            covariances.update(zip(times.tolist(), grown, strict=True))
        if trajectory.end_ns < stop_ns:
            _warn(f"{name} cannot be propagated far past {format_utc(times[-1])}: it may re-enter")
            break
        if impulse:
            start_ns, velocity = stop_ns, states[-1, 3:] + impulse.delta_v(states[-1])
            orbit = Orbit(stop_ns, states[-1, :3], velocity, covariances.get(stop_ns))
    return TabulatedEphemeris(name, segments, covariances)


def sample_times(orbit: Orbit, start_ns: int, stop_ns: int) -> NDArray:
    """Instants close enough to interpolate between, even at perigee. The epoch is one of them."""
    radius, speed = _perigee(orbit)
    step_ns = min(_STEP_RAD * max(radius, EARTH_RADIUS) / speed, _LONGEST_STEP_S) * SECOND_NS
    sides = []
    for span_ns in (start_ns - orbit.epoch_ns, stop_ns - orbit.epoch_ns):
        offsets = np.linspace(0, span_ns, ceil(abs(span_ns) / step_ns) + 1)
        sides.append(orbit.epoch_ns + np.rint(offsets).astype(np.int64))
    return np.union1d(*sides)


def _perigee(orbit: Orbit) -> tuple[float, float]:
    """Its radius, and the speed there or at the Earth's surface."""
    position, velocity = orbit.position, orbit.velocity
    radius, momentum = np.linalg.norm(position), np.cross(position, velocity)
    eccentricity = np.linalg.norm(np.cross(velocity, momentum) / MU_EARTH - position / radius)
    perigee = momentum @ momentum / MU_EARTH / (1.0 + eccentricity)
    gained = 2.0 * MU_EARTH * (1.0 / max(perigee, EARTH_RADIUS) - 1.0 / radius)
    return float(perigee), float(np.sqrt(velocity @ velocity + abs(gained)))


def _coast(orbit: Orbit, start_ns: int, stop_ns: int, forces: ForceModel) -> Trajectory:
    """Over the span, or as much of each side of it as stays clear of the atmosphere."""
    state, epoch_ns = np.concatenate([orbit.position, orbit.velocity]), orbit.epoch_ns

    def reach(end_ns: int) -> int:
        while abs(end_ns - epoch_ns) > _SHORTEST_ATTEMPT_NS:
            try:
                propagate(state, epoch_ns, min(end_ns, epoch_ns), max(end_ns, epoch_ns), forces)
            except PropagationError:
                end_ns = (epoch_ns + end_ns) // 2
            else:
                return end_ns
        return epoch_ns

    transition = orbit.covariance is not None
    try:
        return propagate(state, epoch_ns, start_ns, stop_ns, forces, transition=transition)
    except PropagationError:
        span = reach(start_ns), reach(stop_ns)
        return propagate(state, epoch_ns, *span, forces, transition=transition)


def _warn(message: str) -> None:
    warnings.warn(message, LookoutWarning, stacklevel=3)
