"""Precise orbits by numerical integration: the one wrapper round satkit.

A state is GCRF position and velocity in km and km/s. Instants are nanoseconds of TT since J2000.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flight.constants import EARTH_RADIUS, MU_EARTH
from ground.errors import InputError, NoSolutionError
from ground.frames import rtn_axes
from ground.orbits.satkit_setup import offline_satkit
from ground.time import DAY_NS, SECOND_NS

__all__ = [
    "Burn",
    "ForceModel",
    "PropagationError",
    "ReentryError",
    "Trajectory",
    "propagate",
    "sun_positions",
]

Array = NDArray[np.float64]

REENTRY_RADIUS_KM = EARTH_RADIUS + 80.0
MAX_GRAVITY_DEGREE = 70
MAX_SPAN_DAYS = 400

_SHORTEST_LEG_S, _LONGEST_LEG_S = 5.0, 21600.0
_HIGH_PERIGEE_KM = EARTH_RADIUS + 2000.0  # no perturbation lowers it so far within a leg
_MAX_STEPS_PER_LEG = 2000  # a sound orbit takes under 200


class PropagationError(NoSolutionError):
    """The orbit cannot be integrated over the span."""


class ReentryError(PropagationError):
    """The orbit goes through the lower atmosphere or the Earth within the span."""


@dataclass(frozen=True)
class ForceModel:
    """The forces on an object.

    gravity_degree, gravity_order: of EGM2008; the order is the degree unless given
    radiation_m2_kg: Cr A/m of a sphere, with the Earth's shadow
    drag_m2_kg: Cd A/m, in NRLMSISE-00 with the recorded or forecast space weather
    tides, relativity: solid Earth tides and general relativity, by the IERS 2010 conventions
    tolerance: the integrator's relative error per step
    """

    gravity_degree: int = 20
    gravity_order: int | None = None
    sun: bool = True
    moon: bool = True
    radiation_m2_kg: float = 0.0
    drag_m2_kg: float = 0.0
    tides: bool = False
    relativity: bool = False
    tolerance: float = 1e-12

    def __post_init__(self) -> None:
        for name, low, high in (
            ("gravity_degree", 0, MAX_GRAVITY_DEGREE),
            ("gravity_order", 0, self.gravity_degree),
            ("radiation_m2_kg", 0.0, 1e3),
            ("drag_m2_kg", 0.0, 1e3),
            ("tolerance", 1e-14, 1e-6),
        ):
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise InputError(f"{name} is {value}: expected {low} to {high}")


@dataclass(frozen=True)
class Burn:
    """An impulse, along the radial, along-track and cross-track axes of the orbit before it."""

    time_ns: int
    delta_v_km_s: tuple[float, float, float]


@dataclass(frozen=True)
class _Leg:
    """One run of the integrator, from `origin_ns` forwards or backwards to `end_ns`."""

    origin_ns: int
    end_ns: int
    solution: Any
    transition_to_origin: Array

    def states(self, times_ns: NDArray[np.int64]) -> Array:
        offsets_ns = times_ns - self.origin_ns
        # Unless its times run the way the integration did, satkit returns wrong states in silence.
        order = np.argsort(np.abs(offsets_ns))
        states = np.empty((len(times_ns), 6))
        states[order] = self.solution.interp(self._nearest_times(offsets_ns[order])) / 1e3
        # Cover what rounding to microseconds left over, under central gravity alone.
        remainders_s = (offsets_ns - 1000 * _microseconds(offsets_ns)) / SECOND_NS
        positions = states[:, :3]
        gravity = -MU_EARTH * positions / np.linalg.norm(positions, axis=1, keepdims=True) ** 3
        return states + np.hstack([states[:, 3:], gravity]) * remainders_s[:, None]

    def transitions(self, times_ns: NDArray[np.int64]) -> Array:
        times = self._nearest_times(times_ns - self.origin_ns)
        matrices = [self.solution.interp(time, output_phi=True)[1] for time in times]
        return np.array(matrices) @ self.transition_to_origin

    def _nearest_times(self, offsets_ns: NDArray[np.int64]) -> list[Any]:
        return _satkit_times(_microseconds(self.origin_ns) + _microseconds(offsets_ns))


class Trajectory:
    """An orbit that can be read at any instant from `start_ns` to `end_ns`. See `propagate`."""

    def __init__(self, legs: Sequence[_Leg], start_ns: int, end_ns: int, transition: bool) -> None:
        self.start_ns = start_ns
        self.end_ns = end_ns
        self._legs = legs
        self._leg_starts_ns = np.array([min(leg.origin_ns, leg.end_ns) for leg in legs])
        self._has_transition = transition

    def states(self, times_ns: ArrayLike) -> Array:
        """The states, (n, 6), at n instants in any order. At a burn, the state after it."""
        times = np.asarray(times_ns, dtype=np.int64)
        states = np.empty((len(times), 6))
        for leg, chosen in self._legs_at(times):
            states[chosen] = leg.states(times[chosen])
        return states

    def state(self, time_ns: int) -> Array:
        return self.states([time_ns])[0]

    def transitions(self, times_ns: ArrayLike) -> Array:
        """d state(time) / d state(epoch), (n, 6, 6). Burns count as fixed in inertial space."""
        if not self._has_transition:
            raise ValueError("transition matrices need propagate(..., transition=True)")
        times = np.asarray(times_ns, dtype=np.int64)
        matrices = np.empty((len(times), 6, 6))
        for leg, chosen in self._legs_at(times):
            matrices[chosen] = leg.transitions(times[chosen])
        return matrices

    def _legs_at(self, times_ns: NDArray[np.int64]) -> Iterator[tuple[_Leg, NDArray[np.bool_]]]:
        outside_ns = np.maximum(self.start_ns - times_ns, times_ns - self.end_ns).max(initial=0)
        if outside_ns > 0:
            raise InputError(
                f"a time lies {outside_ns / SECOND_NS:g} s outside the propagated span"
            )
        indices = np.searchsorted(self._leg_starts_ns, times_ns, side="right") - 1
        for index in np.unique(indices):
            yield self._legs[index], indices == index


def propagate(
    state: ArrayLike,
    epoch_ns: int,
    start_ns: int,
    end_ns: int,
    forces: ForceModel,
    *,
    burns: Sequence[Burn] = (),
    transition: bool = False,
) -> Trajectory:
    """Integrate `state` from its epoch, backwards and forwards as needed, to cover a span.

    `state` includes the burns before its epoch, and not one at the epoch itself.
    Raises ReentryError if the orbit falls below 80 km on the way.
    """
    initial = np.array(state, dtype=float)
    if initial.shape != (6,) or not np.isfinite(initial).all():
        raise InputError("a state is six finite numbers: position in km and velocity in km/s")
    if end_ns < start_ns:
        raise InputError("the span to propagate over ends before it starts")
    epoch_ns = int(epoch_ns)
    start_ns, end_ns = min(int(start_ns), epoch_ns), max(int(end_ns), epoch_ns)
    if end_ns - start_ns > MAX_SPAN_DAYS * DAY_NS:
        raise InputError(
            f"the span to propagate over, epoch included, exceeds {MAX_SPAN_DAYS} days"
        )

    options = _satkit_options(forces, transition)
    ordered = sorted(burns, key=lambda burn: burn.time_ns)
    earlier = [burn for burn in reversed(ordered) if start_ns < burn.time_ns < epoch_ns]
    later = [burn for burn in ordered if epoch_ns <= burn.time_ns <= end_ns]
    backwards = list(_integrate(initial, epoch_ns, start_ns, earlier, options))
    # The extra nanosecond gives even an empty span, or a burn at the very end, a leg to read.
    forwards = list(_integrate(initial, epoch_ns, end_ns + 1, later, options))
    return Trajectory(backwards[::-1] + forwards, start_ns, end_ns, transition)


def sun_positions(times_ns: ArrayLike) -> Array:
    """The Sun's geocentric positions, (n, 3), from DE440."""
    satkit = offline_satkit()
    times = _satkit_times(_microseconds(np.asarray(times_ns, dtype=np.int64)))
    return np.reshape(satkit.jplephem.geocentric_pos(satkit.solarsystem.Sun, times), (-1, 3)) / 1e3


def _integrate(
    state: Array, epoch_ns: int, end_ns: int, burns: Sequence[Burn], options: dict[str, Any]
) -> Iterator[_Leg]:
    """Legs in one direction, each ending at a burn or before the orbit could re-enter."""
    direction = 1 if end_ns > epoch_ns else -1
    time_ns, transition = epoch_ns, np.eye(6)
    for burn in (*burns, None):
        stop_ns = burn.time_ns if burn else end_ns
        while time_ns != stop_ns:
            if np.linalg.norm(state[:3]) < REENTRY_RADIUS_KM:
                elapsed_s = (time_ns - epoch_ns) / SECOND_NS
                raise ReentryError(f"the orbit is below 80 km, {elapsed_s:.0f} s from its epoch")
            safe_ns = int(_time_clear_of_reentry(state, direction)) * SECOND_NS
            span_ns = direction * min(abs(stop_ns - time_ns), safe_ns)
            solution = _solve(state, time_ns, span_ns, options)
            leg = _Leg(time_ns, time_ns + span_ns, solution, transition)
            yield leg
            time_ns, state = leg.end_ns, leg.states(np.array([leg.end_ns]))[0]
            if options["output_phi"]:
                transition = solution.phi @ transition
        if burn:
            state = _after_burn(state, burn) if direction > 0 else _before_burn(state, burn)


def _time_clear_of_reentry(state: Array, direction: int) -> float:
    """Seconds for which the orbit surely stays up: inside the Earth, satkit takes seconds to fail.

    On a conic the radius accelerates by mu e cos(anomaly) / r^2, so it falls no faster than under
    a constant mu e / floor^2. A hundredth is added to e for the perturbations.
    """
    position, velocity = state[:3], state[3:]
    radius = float(np.linalg.norm(position))
    momentum = np.cross(position, velocity)
    e = float(np.linalg.norm(np.cross(velocity, momentum) / MU_EARTH - position / radius))
    if momentum @ momentum / (MU_EARTH * (1.0 + e)) > _HIGH_PERIGEE_KM:
        return _LONGEST_LEG_S
    pull = MU_EARTH * (e + 0.01) / REENTRY_RADIUS_KM**2
    climb = direction * float(position @ velocity) / radius
    fall_s = (climb + sqrt(climb**2 + 2.0 * pull * (radius - REENTRY_RADIUS_KM))) / pull
    return min(max(fall_s, _SHORTEST_LEG_S), _LONGEST_LEG_S)


def _after_burn(before: Array, burn: Burn) -> Array:
    return before + _impulse(before, burn)


def _before_burn(after: Array, burn: Burn) -> Array:
    """The burn's axes depend on the state sought; each pass gains a factor of speed / delta-v."""
    before = after
    for _ in range(30):
        before = after - _impulse(before, burn)
    return before


def _impulse(before: Array, burn: Burn) -> Array:
    return np.concatenate([np.zeros(3), rtn_axes(before[:3], before[3:]) @ burn.delta_v_km_s])


def _solve(state: Array, origin_ns: int, span_ns: int, options: dict[str, Any]) -> Any:
    origin_us = _microseconds(origin_ns)
    span_us = _microseconds(span_ns) or (1 if span_ns > 0 else -1)  # an empty run cannot be read
    begin, end = _satkit_times(np.array([origin_us, origin_us + span_us]))
    try:
        return offline_satkit().propagate(state * 1e3, begin, end, **options)
    except (RuntimeError, ValueError) as error:
        height_km = np.linalg.norm(state[:3]) - EARTH_RADIUS
        if options["satproperties"].cdaoverm > 0.0 and "steps" in str(error).lower():
            raise ReentryError(f"drag brings the orbit down from {height_km:.0f} km") from error
        raise PropagationError(f"the orbit cannot be integrated: {error}") from error


def _satkit_options(forces: ForceModel, transition: bool) -> dict[str, Any]:
    satkit = offline_satkit()
    order = forces.gravity_degree if forces.gravity_order is None else forces.gravity_order
    settings = satkit.propsettings(
        abs_error=forces.tolerance,
        rel_error=forces.tolerance,
        gravity_degree=forces.gravity_degree,
        gravity_order=order,
        use_sun_gravity=forces.sun,
        use_moon_gravity=forces.moon,
        tide_model=satkit.tidemodel.solid_step1 if forces.tides else satkit.tidemodel.none,
        use_relativistic_correction=forces.relativity,
        max_steps=_MAX_STEPS_PER_LEG,
    )
    body = satkit.satproperties(cdaoverm=forces.drag_m2_kg, craoverm=forces.radiation_m2_kg)
    return {"propsettings": settings, "satproperties": body, "output_phi": transition}


def _microseconds(nanoseconds: Any) -> Any:
    """satkit counts whole microseconds, in which a low orbit moves 8 mm."""
    return (nanoseconds + 500) // 1000


def _satkit_times(times_us: NDArray[np.int64]) -> list[Any]:
    satkit = offline_satkit()
    j2000, duration = satkit.time.J2000, satkit.duration
    return [j2000 + duration(microseconds=count) for count in times_us.tolist()]
