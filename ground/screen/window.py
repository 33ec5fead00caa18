"""A stretch of the span on an even grid of times, with the primary's path along it."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import ceil

import numpy as np
from numpy.typing import NDArray

from ground.ephemeris import Ephemeris
from ground.formats.tle import ElementSet
from ground.frames import convert_position
from ground.screen.bounds import roughness_km
from ground.time import DAY_NS, SECOND_NS, julian_date

STEP_NS = 10 * SECOND_NS
_FEWEST_STEPS = 4


class Window:
    """Positions are in TEME, so that only the primary has to be turned."""

    def __init__(self, primary: Ephemeris, start_ns: int, stop_ns: int, span: tuple[int, int]):
        self.primary, self.span = primary, span
        self.start_ns, self.stop_ns = start_ns, stop_ns
        self.steps = max(ceil((stop_ns - start_ns) / STEP_NS), _FEWEST_STEPS)
        offsets = np.linspace(0, stop_ns - start_ns, self.steps + 1)
        self.times_ns = start_ns + np.rint(offsets).astype(np.int64)
        self.step_s = offsets[1] / SECOND_NS
        self.path = self.primary_at(self.times_ns)
        self._roughness_km = roughness_km(self.path)
        radii = np.linalg.norm(self.path, axis=1)
        # A chord cuts inside the arc, so the radius may dip by twice the roughness.
        self.lowest_km = radii.min() - 2.0 * self._roughness_km
        self.highest_km = radii.max() + self._roughness_km
        self._bulges: dict[tuple[int, int], float] = {}

    def primary_at(self, time_ns: NDArray) -> NDArray:
        return convert_position(time_ns, self.primary.state(time_ns)[0], "GCRF", "TEME")

    def bulge_km(self, first: NDArray, last: NDArray) -> NDArray:
        """How far the primary strays from its chord between these nodes: measured, not assumed."""
        keys, inverse = np.unique(first * (self.steps + 1) + last, return_inverse=True)
        bulges = [self._bulge_km(*divmod(key, self.steps + 1)) for key in keys.tolist()]
        return np.array(bulges)[inverse] + self._roughness_km

    def _bulge_km(self, first: int, last: int) -> float:
        if (first, last) not in self._bulges:
            arc = self.path[first : last + 1] - self.path[first]
            off_chord = arc - np.arange(len(arc))[:, None] / (last - first) * arc[-1]
            self._bulges[first, last] = (off_chord**2).sum(axis=1).max() ** 0.5
        return self._bulges[first, last]


def window_count(start_ns: int, stop_ns: int) -> int:
    return ceil((stop_ns - start_ns) / DAY_NS)


def windows(primary: Ephemeris, start_ns: int, stop_ns: int) -> Iterator[Window]:
    """Equal windows of a day at most, made one at a time."""
    count = window_count(start_ns, stop_ns)
    edges = (start_ns + (stop_ns - start_ns) * k // count for k in range(count + 1))
    return (Window(primary, *ends, (start_ns, stop_ns)) for ends in pairwise(edges))


def positions_at(element_sets: Sequence[ElementSet], objects: NDArray, time_ns: NDArray) -> NDArray:
    """The TEME position of each of these objects at its own time. NaN where SGP4 gives none."""
    days, fractions = julian_date(time_ns, "UTC")
    asked = zip(objects.tolist(), days.tolist(), fractions.tolist(), strict=True)
    positions = [element_sets[k].satellite.sgp4(day, fraction)[1] for k, day, fraction in asked]
    return np.array(positions).reshape(-1, 3)
