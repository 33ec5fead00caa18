"""Vector operations along the last axis of arrays."""

import numpy as np
from numpy.typing import NDArray

from ground.frames import rtn_axes

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Times = NDArray[np.int64]


def norm(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=-1)


def unit(vectors: Array) -> Array:
    return vectors / norm(vectors)[..., None]


def angle_between(a: Array, b: Array) -> Array:
    return np.arctan2(norm(np.cross(a, b)), np.vecdot(a, b))


def orbit_axes(states: Array) -> Array:
    """For states (..., 6), matrices whose rows are the radial, along- and cross-track axes."""
    return rtn_axes(states[..., :3], states[..., 3:]).mT


def deflect(directions: Array, offsets_rad: Array) -> Array:
    """Unit vectors (n, 3) moved by offsets (n, 2) in their tangent planes, at the poles too."""
    least_aligned = np.eye(3)[np.argmin(np.abs(directions), axis=-1)]
    first = unit(np.cross(directions, least_aligned))
    second = np.cross(directions, first)
    return unit(directions + offsets_rad[:, :1] * first + offsets_rad[:, 1:] * second)


def true_longitude(states: Array) -> Array:
    """Of equinoctial elements: the node's right ascension plus the argument of latitude."""
    radial, _, normal = np.moveaxis(orbit_axes(states), -2, 0)
    node_angle = np.arctan2(normal[..., 0], -normal[..., 1])
    node = np.stack([np.cos(node_angle), np.sin(node_angle), np.zeros_like(node_angle)], axis=-1)
    ahead = np.cross(normal, node)
    return node_angle + np.arctan2(np.vecdot(radial, ahead), np.vecdot(radial, node))
