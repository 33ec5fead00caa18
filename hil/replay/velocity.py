"""An observer's velocity from its neighbouring positions, for files that give none."""

from math import factorial, hypot, sqrt

import numpy as np
from numpy.typing import NDArray

from flight.constants import EARTH_RADIUS, MU_EARTH

_NEIGHBOURS = 10  # on each side
_MAX_ARC_RAD = 1.0
_MAX_DEGREE = 7
_RATE_MARGIN = 1.5  # a bound orbit turns at most sqrt(2) times as fast as a circular one there
_USELESS_SIGMA_KM_S = 0.1
_OUTLIER_SIGMAS = 10.0

Estimate = tuple[float, NDArray]  # sigma on each axis, velocity


def derive_velocities(
    times_ns: NDArray, positions_km: NDArray, sigma_km: float
) -> tuple[NDArray, NDArray]:
    """A velocity and its sigma at each time, or zeros where the neighbours fix none.

    Each is the slope of a least-squares polynomial, of the degree that makes noise and
    truncation together least. `sigma_km` is the least noise that the positions are taken to have.
    """
    times, first_rows, places = np.unique(times_ns, return_index=True, return_inverse=True)
    positions = positions_km[first_rows]
    velocities, sigmas = np.zeros_like(positions), np.zeros(len(times))
    for index, time in enumerate(times):
        radius = max(float(np.linalg.norm(positions[index])), EARTH_RADIUS)
        rate = sqrt(MU_EARTH / radius) / radius
        window = slice(max(index - _NEIGHBOURS, 0), index + _NEIGHBOURS + 1)
        offsets_s = (times[window] - time) * 1e-9
        near = np.abs(offsets_s) * rate <= _MAX_ARC_RAD
        if near.sum() > 1:
            moves = positions[window][near] - positions[index]
            sigma, velocity = _slope(offsets_s[near], moves, sigma_km, radius, rate)
            if sigma < _USELESS_SIGMA_KM_S:
                velocities[index], sigmas[index] = velocity, sigma
    return velocities[places], sigmas[places]


def _slope(
    offsets_s: NDArray, moves_km: NDArray, sigma_km: float, radius: float, rate: float
) -> Estimate:
    """The best estimate of any degree, with one wild position left out if that helps."""
    count = len(offsets_s)
    fits = [
        _fit(offsets_s, moves_km, degree, sigma_km, radius, rate)
        for degree in range(1, min(count, _MAX_DEGREE + 1))
    ]
    sigma, velocity, misfits = min(fits, key=lambda fit: fit[0])
    if count > 4 and misfits.max() > _OUTLIER_SIGMAS * sigma_km:
        kept = np.arange(count) != misfits.argmax()
        for degree in range(1, min(count - 2, _MAX_DEGREE + 1)):
            other = _fit(offsets_s[kept], moves_km[kept], degree, sigma_km, radius, rate)
            if other[0] < sigma:
                sigma, velocity, _ = other
    return sigma, velocity


def _fit(
    offsets_s: NDArray, moves_km: NDArray, degree: int, sigma_km: float, radius: float, rate: float
) -> tuple[float, NDArray, NDArray]:
    """The slope's sigma, the slope at offset zero, and each position's standardised misfit."""
    span_s = np.abs(offsets_s).max()
    design = np.vander(offsets_s / span_s, degree + 1, increasing=True)
    solver = np.linalg.pinv(design)
    weights = solver[1] / span_s
    hat = design @ solver
    misfits = np.linalg.norm(moves_km - hat @ moves_km, axis=1)
    freedom = 3 * max(len(offsets_s) - degree - 1, 1)
    noise = max(sigma_km, sqrt(misfits @ misfits / freedom)) * float(np.linalg.norm(weights))
    # The next two terms of the Taylor series: a symmetric window cancels every other one.
    angles = _RATE_MARGIN * rate * offsets_s
    truncation = radius * sum(
        abs(weights @ angles**order) / factorial(order) for order in (degree + 1, degree + 2)
    )
    standardised = misfits / np.sqrt(np.maximum(1.0 - np.diag(hat), 1e-9))
    return hypot(noise, truncation), weights @ moves_km, standardised
