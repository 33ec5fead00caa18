"""What an object can do between two samples. docs/screen.md derives each bound."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sgp4.earth_gravity import wgs72

from ground.catalog import teme_states
from ground.formats.tle import ElementSet
from ground.time import MINUTE_NS, SECOND_NS

_SPARE_KM = 5.0
_LUNISOLAR_PER_MIN = 30.0 * (2.9864797e-6 + 4.7968065e-7)  # SDP4's solar and lunar constants
_DEEP_SPACE_JUMP = 0.002  # of the apogee: SDP4 changes formulas at some inclinations and nodes
_GRAVITY_MARGIN = 1.1
_TOLERATED_PERTURBATION = 0.03  # of gravity; the Earth's flattening gives 0.003
_PROBE_S = 10


class Bounds(NamedTuple):
    """For each object, over one window. They mean nothing where `regular` is false."""

    regular: NDArray
    lowest_km: NDArray
    highest_km: NDArray
    acceleration_km_s2: NDArray
    jump_km: NDArray

    def bulge_km(self, objects: NDArray, duration_s: NDArray) -> NDArray:
        """How far from its chord each of these objects can stray in this time."""
        return self.acceleration_km_s2[objects] * duration_s**2 / 8.0 + self.jump_km[objects]


def motion_bounds(element_sets: Sequence[ElementSet], start_ns: int, stop_ns: int) -> Bounds:
    """From the mean elements at the window's ends, and the size of SGP4's periodic terms."""
    first, last = (_mean_elements(element_sets, time_ns) for time_ns in (start_ns, stop_ns))
    a, e, motion = np.maximum(first, last)
    deep = np.array([each.satellite.method == "d" for each in element_sets])
    with np.errstate(invalid="ignore", divide="ignore"):
        radians = motion * (stop_ns - start_ns) / MINUTE_NS
        drag = np.abs(first[0] - last[0]) * (1.0 + 4.0 / radians)
        e = e + deep * _LUNISOLAR_PER_MIN / motion * e * np.sqrt(1.0 - e**2)
        p = a * (1.0 - e**2)
        e = e + 0.5 * abs(wgs72.j3oj2) / p
        flattening = wgs72.j2 * (1.5 * np.sqrt(1.0 - e**2) * a * (1.0 + e) / p**2 + 0.25 / p)
        margin = flattening + drag + _SPARE_KM / wgs72.radiusearthkm
        lowest = (np.minimum(first[0], last[0]) * (1.0 - e) - margin) * wgs72.radiusearthkm
        highest = (a * (1.0 + e) + margin) * wgs72.radiusearthkm
    regular = (lowest > wgs72.radiusearthkm) & _falls_freely(element_sets, start_ns, stop_ns)
    acceleration = _GRAVITY_MARGIN * wgs72.mu / lowest**2
    return Bounds(regular, lowest, highest, acceleration, deep * _DEEP_SPACE_JUMP * highest)


def chord_distance(first: NDArray, last: NDArray) -> NDArray:
    """From the origin to the nearest point of each straight segment."""
    chord = last - first
    share = -_dot(first, chord) / np.maximum(_dot(chord, chord), np.finfo(float).tiny)
    nearest = first + np.clip(share, 0.0, 1.0)[..., None] * chord
    return np.sqrt(_dot(nearest, nearest))


def roughness_km(positions: NDArray) -> float:
    """How far a path can stray between evenly spaced samples: its largest second difference.

    That is eight times what a steady acceleration needs, and covers a burn or a jump as well.
    """
    return float(np.linalg.norm(np.diff(positions, 2, axis=0), axis=1).max(initial=0.0))


def _dot(left: NDArray, right: NDArray) -> NDArray:
    return np.einsum("...i,...i->...", left, right)


def _mean_elements(element_sets: Sequence[ElementSet], time_ns: int) -> NDArray:
    """Rows of semi-major axes (Earth radii), eccentricities and mean motions (rad/min)."""
    rows = []
    for each in element_sets:
        satellite = each.satellite
        failed = satellite.sgp4_tsince((time_ns - each.epoch_ns) / MINUTE_NS)[0]
        rows.append((np.nan,) * 3 if failed else (satellite.am, satellite.em, satellite.nm))
    return np.array(rows).T


def _falls_freely(element_sets: Sequence[ElementSet], start_ns: int, stop_ns: int) -> NDArray:
    """Whether the acceleration is gravity's at both ends. Drag's polynomials can run away."""
    probes = np.add.outer([start_ns, stop_ns], np.array([-1, 0, 1]) * _PROBE_S * SECOND_NS)
    before, now, after = np.moveaxis(teme_states(element_sets, probes)[0], 2, 0)
    gravity = -wgs72.mu * now / np.linalg.norm(now, axis=-1, keepdims=True) ** 3
    excess = (before - 2.0 * now + after) / _PROBE_S**2 - gravity
    return (_dot(excess, excess) <= _TOLERATED_PERTURBATION**2 * _dot(gravity, gravity)).all(axis=1)
