"""Detections and normal points in the inertial frame, and fixed storage for them."""

from array import array
from collections import namedtuple
from struct import pack_into, unpack_from

# Seconds since J2000; the sensor's position; the unit line of sight; the range, or 0 where there
# is none; and the variances of the direction (each axis) and of the range.
Sighting = namedtuple(
    "Sighting", ("time", "observer", "direction", "distance", "angle_variance", "range_variance")
)

# A stored row has the observer in steps of 6 cm and the direction in steps of 0.0001 arcsec,
# which makes it 48 bytes in place of 80. Rows are most of the module's storage.
_ROW, _SIZE = "<d3i3idff", 48
_KM, _UNIT = 2.0**-14, 2.0**-31 * 1.000001
FARTHEST_OBSERVER = 130000.0  # km


def doubles(count: int) -> "array[float]":
    """Zeroed storage, built without a temporary list."""
    return array("d", bytes(8 * count))


def remove_rows(
    values: "array[float] | bytearray", width: int, used: int, start: int, count: int
) -> None:
    """Close the gap in place: deleting a slice would resize the array."""
    view, end = memoryview(values), used * width
    view[start * width : end - count * width] = view[(start + count) * width : end]


class Sightings:
    """A list of sightings that never outgrows the storage it was given."""

    def __init__(self, capacity: int) -> None:
        self.values = bytearray(capacity * _SIZE)
        self.capacity = capacity
        self.count = 0

    def time(self, index: int) -> float:
        return unpack_from("<d", self.values, index * _SIZE)[0]

    def direction(self, index: int) -> "tuple[float, float, float]":
        u, v, w = unpack_from("<3i", self.values, index * _SIZE + 20)
        return u * _UNIT, v * _UNIT, w * _UNIT

    def get(self, index: int) -> Sighting:
        t, x, y, z, u, v, w, distance, angle, radial = unpack_from(_ROW, self.values, index * _SIZE)
        observer, direction = (x * _KM, y * _KM, z * _KM), (u * _UNIT, v * _UNIT, w * _UNIT)
        return Sighting(t, observer, direction, distance, angle, radial)

    def put(self, index: int, sighting: Sighting) -> None:
        time, (x, y, z), (u, v, w), distance, angle, radial = sighting
        x, y, z = round(x / _KM), round(y / _KM), round(z / _KM)
        u, v, w = round(u / _UNIT), round(v / _UNIT), round(w / _UNIT)
        pack_into(_ROW, self.values, index * _SIZE, time, x, y, z, u, v, w, distance, angle, radial)

    def append(self, sighting: Sighting) -> bool:
        """False where there is no room."""
        if self.count == self.capacity:
            return False
        self.put(self.count, sighting)
        self.count += 1
        return True

    def remove(self, start: int, count: int = 1) -> None:
        remove_rows(self.values, _SIZE, self.count, start, count)
        self.count -= count
