"""Stars and hot pixels: sources that stand still on the sky or on the sensor, and need no track."""

from math import sqrt
from struct import calcsize

from flight.constants import ARCSEC
from flight.maths.vector import norm, subtract, unit
from flight.orbits.forces import seconds_per_radian
from flight.runtime.clock import NEVER
from flight.sensing.sensor import conjugate, rotate
from flight.sensing.sensor_errors import read_pose

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.association.held_sources import HeldSources
    from flight.maths.vector import Vector
    from flight.sensing.sightings import Sighting

ROW = "<3f4B2d3f"
ROW_SIZE = calcsize(ROW)
_SPARE = 8  # rows for sources in doubt that have left the field
STILL_SIGMAS = 3.5  # noise takes one detection in 500 farther from its source
_BORESIGHT = 0.99999  # the cosine of 0.26 degrees, within which a camera may hold a real object
_PLATFORM_ABERRATION = 5.0 * ARCSEC  # which the directions may hold, undeclared


class FixedSources:
    """Set `pointing_bound` to what the sensor's errors may turn a direction by.

    in_view: how many have been seen of late
    safe_until: the earliest time at which a source in doubt could hit the platform
    """

    def __init__(self, max_detections: int) -> None:
        self.capacity, self.count, self.in_view = max_detections + _SPARE, 0, 0
        self.values = bytearray(self.capacity * ROW_SIZE)
        self.pointing_bound, self.safe_until = 0.0, NEVER
        self.forgotten_until = -NEVER  # while one that there was no room for may still hit

    def place(self, window: "Sequence[Sighting]") -> "tuple[Vector, bool] | None":
        """Where the detections stand still, and whether that is on the sensor."""
        first, last = window[0], window[-1]
        if [sighting for sighting in window if sighting.distance]:
            return None
        tolerance = STILL_SIGMAS * sqrt(last.angle_variance)
        wander = 0.5 * self.wander_rate(last) * (last.time - first.time)
        direction = _centre([sighting.direction for sighting in window], tolerance + wander)
        if direction:
            return direction, False
        direction = _centre([on_sensor(sighting) for sighting in window], tolerance)
        return (direction, True) if direction and -direction[0] < _BORESIGHT else None

    def held(self) -> "HeldSources":
        """What is done with them once there are any."""
        from flight.association.held_sources import HeldSources

        return HeldSources(self)

    def review(
        self, time: float, position: "Vector", velocity: "Vector | None", is_waiting: bool
    ) -> None:
        """`is_waiting` says that a tracklet still holds a source that may be a pixel."""
        self.in_view = 0
        self.safe_until = time if is_waiting or time < self.forgotten_until else NEVER
        if self.count:
            self.held().review(time, position, velocity)

    def wander_rate(self, seen: "Sighting") -> float:
        spin = norm(read_pose(seen.sensor)[4:7])
        rate = max(spin, 1.0 / seconds_per_radian(norm(seen.observer)))
        return (self.pointing_bound + _PLATFORM_ABERRATION) * rate


def on_sensor(sighting: "Sighting") -> "Vector":
    return rotate(conjugate(read_pose(sighting.sensor)[:4]), sighting.direction)


def _centre(directions: "Sequence[Vector]", tolerance: float) -> "Vector | None":
    """The mean of the directions, if all but an outlier or two lie this near to their median."""
    median = [sorted(values)[len(values) // 2] for values in zip(*directions)]
    near = [each for each in directions if norm(subtract(each, median)) < tolerance]
    if len(near) < max(len(directions) - 1 - len(directions) // 8, 3):
        return None
    return unit([sum(values) for values in zip(*near)])
