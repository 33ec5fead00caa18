"""Two uncertain orbits in two-body motion, for many errors and times at once.

Errors are Gaussian in equinoctial elements, where an error along the track follows the orbit's
curve (Hall 2021). An *error* here is a vector of independent unit normal deviates: six for each
object. Times are seconds from the orbits' epoch.
"""

from math import atan2, sqrt, tau

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flight.constants import MU_EARTH
from ground.assess.covariance import square_root
from ground.errors import NoSolutionError
from ground.frames import rtn_axes
from ground.orbits.orbit import Orbit

_COMPLEX_STEP = 1e-30  # Im f(x + ih) / h is the derivative, with no rounding to trade against h
_MAX_ECCENTRICITY = 0.99
# Added to each covariance, so that an exactly known state has a density: 0.1 mm and 0.1 um/s.
_FLOOR = np.diag([1e-7] * 3 + [1e-10] * 3) ** 2


class UncertainOrbit:
    """Its elements are (n, k, h, p, q, mean longitude), as in Broucke and Cefola (1972).

    They refer to the orbit's own RTN axes at the epoch, so no inclination is singular.
    """

    def __init__(self, orbit: Orbit):
        assert orbit.covariance is not None
        self._axes = rtn_axes(orbit.position, orbit.velocity)
        self._elements = _planar_elements(orbit.position @ self._axes, orbit.velocity @ self._axes)
        self.period_s = tau / float(self._elements[0])
        stepped = self._states(self._elements + 1j * _COMPLEX_STEP * np.eye(6), 0.0)
        partials = stepped.imag.T / _COMPLEX_STEP
        self._root = np.linalg.solve(partials, square_root(orbit.covariance + _FLOOR))

    def states(self, errors: NDArray, times: ArrayLike) -> NDArray:
        """GCRF states (..., 6) for errors (..., 6). NaN where an error leaves no closed orbit."""
        return self._states(self._elements + errors @ self._root.T, times)

    def _states(self, elements: NDArray, times: ArrayLike) -> NDArray:
        n, k, h, p, q, longitude = np.moveaxis(elements, -1, 0)
        closed = (n.real > 0.0) & (k.real**2 + h.real**2 < 1.0)
        n = np.where(closed, n, np.nan)
        a, beta = (MU_EARTH / n**2) ** (1 / 3), 1.0 / (1.0 + np.sqrt(1.0 - k * k - h * h))
        cos, sin = _eccentric_longitude(longitude + n * times, k, h)
        kk, hh, hk = a * (1.0 - beta * k * k), a * (1.0 - beta * h * h), a * beta * h * k
        x, y = hh * cos + hk * sin - a * k, kk * sin + hk * cos - a * h
        rate = n / (1.0 - k * cos - h * sin)
        x_dot, y_dot = rate * (hk * cos - hh * sin), rate * (kk * cos - hk * sin)
        scale = (1.0 + p * p + q * q)[..., None]
        f = np.stack([1.0 - p * p + q * q, 2.0 * p * q, -2.0 * p], -1) @ self._axes.T / scale
        g = np.stack([2.0 * p * q, 1.0 + p * p - q * q, 2.0 * q], -1) @ self._axes.T / scale
        pairs = (x, y), (x_dot, y_dot)
        return np.stack([u * f[..., i] + v * g[..., i] for u, v in pairs for i in range(3)], -1)


class RelativeMotion:
    """The secondary as seen from the primary. Errors are (..., 12), and broadcast with times."""

    def __init__(self, primary: Orbit, secondary: Orbit):
        self.primary, self.secondary = UncertainOrbit(primary), UncertainOrbit(secondary)

    def states(self, errors: NDArray, times: ArrayLike) -> NDArray:
        return self.secondary.states(errors[..., 6:], times) - self.primary.states(
            errors[..., :6], times
        )

    def linearised(
        self, errors: NDArray, times: NDArray, directions: NDArray
    ) -> tuple[NDArray, NDArray]:
        """States (n, 6), and their partials (n, 6, m) along directions (n, m, 12) or (m, 12)."""
        stepped = self.states(errors[:, None] + 1j * _COMPLEX_STEP * directions, times[:, None])
        return stepped[:, 0].real, stepped.imag.mT / _COMPLEX_STEP


def _planar_elements(position: NDArray, velocity: NDArray) -> NDArray:
    """Of a state on its own RTN axes."""
    r, (outward, forward, _) = position[0], velocity
    k, h = r * forward**2 / MU_EARTH - 1.0, -r * forward * outward / MU_EARTH
    if k * k + h * h >= _MAX_ECCENTRICITY**2:
        raise NoSolutionError(f"an orbit's eccentricity is over {_MAX_ECCENTRICITY}")
    a = 1.0 / (2.0 / r - (outward**2 + forward**2) / MU_EARTH)
    e_sin, e_cos = r * outward / sqrt(MU_EARTH * a), 1.0 - r / a
    # The true longitude is zero; this is the eccentric less the true anomaly, finite at e = 0.
    eccentric = -2.0 * atan2(e_sin, 1.0 + sqrt(1.0 - k * k - h * h) - e_cos)
    return np.array([sqrt(MU_EARTH / a**3), k, h, 0.0, 0.0, eccentric - e_sin])


def _eccentric_longitude(mean: NDArray, k: NDArray, h: NDArray) -> tuple[NDArray, NDArray]:
    """Its cosine and sine, by Newton's method in real numbers and one last step in complex."""
    angle = mean.real
    for _ in range(40):
        cos, sin = np.cos(angle), np.sin(angle)
        step = (mean.real - angle + k.real * sin - h.real * cos) / (1 - k.real * cos - h.real * sin)
        if not (np.abs(step) > 1e-8).any():
            break
        angle = angle + step.clip(-0.5, 0.5)
    step = (mean - angle + k * sin - h * cos) / (1.0 - k * cos - h * sin)
    if np.iscomplexobj(step):  # partials are taken at the root itself
        cos, sin = cos - step.real * sin, sin + step.real * cos
        step = 1j * (mean + k * sin - h * cos).imag / (1.0 - k.real * cos - h.real * sin)
    return cos - step * sin, sin + step * cos
