"""Burns worth trying, from the linear model of the encounter plane.

The misses with too high a 2D probability form a convex set, since that probability is log-concave.
To leave it across the tangent with normal n costs the distance to that tangent, over the most that
a unit impulse moves the miss along n. This is the onboard method, flight/encounter/avoidance.py,
with what the ground can afford: the set's true outline, precise partials, and every permitted time.
"""

from collections.abc import Iterator
from math import tau

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from flight.encounter.probability import collision_probability, encounter_plane
from ground.formats import Cdm
from ground.orbits.precise import Burn

_NORMALS = 360
_OUTLINE_POINTS = 25  # in one quadrant
_EARLY_BONUS = 1e-3  # of two burns that cost the same to within this, take the earlier


def candidates(
    cdm: Cdm,
    radius_km: float,
    limit: float,
    times_ns: NDArray[np.int64],
    gains: NDArray,
    along_track_only: bool,
) -> list[Burn]:
    """The cheapest way out of the set, and the cheapest one on its far side."""
    ours, theirs = cdm.primary.orbit, cdm.secondary.orbit
    assert ours.covariance is not None
    assert theirs.covariance is not None
    major_axis, minor_axis, major, minor, *miss = encounter_plane(
        (theirs.position - ours.position).tolist(),
        (theirs.velocity - ours.velocity).tolist(),
        (ours.covariance + theirs.covariance)[:3, :3].tolist(),
    )
    outline = _outline(major, minor, radius_km, limit)
    angles = np.arange(_NORMALS) * tau / _NORMALS
    normals = np.stack([np.cos(angles), np.sin(angles)], axis=1) / outline.max(axis=0)
    tangents = (np.abs(normals) @ outline.T).max(axis=1)
    # A miss outside the set, where only the 3D probability is high, still gets a direction.
    distances = np.maximum(tangents - normals @ miss, 0.01 * tangents)
    allowed = np.array([0.0, 1.0, 0.0]) if along_track_only else np.ones(3)
    steepest = -(normals @ [major_axis, minor_axis]) @ gains * allowed  # time, normal, RTN
    slopes = np.linalg.norm(steepest, axis=2) + 1e-300
    costs = distances / slopes
    burns = []
    for _ in range(2):
        time = int(np.argmax(costs.min(axis=1) <= costs.min() * (1.0 + _EARLY_BONUS)))
        normal = costs[time].argmin()
        impulse = steepest[time, normal] / slopes[time, normal] * costs[time, normal]
        burns.append(Burn(int(times_ns[time]), tuple(impulse.tolist())))
        costs[:, np.cos(angles - angles[normal]) > 0.0] = np.inf
    return burns


def axial_candidates(
    times_ns: NDArray[np.int64], gains: NDArray, size_km_s: float, along_track_only: bool
) -> Iterator[Burn]:
    """For where the plane misleads: each way on each axis, when that moves the spacecraft most."""
    for axis in (1,) if along_track_only else (1, 0, 2):
        time_ns = int(times_ns[np.linalg.norm(gains[:, :, axis], axis=1).argmax()])
        for sign in (1.0, -1.0):
            yield Burn(time_ns, tuple((sign * size_km_s * np.eye(3)[axis]).tolist()))


def _outline(major: float, minor: float, radius: float, limit: float) -> NDArray:
    """Points, in one quadrant, at which the 2D probability equals the limit."""
    limit = min(limit, 0.5 * collision_probability(0.0, 0.0, major, minor, radius))

    def edge(x: float, y: float) -> list[float]:
        def excess(size: float) -> float:
            return collision_probability(size * x, size * y, major, minor, radius) - limit

        far = 2.0 * (radius + 12.0 * major) / np.hypot(x, y)
        size = brentq(excess, 0.0, far, xtol=1e-300, rtol=1e-5)
        return [size * x, size * y]

    width, height = edge(major, 0.0)[0], edge(0.0, minor)[1]
    angles = np.linspace(0.0, tau / 4.0, _OUTLINE_POINTS)
    return np.array([edge(width * np.cos(angle), height * np.sin(angle)) for angle in angles])
