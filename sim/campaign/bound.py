"""The Cramér-Rao bound: the least position error that an unbiased orbit fit can have.

The unknowns are the six elements of the state. The forces and the observer are taken as known, and
the noise as white and Gaussian (Tapley, Schutz and Born, Statistical Orbit Determination, ch. 4).
"""

import numpy as np

from sim.geometry import Array, norm, unit

_SMALLEST_EIGENVALUE = 1e-14  # of the information with a unit diagonal: below it, only rounding


def information(
    offsets_km: Array, transitions: Array, sigma_rad: Array | float, sigma_range_km: Array | float
) -> Array:
    """Fisher information (6, 6) on the state at the epoch of the transition matrices (n, 6, 6).

    offsets_km: (n, 3), from the observer to the object
    sigma_rad, sigma_range_km: of each detection, or of all; infinite where it is not measured
    """
    directions = unit(offsets_km)
    along = directions[:, :, None] * directions[:, None, :]
    across_weight = (sigma_rad * norm(offsets_km)) ** -2.0
    along_weight = np.broadcast_to(sigma_range_km, across_weight.shape) ** -2.0
    weights = across_weight[:, None, None] * (np.eye(3) - along)
    weights += along_weight[:, None, None] * along
    partials = transitions[:, :3]
    return (partials.mT @ weights @ partials).sum(axis=0)


def rms_bound_km(fisher: Array, transitions: Array) -> float | None:
    """The bound on the RMS position error over the instants of `transitions`.

    None where the observations do not fix an orbit.
    """
    scales = np.sqrt(np.diag(fisher))
    if not scales.all():
        return None
    eigenvalues, eigenvectors = np.linalg.eigh(fisher / np.outer(scales, scales))
    if eigenvalues[0] < _SMALLEST_EIGENVALUE:
        return None
    covariance_root = eigenvectors / np.sqrt(eigenvalues) / scales[:, None]
    return float(np.sqrt(np.square(transitions[:, :3] @ covariance_root).sum() / len(transitions)))
