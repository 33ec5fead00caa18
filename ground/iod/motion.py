"""Closed-form motion of many trial orbits at once: an ellipse, turned by J2's secular rates.

The search tries thousands of states, so this works on arrays where `flight.orbits.kepler` takes
one. States are (..., 6) and osculating. An unbound one gives NaN.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flight.constants import EARTH_RADIUS, J2, MU_EARTH

OBLATENESS_KM2 = 1.5 * J2 * EARTH_RADIUS**2


def dot(a: NDArray, b: NDArray) -> NDArray:
    return np.einsum("...i,...i->...", a, b)


def length(a: NDArray) -> NDArray:
    return np.sqrt(dot(a, a))


def unit(a: NDArray) -> NDArray:
    return a / length(a)[..., None]


def cross(a: NDArray, b: NDArray) -> NDArray:
    return a[..., [1, 2, 0]] * b[..., [2, 0, 1]] - a[..., [2, 0, 1]] * b[..., [1, 2, 0]]


def turn_about_pole(vectors: NDArray, angle: NDArray) -> NDArray:
    x, y, z = np.moveaxis(vectors, -1, 0)
    c, s = np.cos(angle), np.sin(angle)
    return np.stack([c * x - s * y, s * x + c * y, z], axis=-1)


def inverse_axis(states: NDArray) -> NDArray:
    """1 / a, which stays finite and smooth through the parabola."""
    return 2.0 / length(states[..., :3]) - dot(states[..., 3:], states[..., 3:]) / MU_EARTH


def with_inverse_axis(states: NDArray, wanted: NDArray) -> NDArray:
    """The same positions and headings, at the speed that gives this 1 / a."""
    speed = np.sqrt(MU_EARTH * (2.0 / length(states[..., :3]) - wanted))
    return np.concatenate([states[..., :3], unit(states[..., 3:]) * speed[..., None]], axis=-1)


def perigee_radius(states: NDArray) -> NDArray:
    momentum = cross(states[..., :3], states[..., 3:])
    p = dot(momentum, momentum) / MU_EARTH
    return p / (1.0 + np.sqrt(np.maximum(1.0 - p * inverse_axis(states), 0.0)))


class Drift(NamedTuple):
    """The mean 1 / a, and the rates of the mean anomaly, the perigee and the node."""

    inverse_axis: NDArray
    anomaly: NDArray
    perigee: NDArray
    node: NDArray


def secular_drift(states: NDArray, oblateness: float = OBLATENESS_KM2) -> Drift:
    """First order in J2. The mean axis comes from the energy, which J2 conserves."""
    position = states[..., :3]
    radius, momentum = length(position), cross(position, states[..., 3:])
    cos_i, alpha = momentum[..., 2] / length(momentum), inverse_axis(states)
    p = np.maximum(dot(momentum, momentum) / MU_EARTH, 0.5 * EARTH_RADIUS)
    eta, tilt = np.sqrt(p * alpha), 1.5 * cos_i**2 - 0.5
    here = (1.0 - 3.0 * (position[..., 2] / radius) ** 2) / radius**3
    alpha = alpha + oblateness * (2.0 / 3.0) * (here - tilt * (alpha / eta) ** 3)
    motion = np.sqrt(MU_EARTH * alpha**3)
    rate = oblateness * motion / p**2
    return Drift(alpha, motion + rate * eta * tilt, rate * (2.5 * cos_i**2 - 0.5), -rate * cos_i)


def advance(states: NDArray, seconds: NDArray, oblate: bool) -> tuple[NDArray, NDArray]:
    """Positions and velocities, (..., times, 3). The velocities leave out the slow turning."""
    states = states[..., None, :]
    drift = secular_drift(states, OBLATENESS_KM2 if oblate else 0.0)
    alpha = drift.inverse_axis
    position, velocity = states[..., :3], with_inverse_axis(states, alpha)[..., 3:]
    motion, start = np.sqrt(MU_EARTH * alpha**3), length(position) * alpha
    e_cos, e_sin = 1.0 - start, dot(position, velocity) * np.sqrt(alpha / MU_EARTH)
    first = np.arctan2(e_sin, e_cos)
    swept = _eccentric_anomaly(first - e_sin + drift.anomaly * seconds, np.hypot(e_cos, e_sin))
    sine, versine = np.sin(swept - first), 2.0 * np.sin(0.5 * (swept - first)) ** 2
    now = start + e_cos * versine + e_sin * sine  # r / a
    f, g = 1.0 - versine / start, (start * sine + e_sin * versine) / motion
    f_rate, g_rate = -motion * sine / (now * start), 1.0 - versine / now

    if oblate:
        normal, angle = unit(cross(position, velocity)), (drift.perigee * seconds)[..., None]
        c, s = np.cos(angle), np.sin(angle)
        position = c * position + s * cross(normal, position)
        velocity = c * velocity + s * cross(normal, velocity)
    later = f[..., None] * position + g[..., None] * velocity
    rate = f_rate[..., None] * position + g_rate[..., None] * velocity
    if oblate:
        later, rate = turn_about_pole(np.stack([later, rate]), drift.node * seconds)
    return later, rate


def _eccentric_anomaly(mean: NDArray, e: NDArray) -> NDArray:
    """Halley's iteration from Danby's start."""
    anomaly = mean + 0.85 * e * np.sign(np.sin(mean))
    for _ in range(12):
        bend, slope = e * np.sin(anomaly), 1.0 - e * np.cos(anomaly)
        excess = anomaly - bend - mean
        step = excess / (slope - 0.5 * excess * bend / slope)
        anomaly = anomaly - step
        if not (np.abs(step) > 1e-6).any():
            break
    return anomaly
