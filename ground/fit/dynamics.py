"""The nine unknowns of a fit, the forces that go with them, and the motion that they give.

The unknowns are one vector: the GCRF state, Cr A/m, Cd A/m, and the sensor's time bias.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from flight.constants import EARTH_RADIUS, MU_EARTH
from ground.orbits.precise import ForceModel, propagate

STATE = (0, 1, 2, 3, 4, 5)
RADIATION, DRAG, TIME_BIAS = 6, 7, 8
UNKNOWNS = 9

_USUAL_M2_KG = 0.02  # an intact satellite or rocket body, for both coefficients
_STATED_UNCERTAINTY = 0.2
_FREED_SIGMA_M2_KG = 0.2
_TIME_BIAS_SIGMA_S = 1.0
_STEP_M2_KG = 0.005
_ATMOSPHERE_KM = 1500.0


@dataclass(frozen=True)
class Dynamics:
    """Forces, and what is known beforehand of the unknowns.

    sigmas: of each unknown while it is held at its nominal value
    loose_sigmas: of each while it is solved for; they only keep an unobservable one finite
    """

    forces: ForceModel
    sigmas: NDArray
    loose_sigmas: NDArray

    @classmethod
    def suited_to(
        cls, state: NDArray, degree: int | None, radiation: float | None, drag: float | None
    ) -> Self:
        """What is not stated follows from the height of the perigee."""
        height_km = perigee_km(state) - EARTH_RADIUS
        usual_degree = 20 if height_km < 3000.0 else 12 if height_km < 15000.0 else 8
        usual_drag = _USUAL_M2_KG if height_km < _ATMOSPHERE_KM else 0.0
        forces = ForceModel(
            usual_degree if degree is None else degree,
            radiation_m2_kg=_USUAL_M2_KG if radiation is None else radiation,
            drag_m2_kg=usual_drag if drag is None else drag,
            tolerance=1e-11,
        )
        sigmas = [
            _USUAL_M2_KG if radiation is None else _STATED_UNCERTAINTY * radiation,
            usual_drag if drag is None else _STATED_UNCERTAINTY * drag,
        ]
        loose = [*np.maximum(_FREED_SIGMA_M2_KG, np.multiply(sigmas, 10.0)), _TIME_BIAS_SIGMA_S]
        return cls(forces, np.r_[np.zeros(6), sigmas, 0.0], np.r_[np.full(6, np.inf), loose])

    def nominal(self, state: NDArray) -> NDArray:
        return np.r_[state[:6], self.forces.radiation_m2_kg, self.forces.drag_m2_kg, 0.0]

    def forces_for(self, values: NDArray) -> ForceModel:
        radiation, drag = np.clip(values[[RADIATION, DRAG]], 0.0, 100.0).tolist()
        return replace(self.forces, radiation_m2_kg=radiation, drag_m2_kg=drag)

    def fly(
        self, values: NDArray, epoch_ns: int, times_ns: NDArray, varied: tuple[int, ...] = ()
    ) -> tuple[NDArray, NDArray]:
        """States (n, 6), and their partials (n, 6, 9) by the state and the `varied` coefficients.

        Noise can make a coefficient's estimate negative, which no force model takes. The motion is
        then continued in a straight line from zero, so that the estimate stays unbiased.
        """
        span = epoch_ns, int(times_ns.min()), int(times_ns.max())
        forces = self.forces_for(values)
        trajectory = propagate(values[:6], *span, forces, transition=True)
        states = trajectory.states(times_ns)
        partials = np.zeros((len(times_ns), 6, UNKNOWNS))
        partials[:, :, :6] = trajectory.transitions(times_ns)
        for which in (RADIATION, DRAG):
            if which in varied or values[which] < 0.0:  # satkit has no partials for these
                stepped = values.copy()
                stepped[which] = max(values[which], 0.0) + _STEP_M2_KG
                other = propagate(values[:6], *span, self.forces_for(stepped))
                partials[:, :, which] = (other.states(times_ns) - states) / _STEP_M2_KG
        return states + partials[:, :, 6:] @ np.minimum(values[6:], 0.0), partials


def inverse_axis(state: NDArray) -> tuple[float, NDArray]:
    """1 / a by the vis-viva equation, and its gradient by the state."""
    position, velocity = state[:3], state[3:6]
    radius = np.linalg.norm(position)
    gradient = -2.0 * np.r_[position / radius**3, velocity / MU_EARTH]
    return float(2.0 / radius - velocity @ velocity / MU_EARTH), gradient


def perigee_km(state: NDArray) -> float:
    semi_latus = np.square(np.cross(state[:3], state[3:6])).sum() / MU_EARTH
    return float(semi_latus / (1.0 + np.sqrt(max(1.0 - semi_latus * inverse_axis(state)[0], 0.0))))


def stepped_along_orbit(values: NDArray, step: NDArray) -> NDArray:
    """`values + step`, with the speed trimmed so that the mean motion changes as linearised.

    Over many revolutions, the second-order change of period is what spoils a Cartesian step.
    """
    moved = values + step
    inverse, gradient = inverse_axis(values)
    motion_ratio = 1.0 + 1.5 * (gradient @ step[:6]) / inverse if inverse > 0.0 else 0.0
    if motion_ratio > 0.0:
        energy = 2.0 / np.linalg.norm(moved[:3]) - inverse * motion_ratio ** (2 / 3)
        if energy > 0.0:
            moved[3:6] *= np.sqrt(MU_EARTH * energy) / np.linalg.norm(moved[3:6])
    return moved
