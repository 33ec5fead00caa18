"""The platform that carries the sensor: where it is and how it points, and what it believes."""

from dataclasses import dataclass
from math import pi, sqrt

import numpy as np
from pydantic import Field
from scipy.spatial.transform import Rotation

from flight.constants import ARCSEC, MU_EARTH
from ground.orbits.elements import classical_elements
from ground.orbits.precise import Trajectory
from sim.attitude import AttitudeLaw, along_orbit
from sim.geometry import Array, Times
from sim.randomness import stream
from sim.settings import Settings, nanoseconds


class PlatformErrors(Settings):
    """The errors of the platform's navigation, attitude and clock. A bias is drawn once a run.

    orbit_once_m, orbit_twice_m: amplitudes at once and twice per orbit, on each GCRF axis, with
        random phases. At 3 m each, a low orbit is off by 3 m and 5 mm/s RMS on each axis.
    attitude_*: about each body axis
    clock_*_sigma_*: of a frame's time tag less its true time. The reported orbit goes with the
        tag, and the reported attitude with the exposure.
    clock_offset_s: an exposure's true time less its tag. Orbit and attitude both go with the tag.
    """

    orbit_once_m: float = Field(default=3.0, ge=0.0)
    orbit_twice_m: float = Field(default=3.0, ge=0.0)
    attitude_bias_sigma_arcsec: float = Field(default=0.0, ge=0.0)
    attitude_jitter_sigma_arcsec: float = Field(default=0.0, ge=0.0)
    clock_bias_sigma_s: float = Field(default=0.0, ge=0.0, le=2.0)
    clock_drift_sigma_s_per_day: float = Field(default=0.0, ge=0.0, le=1.0)
    clock_jitter_sigma_s: float = Field(default=0.0, ge=0.0, le=1.0)
    clock_offset_s: float = Field(default=0.0, ge=-2.0, le=2.0)


@dataclass(frozen=True)
class PlatformHistory:
    """The platform at n exposures.

    clock_offset_s: the mean of the true times less the tags
    attitude_bias_rad: the mean turn from the true attitude at a tag to the reported one
    """

    true_times_ns: Times
    true_states: Array
    true_attitudes: Rotation
    reported_states: Array
    reported_attitudes: Rotation
    clock_offset_s: float
    attitude_bias_rad: Array


def platform_history(
    trajectory: Trajectory,
    tags_ns: Times,
    errors: PlatformErrors,
    seed: int,
    attitude: AttitudeLaw = along_orbit,
    *,
    first_ns: int | None = None,
    noise_seed: int | None = None,
) -> PlatformHistory:
    """The truth and the platform's own account at each time tag.

    first_ns, noise_seed: for a part of a run: the run's first tag, and the part's own seed
    """
    first_ns = int(tags_ns[0]) if first_ns is None else first_ns
    seeds = seed, seed if noise_seed is None else noise_seed
    elapsed_s = (tags_ns - first_ns) / 1e9
    sensed_ns = tags_ns - np.rint(_clock_error_s(elapsed_s, errors, *seeds) * 1e9).astype(np.int64)
    true_times_ns = sensed_ns + nanoseconds(errors.clock_offset_s)
    true_states, states_at_tags = trajectory.states(true_times_ns), trajectory.states(tags_ns)
    orbit_error = _orbit_error(elapsed_s, _mean_motion(trajectory.state(first_ns)), errors, seed)
    sensed = attitude(sensed_ns, trajectory.states(sensed_ns))
    reported = sensed * _attitude_error(len(tags_ns), errors, *seeds)
    return PlatformHistory(
        true_times_ns,
        true_states,
        attitude(true_times_ns, true_states),
        states_at_tags + orbit_error,
        reported,
        clock_offset_s=float(np.mean(true_times_ns - tags_ns)) / 1e9,
        attitude_bias_rad=(attitude(tags_ns, states_at_tags).inv() * reported).as_rotvec().mean(0),
    )


def _clock_error_s(elapsed_s: Array, errors: PlatformErrors, seed: int, noise_seed: int) -> Array:
    bias = stream(seed, "clock bias").normal(0.0, errors.clock_bias_sigma_s)
    drift = stream(seed, "clock drift").normal(0.0, errors.clock_drift_sigma_s_per_day)
    jitter = stream(noise_seed, "clock jitter").normal(
        0.0, errors.clock_jitter_sigma_s, len(elapsed_s)
    )
    return bias + drift * elapsed_s / 86400.0 + jitter


def _attitude_error(count: int, errors: PlatformErrors, seed: int, noise_seed: int) -> Rotation:
    bias = stream(seed, "attitude bias").normal(0.0, errors.attitude_bias_sigma_arcsec, 3)
    jitter = stream(noise_seed, "attitude jitter").normal(
        0.0, errors.attitude_jitter_sigma_arcsec, (count, 3)
    )
    return Rotation.from_rotvec((bias + jitter) * ARCSEC)


def _orbit_error(elapsed_s: Array, mean_motion: float, errors: PlatformErrors, seed: int) -> Array:
    """Position error and its derivative, (n, 6)."""
    phases = stream(seed, "platform orbit").uniform(0.0, 2.0 * pi, (2, 3))
    error_m = np.zeros((len(elapsed_s), 6))
    for harmonic, amplitude_m in ((1, errors.orbit_once_m), (2, errors.orbit_twice_m)):
        rate = harmonic * mean_motion
        angles = rate * elapsed_s[:, None] + phases[harmonic - 1]
        error_m += amplitude_m * np.hstack([np.sin(angles), rate * np.cos(angles)])
    return error_m / 1e3


def _mean_motion(state: Array) -> float:
    semi_major_axis = classical_elements(state[:3].tolist(), state[3:].tolist()).a
    return sqrt(MU_EARTH / abs(semi_major_axis) ** 3)
