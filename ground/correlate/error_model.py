"""The ways in which a catalogue may be wrong, and what an uncatalogued object looks like."""

import numpy as np
from numpy.typing import NDArray

# A catalogued object is off by its covariance times a scale squared, plus a sphere. The shares
# are only a start: a night's own matches revise them.
SCALES, SPHERES_KM, SHARES = np.array(
    [(0.3, 0.3, 0.20), (1.0, 0.3, 0.45), (3.0, 1.0, 0.15), (0.0, 2.0, 0.10), (0.0, 4.0, 0.10)]
).T
NOMINAL = 1
WIDEST_SCALE, WIDEST_SPHERE_KM = 3.0, 4.0
GATE_SIGMAS = 6.0

# Uncatalogued objects live where catalogued ones do. Most are one of a crowd, some ten to each
# 1,000 km of orbit; others share a station-keeping box with a catalogued neighbour.
UNCATALOGUED_SHARE = 0.1
CROWD, CROWD_KM = 10.0, 1000.0
NEIGHBOURS, NEIGHBOUR_KM = 0.1, 30.0


def sphere(radius_km: float | NDArray, motion: NDArray) -> NDArray:
    """The covariances (n, 6, 6) of a free oscillation of this size in every direction."""
    variances = np.repeat(np.column_stack([np.ones_like(motion), motion**2]), 3, axis=1)
    return (variances * np.reshape(radius_km, (-1, 1)) ** 2)[:, None] * np.eye(6)


def widest(covariance: NDArray, motion: NDArray) -> NDArray:
    """A covariance that holds every one of the mixture's. The gates use it."""
    return WIDEST_SCALE**2 * covariance + sphere(WIDEST_SPHERE_KM, motion)


def mixture(covariance: NDArray, motion: NDArray, stated: NDArray) -> list[NDArray]:
    """One covariance for each share. One that the catalogue states is never shrunk or padded."""
    return [
        np.where(stated, max(scale, 1.0), scale)[:, None, None] ** 2 * covariance
        + sphere(np.where(stated, 0.05, radius_km), motion)
        for scale, radius_km in zip(SCALES, SPHERES_KM, strict=True)
    ]
