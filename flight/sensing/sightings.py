"""Detections and normal points in the inertial frame, and fixed storage for them.

Rows are most of the module's storage, so they are packed: the observer in steps of 6 cm, the
direction in steps of 0.0001 arcsec, the range in single precision (6 cm at 1,000 km), and each
variance to a part in 1,000.
"""

from collections import namedtuple
from math import exp, log
from struct import pack_into, unpack_from

from flight.runtime.storage import remove_rows
from flight.sensing.sensor_errors import POSE_SIZE

# Seconds since J2000; the sensor's position; the unit line of sight; the range, or 0 where there
# is none; the variances of the direction (each axis) and of the range; and bytes that tell how the
# sensor's errors act on it: a detection's pose, or a normal point's partials (see `sensor_errors`).
Sighting = namedtuple(
    "Sighting",
    ("time", "observer", "direction", "distance", "angle_variance", "range_variance", "sensor"),
)

_MEASURED, _MEASURED_SIZE = "<3if2h", 20  # the direction, the range, and the variances' logarithms
_PLACE, _PLACE_SIZE = "<d3i", 20  # the time and the observer
KM_STEP, UNIT_STEP, _LOG_STEP = 2.0**-14, 2.0**-31 * 1.000001, 2.0**-9
FARTHEST_OBSERVER = 130000.0  # km
_EXPOSURES = 32  # frames remembered: a window of 16 may miss two in five
_LAST_TO_GO = 4  # those of them that may be overwritten before every window is looked at again


class Sightings:
    """A list of sightings that never outgrows the storage it was given."""

    def __init__(self, capacity: int, sensor_size: int) -> None:
        self._width = _MEASURED_SIZE + _PLACE_SIZE + sensor_size
        self.values = bytearray(capacity * self._width)
        self.capacity, self.count = capacity, 0

    def time(self, index: int) -> float:
        return unpack_from("<d", self.values, index * self._width + _MEASURED_SIZE)[0]

    def direction(self, index: int) -> "tuple[float, float, float]":
        u, v, w = unpack_from("<3i", self.values, index * self._width)
        return u * UNIT_STEP, v * UNIT_STEP, w * UNIT_STEP

    def get(self, index: int) -> Sighting:
        u, v, w, distance, angle, radial = unpack_from(_MEASURED, self.values, index * self._width)
        time, observer, sensor = self._place(index)
        direction = u * UNIT_STEP, v * UNIT_STEP, w * UNIT_STEP
        range_variance = distance and exp(radial * _LOG_STEP)
        return Sighting(
            time, observer, direction, distance, exp(angle * _LOG_STEP), range_variance, sensor
        )

    def all(self) -> "list[Sighting]":
        return [self.get(index) for index in range(self.count)]

    def put(self, index: int, sighting: Sighting) -> None:
        _, _, (u, v, w), distance, angle, radial, _ = sighting
        u, v, w = round(u / UNIT_STEP), round(v / UNIT_STEP), round(w / UNIT_STEP)
        angle, radial = round(log(angle) / _LOG_STEP), round(log(radial or 1.0) / _LOG_STEP)
        pack_into(_MEASURED, self.values, index * self._width, u, v, w, distance, angle, radial)
        self._put_place(index, sighting)

    def append(self, sighting: Sighting) -> bool:
        """False where there is no room."""
        if self.count == self.capacity:
            return False
        self.put(self.count, sighting)
        self.count += 1
        return True

    def remove(self, start: int, count: int = 1) -> None:
        remove_rows(self.values, self._width, self.count, start, count)
        self.count -= count

    def _place(self, index: int) -> "tuple[float, tuple[float, float, float], bytearray]":
        at = index * self._width + _MEASURED_SIZE
        time, x, y, z = unpack_from(_PLACE, self.values, at)
        sensor = self.values[at + _PLACE_SIZE : (index + 1) * self._width]
        return time, (x * KM_STEP, y * KM_STEP, z * KM_STEP), sensor

    def _put_place(self, index: int, sighting: Sighting) -> None:
        at, (x, y, z) = index * self._width + _MEASURED_SIZE, sighting.observer
        x, y, z = round(x / KM_STEP), round(y / KM_STEP), round(z / KM_STEP)
        pack_into(_PLACE, self.values, at, sighting.time, x, y, z)
        self.values[at + _PLACE_SIZE : (index + 1) * self._width] = sighting.sensor


class Exposures(Sightings):
    """A ring of the latest frames, each by one of its sightings. `count` is the newest's index."""

    def __init__(self) -> None:
        super().__init__(_EXPOSURES, POSE_SIZE)

    def add(self, sighting: Sighting) -> None:
        self.count = (self.count + 1) % _EXPOSURES
        self.put(self.count, sighting)


class Detections(Sightings):
    """Sightings of the latest frames, which leave what a frame's have in common to the ring."""

    def __init__(self, capacity: int, exposures: Exposures) -> None:
        super().__init__(capacity, 1 - _PLACE_SIZE)
        self._exposures = exposures

    def time(self, index: int) -> float:
        return self._exposures.time(self._frame(index))

    def is_fading(self) -> bool:
        """Whether the ring is about to forget the frame of the oldest."""
        ahead = (self._frame(0) - self._exposures.count - 1) % _EXPOSURES
        return self.count > 0 and ahead < _LAST_TO_GO

    def _frame(self, index: int) -> int:
        return self.values[index * self._width + _MEASURED_SIZE]

    def _place(self, index: int) -> "tuple[float, tuple[float, float, float], bytearray]":
        return self._exposures._place(self._frame(index))

    def _put_place(self, index: int, sighting: Sighting) -> None:
        exposures = self._exposures
        frame = exposures.count
        for _ in range(_EXPOSURES):
            if exposures.time(frame) == sighting.time:
                break
            frame = (frame - 1) % _EXPOSURES
        self.values[index * self._width + _MEASURED_SIZE] = frame


class SightingList:
    """Sightings that are in no table, to be read like one."""

    def __init__(self, sightings: "list[Sighting]") -> None:
        self.count, self._sightings = len(sightings), sightings

    def get(self, index: int) -> Sighting:
        return self._sightings[index]

    def time(self, index: int) -> float:
        return self._sightings[index].time
