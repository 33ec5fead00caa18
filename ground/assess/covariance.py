"""Making a stated covariance fit for use."""

import numpy as np
from numpy.typing import NDArray

from flight.constants import MU_EARTH, TWO_PI
from ground.frames import rtn_axes

_ROUNDING = 1e-13  # of the largest variance
_LEAST_EIGENVALUE = 1e-10  # of the correlations: survives a turn to other axes, and adds 1e-5 sigma
_PHASE_MARGIN = 2.0  # a periodic error may be near its least at the one instant that is stated


def repaired(covariance: NDArray) -> tuple[NDArray, bool]:
    """A 6x6 covariance with no negative variance, and whether it was positive definite already.

    As on board, a negative variance is replaced by its size. The position is repaired first, then
    the velocity given the position, so that a sound position covariance is never altered.
    """
    position, position_sound = _reflected(covariance[:3, :3], np.trace(covariance[:3, :3]))
    if position_sound:
        gain = np.linalg.solve(position, covariance[:3, 3:]).T
    else:
        gain = covariance[3:, :3] @ np.linalg.pinv(position, _ROUNDING, hermitian=True)
    explained = gain @ position @ gain.T
    rest, velocity_sound = _reflected(covariance[3:, 3:] - explained, np.trace(explained))
    if position_sound and velocity_sound:
        return covariance, True
    cross = gain @ position
    return np.block([[position, cross.T], [cross, explained + rest]]), False


def without_rounding(covariance: NDArray, rounding: float) -> NDArray:
    """Positive definite, if its correlations fail that by no more than `rounding`; else as it is.

    Every variance grows by one small share, so nothing becomes more certain than was stated.
    """
    variances = np.diag(covariance)
    if variances.min() <= 0.0:
        return covariance
    sigmas = np.sqrt(variances)
    least = np.linalg.eigvalsh(covariance / np.outer(sigmas, sigmas))[0]
    if not -rounding - _LEAST_EIGENVALUE <= least < _LEAST_EIGENVALUE:
        return covariance
    return covariance + (2.0 * abs(least) + _LEAST_EIGENVALUE) * np.diag(variances)


def with_velocity(
    covariance: NDArray, position: NDArray, velocity: NDArray, predicted_s: float
) -> NDArray:
    """The 6x6 covariance that orbital motion implies for the 3x3 one of a predicted position.

    An error along the path is one of timing, and one across it leaves the energy as it is. What
    the position cannot show is added: the other phase of the radial and normal oscillations, and
    the drift that built up the along-track error in `predicted_s`, or one revolution if longer.
    """
    radius, speed = np.linalg.norm(position), np.linalg.norm(velocity)
    gravity, along = -MU_EARTH * position / radius**3, velocity / speed
    gravity_across = gravity - (gravity @ along) * along
    gain = (np.outer(gravity, along) + np.outer(along, gravity_across)) / speed
    rate = np.sqrt(MU_EARTH / radius**3)
    axes = rtn_axes(position, velocity)
    radial, transverse, normal = np.sqrt(np.abs(np.diag(axes.T @ covariance @ axes)))
    # Hill's equations give a drift of 3 dv; under drag it ends at twice its mean.
    drift = 2.0 * transverse / (3.0 * max(predicted_s, TWO_PI / rate))
    rest = np.square([_PHASE_MARGIN * rate * radial, drift, _PHASE_MARGIN * rate * normal])
    cross = gain @ covariance
    return np.block([[covariance, cross.T], [cross, cross @ gain.T + (axes * rest) @ axes.T]])


def square_root(covariance: NDArray) -> NDArray:
    """L with L L' = covariance, taken through the correlations, as the units differ widely."""
    sigmas = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(sigmas, sigmas))
    return sigmas[:, None] * vectors * np.sqrt(np.abs(values))


def _reflected(matrix: NDArray, scale: float) -> tuple[NDArray, bool]:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.abs(values)) @ vectors.T, bool(values[0] > _ROUNDING * abs(scale))
