"""The three kinds of direction, by ERFA's relativistic aberration (`eraAb`).

geometric: from the observer to the object one light time earlier, in GCRF
apparent: a camera's raw direction, with the aberration of the platform's motion about the Earth
star-relative: apparent, less the aberration that the stars beside it have
"""

from typing import Literal

import erfa
import numpy as np

from flight.constants import LIGHT_SPEED
from ground.time import julian_date
from sim.geometry import Array, Times

Directions = Literal["geometric", "apparent", "star-relative"]

_SUN_DISTANCE_AU = 1.0  # enters only a term of 0.4 microarcseconds


def as_given(kind: Directions, geometric: Array, times_ns: Times, velocities_km_s: Array) -> Array:
    """Geometric directions (n, 3) as a sensor of this kind, moving so in GCRF, gives them."""
    if kind == "geometric":
        return geometric
    apparent = _aberrate(geometric, velocities_km_s)
    if kind == "apparent":
        return apparent
    return _aberrate(apparent, -(_earth_velocities(times_ns) + velocities_km_s))


def star_in_gcrf(catalog_directions: Array, times_ns: Times) -> Array:
    """The geometric directions of stars: as seen at rest in GCRF, which goes round the Sun."""
    return _aberrate(catalog_directions, _earth_velocities(times_ns))


def _aberrate(directions: Array, velocities_km_s: Array) -> Array:
    beta = velocities_km_s / LIGHT_SPEED
    return erfa.ab(directions, beta, _SUN_DISTANCE_AU, np.sqrt(1.0 - np.vecdot(beta, beta)))


def _earth_velocities(times_ns: Times) -> Array:
    distinct, index = np.unique(times_ns, return_inverse=True)
    _, barycentric = erfa.epv00(*julian_date(distinct))
    return barycentric["v"][index] * (erfa.DAU / 1e3 / erfa.DAYSEC)
