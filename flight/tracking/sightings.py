"""Detections and normal points in the inertial frame, and fixed storage for them."""

from array import array
from collections import namedtuple

# Seconds since J2000; the sensor's position; the unit line of sight; the range, or 0 where there
# is none; and the variances of the direction (each axis) and of the range.
Sighting = namedtuple(
    "Sighting", ("time", "observer", "direction", "distance", "angle_variance", "range_variance")
)

_WIDTH = 10


def doubles(count: int) -> "array[float]":
    """Zeroed storage, built without a temporary list."""
    return array("d", bytes(8 * count))


def remove_rows(values: "array[float]", width: int, used: int, start: int, count: int) -> None:
    """Close the gap in place: deleting a slice would resize the array."""
    view, end = memoryview(values), used * width
    view[start * width : end - count * width] = view[(start + count) * width : end]


class Sightings:
    """A list of sightings that never outgrows the storage it was given."""

    def __init__(self, capacity: int) -> None:
        self.values = doubles(capacity * _WIDTH)
        self.capacity = capacity
        self.count = 0

    def time(self, index: int) -> float:
        return self.values[index * _WIDTH]

    def direction(self, index: int) -> "tuple[float, float, float]":
        values, at = self.values, index * _WIDTH
        return values[at + 4], values[at + 5], values[at + 6]

    def get(self, index: int) -> Sighting:
        t, x, y, z, u, v, w, distance, angle, radial = self.values[
            index * _WIDTH : (index + 1) * _WIDTH
        ]
        return Sighting(t, (x, y, z), (u, v, w), distance, angle, radial)

    def put(self, index: int, sighting: Sighting) -> None:
        values, at = self.values, index * _WIDTH
        values[at] = sighting.time
        values[at + 1], values[at + 2], values[at + 3] = sighting.observer
        values[at + 4], values[at + 5], values[at + 6] = sighting.direction
        values[at + 7], values[at + 8], values[at + 9] = sighting[3:]

    def append(self, sighting: Sighting) -> bool:
        """False where there is no room."""
        if self.count == self.capacity:
            return False
        self.put(self.count, sighting)
        self.count += 1
        return True

    def remove(self, start: int, count: int = 1) -> None:
        remove_rows(self.values, _WIDTH, self.count, start, count)
        self.count -= count
