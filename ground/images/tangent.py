"""Directions, and their gnomonic projection onto the plane that touches the sky at a point."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["TangentPlane", "ra_dec_deg", "unit_vectors"]


def unit_vectors(ra_deg: ArrayLike, dec_deg: ArrayLike) -> NDArray:
    """Directions, with x, y, z on the last axis."""
    ra, dec = np.radians(ra_deg), np.radians(dec_deg)
    return np.stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)], axis=-1)


def ra_dec_deg(directions: ArrayLike) -> tuple[NDArray, NDArray]:
    """RA from 0 to 360, and declination."""
    x, y, z = np.moveaxis(np.asarray(directions), -1, 0)
    return np.degrees(np.arctan2(y, x)) % 360.0, np.degrees(np.arctan2(z, np.hypot(x, y)))


class TangentPlane:
    """Standard coordinates, xi to the east and eta to the north, in radians at the centre.

    Working with vectors leaves nothing special about RA 0 or the poles.
    """

    def __init__(self, centre: ArrayLike):
        self.centre = np.asarray(centre) / np.linalg.norm(np.asarray(centre))
        ra = np.arctan2(self.centre[1], self.centre[0])
        east = np.array([-np.sin(ra), np.cos(ra), 0.0])
        self._axes = np.array([east, np.cross(self.centre, east)])

    def project(self, directions: ArrayLike) -> NDArray:
        """(xi, eta) on the last axis. Directions in the far hemisphere land very far out."""
        vectors = np.asarray(directions)
        return vectors @ self._axes.T / np.maximum(vectors @ self.centre, 1e-9)[..., None]

    def directions(self, standard: ArrayLike) -> NDArray:
        vectors = self.centre + np.asarray(standard) @ self._axes
        return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
