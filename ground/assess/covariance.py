"""Making a stated covariance fit for use."""

import numpy as np
from numpy.typing import NDArray

_ROUNDING = 1e-13  # of the largest variance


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


def square_root(covariance: NDArray) -> NDArray:
    """L with L L' = covariance, taken through the correlations, as the units differ widely."""
    sigmas = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(sigmas, sigmas))
    return sigmas[:, None] * vectors * np.sqrt(np.abs(values))


def _reflected(matrix: NDArray, scale: float) -> tuple[NDArray, bool]:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.abs(values)) @ vectors.T, bool(values[0] > _ROUNDING * abs(scale))
