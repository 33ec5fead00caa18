"""When a pointed camera could have seen an object, had it been asked to look."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from ground.orbits.precise import sun_positions
from sim.geometry import Array, Mask, Times, norm
from sim.loop.aiming import FEWEST_FRAMES
from sim.loop.records import Unseen
from sim.loop.sensors import pointed_sensor
from sim.loop.settings import Camera
from sim.scenario import Scenario
from sim.settings import nanoseconds
from sim.stage import Truth
from sim.visibility import sight

_STEP_S = 10.0  # a head-on pass stays in reach for minutes
_NAMED: dict[str, Unseen] = {
    "limb": "behind the Earth",
    "sunlight": "in shadow",
    "sun": "near the Sun",
    "brightness": "too faint",
}


@dataclass(frozen=True)
class Chances:
    """clear: by obstacle, from the most basic on, where it is not in the way"""

    times_ns: Times
    ranges_km: Array
    clear: dict[Unseen, Mask]

    @property
    def visible(self) -> Mask:
        return reduce(np.logical_and, self.clear.values())

    def obstacle(self, look_s: float) -> Unseen | None:
        """The one that takes the last chance of a look away, if any does."""
        left = np.ones(len(self.times_ns), dtype=bool)
        for name, clear in self.clear.items():
            left &= clear
            if left.sum() * _STEP_S < FEWEST_FRAMES * look_s:
                return name
        return None


def chances(
    scenario: Scenario, camera: Camera, truth: Truth, name: str, span_ns: tuple[int, int]
) -> Chances:
    times_ns = np.arange(span_ns[0], max(span_ns) + 1, nanoseconds(_STEP_S))
    target, observer = truth.object_named(name), truth.platform.trajectory.states(times_ns)
    limits = pointed_sensor(scenario.sensor, camera).visibility
    seen = sight(target, times_ns, observer, sun_positions(times_ns), limits)
    clear = {label: seen.conditions[key] for key, label in _NAMED.items() if key in seen.conditions}
    others = [met for key, met in seen.conditions.items() if key not in _NAMED]
    clear["outside the sensor's limits"] = np.all(others, axis=0)
    across = np.cross(seen.directions, (target.trajectory.states(times_ns) - observer)[:, 3:])
    clear["too fast to follow"] = norm(across) <= np.radians(camera.slew_deg_s) * seen.ranges_km
    return Chances(times_ns, seen.ranges_km, clear)
