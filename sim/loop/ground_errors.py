"""How far off the ground's orbit is at the encounter, and which errors make an alert of it."""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np
from scipy.linalg import block_diag

from flight.constants import MU_EARTH
from flight.encounter.probability import collision_probability, encounter_plane
from ground.errors import InputError
from ground.orbits.precise import ForceModel, propagate
from sim.geometry import Array, norm, orbit_axes
from sim.loop.settings import Warnings

_PARTIALS_DEGREE, _PARTIALS_TOLERANCE = 4, 1e-10  # ample for a covariance, and ten times faster
_DRAG_STEP = 0.1
_ALONG_AT_EPOCH = 0.1  # of the sigma at the encounter; the rest grows from height and drag
_MOST_DRAG_VARIANCE = 0.7  # of that along the track: leaves the height an error of its own
_OWN_SIGMAS_KM = (0.003, 0.005, 0.005, 0.1, 0.005, 0.005)  # an operator's ephemeris, as `_modes`
_TRIES = 100_000
_REACH_SIGMAS = 8.0  # no draw lies farther out

OBJECT_ERRORS = 7  # six of its state at the epoch, and its drag; the platform's six follow


@dataclass(frozen=True)
class GroundErrors:
    """Square roots of covariances: each column is one sigma of an independent error.

    at_epoch: (6, 6), of the object's GCRF state when the message is issued
    drag_fraction: of its predicted drag
    of_object, of_platform: (6, 7) and (6, 6) at the encounter, each on its own RTN axes
    """

    at_epoch: Array
    drag_fraction: float
    of_object: Array
    of_platform: Array


@dataclass(frozen=True)
class AlertRegion:
    """The ground's encounter plane, on the principal axes of its ellipse.

    axes: (2, 3), in GCRF
    effects: (2, 13), of one sigma of each error on the miss
    """

    axes: Array
    sigmas_km: tuple[float, float]
    effects: Array
    radius_km: float
    min_probability: float

    def is_alert(self, miss_km: Array) -> bool:
        major, minor = miss_km.tolist()
        probability = collision_probability(major, minor, *self.sigmas_km, self.radius_km)
        return probability >= self.min_probability

    def draw_errors(self, true_miss_km: Array, random: np.random.Generator) -> Array:
        """Errors, in sigmas, given that they make an alert of this true miss vector."""
        self._check_possible()
        true_km = self.axes @ true_miss_km
        for _ in range(_TRIES):
            errors = random.normal(size=self.effects.shape[1:])
            if self.is_alert(true_km + self.effects @ errors):
                return errors
        raise InputError(
            "the true miss is too wide for the ground to reach warning.min_probability"
        )

    def draw_true_miss(self, random: np.random.Generator) -> Array:
        """Of a random alert: objects pass anywhere alike, so its stated miss is uniform."""
        self._check_possible()
        reach_km = _REACH_SIGMAS * np.array(self.sigmas_km) + self.radius_km
        for _ in range(_TRIES):
            if self.is_alert(stated_km := random.uniform(-reach_km, reach_km)):
                true_km = stated_km - random.normal(size=2) * self.sigmas_km
                return true_km @ self.axes
        raise InputError("next to no miss distance gives warning.min_probability")

    def _check_possible(self) -> None:
        if not self.is_alert(np.zeros(2)):
            raise InputError("the ground's ellipse is too large to reach warning.min_probability")


def ground_errors(
    settings: Warnings, states: Array, tca_ns: int, issued_ns: int, forces: ForceModel, scale: float
) -> GroundErrors:
    """states: (2, 6), the platform's and the object's at the encounter

    scale: multiplies the sigma along the track
    """
    at_epoch, transition, by_drag = _partials(states[1], tca_ns, issued_ns, forces)
    along_km, radial_km = scale * settings.sigma_along_m / 1e3, settings.sigma_radial_m / 1e3
    cross_km = settings.sigma_cross_m / 1e3
    most_drag = sqrt(_MOST_DRAG_VARIANCE) * along_km / max(abs(by_drag[1]), 1e-12)
    drag = min(settings.drag_sigma_fraction, most_drag)
    modes = to_gcrf(at_epoch) @ _modes(at_epoch)
    sigmas = np.array([0.0, radial_km, radial_km, _ALONG_AT_EPOCH * along_km, cross_km, cross_km])
    growth = (transition @ modes)[1]
    left = along_km**2 - (drag * by_drag[1]) ** 2 - np.sum((growth * sigmas) ** 2)
    sigmas[0] = sqrt(max(left, sigmas[3] ** 2)) / abs(growth[0])
    of_object = np.column_stack([transition @ modes * sigmas, drag * by_drag])
    return GroundErrors(modes * sigmas, drag, of_object, _modes(states[0]) * _OWN_SIGMAS_KM)


def alert_region(
    errors: GroundErrors, states: Array, radius_km: float, min_probability: float
) -> AlertRegion:
    ours, theirs = states
    root = np.hstack([to_gcrf(theirs) @ errors.of_object, -to_gcrf(ours) @ errors.of_platform])[:3]
    major, minor, sigma_major, sigma_minor, *_ = encounter_plane(
        (0.0, 0.0, 0.0), (theirs - ours)[3:].tolist(), (root @ root.T).tolist()
    )
    axes = np.array([major, minor])
    return AlertRegion(axes, (sigma_major, sigma_minor), axes @ root, radius_km, min_probability)


def to_gcrf(state: Array) -> Array:
    """Turns position and inertial velocity from this state's RTN axes."""
    axes = orbit_axes(state).T
    return block_diag(axes, axes)


def _modes(state: Array) -> Array:
    """The free motions of the Clohessy-Wiltshire equations, each of 1 km, as columns on RTN axes.

    They are height, the two of eccentricity, place along the track, and the two of the plane.
    """
    n = sqrt(MU_EARTH / float(norm(state[:3])) ** 3)
    return np.array(
        [
            [1.0, -1.0, 0.0, 0.0, 0.0, 0.0],
            [0.0, 0.0, 2.0, 1.0, 0.0, 0.0],
            [0.0, 0.0, 0.0, 0.0, 1.0, 0.0],
            [0.0, 0.0, -n, -n, 0.0, 0.0],
            [-n / 2.0, n, 0.0, 0.0, 0.0, 0.0],
            [0.0, 0.0, 0.0, 0.0, 0.0, n],
        ]
    )


def _partials(
    state: Array, tca_ns: int, epoch_ns: int, forces: ForceModel
) -> tuple[Array, Array, Array]:
    """The state at the epoch; and the encounter's, on RTN axes, by that and by a share of drag."""
    rough = replace(
        forces,
        gravity_degree=min(forces.gravity_degree, _PARTIALS_DEGREE),
        tolerance=_PARTIALS_TOLERANCE,
    )
    back = propagate(state, tca_ns, epoch_ns, tca_ns, rough, transition=True)
    at_epoch, to_rtn = back.state(epoch_ns), to_gcrf(state).T
    dragged = replace(rough, drag_m2_kg=(1.0 + _DRAG_STEP) * rough.drag_m2_kg)
    moved = propagate(at_epoch, epoch_ns, epoch_ns, tca_ns, dragged).state(tca_ns) - state
    transition = np.linalg.inv(back.transitions([epoch_ns])[0])
    return at_epoch, to_rtn @ transition, to_rtn @ moved / _DRAG_STEP
