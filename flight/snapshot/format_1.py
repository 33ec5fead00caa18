"""Migration of a track from snapshot format 1, which knew nothing of the sensor's errors.

Its points kept no attitude. They are given the axes of GCRF and an unknown offset of their own, as
if the sensor had stepped at the reset: that errs on the wide side until new points take over.
"""

from struct import calcsize, unpack

from flight.maths.triangle import Triangle, packed_rows
from flight.maths.vector import scale
from flight.orbits.variational import typical_orbit
from flight.runtime.storage import doubles
from flight.sensing.sensor_errors import sensor_partials
from flight.sensing.sightings import KM_STEP, UNIT_STEP, Sighting

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from flight.estimation.model import Model
    from flight.tracking.table import TrackTable
    from flight.tracking.track import Track

_ROW, _POINTS, _ORBIT_SIZE = "<d3i3idff", 36, 28
_UNKNOWN_POSE = (1.0,) + (0.0,) * 9


def read_track(file: "Any", track: "Track", count: int, has_fit: bool, model: "Model") -> None:
    values = doubles(_ORBIT_SIZE)
    for index in range(_POINTS):
        row = unpack(_ROW, file.read(calcsize(_ROW)))
        if count - track.points.capacity <= index < count:
            observer, direction = scale(KM_STEP, row[1:4]), scale(UNIT_STEP, row[4:7])
            sensor = sensor_partials(direction, observer, _UNKNOWN_POSE, (0.0, 0.0, 0.0))
            track.points.append(
                Sighting(row[0], observer, direction, row[7], row[8], row[9], sensor)
            )
    for buffer in values, track.signature.values, track.conjunctions.values:
        file.readinto(buffer)
    if has_fit:
        covariance = Triangle(packed_rows(values, 6, 7))
        orbit = typical_orbit(values[0], values[1:4], values[4:7], covariance, model.area_to_mass)
        track.put_orbit(orbit, orbit)
        track.detach_from_sensor()


def separate_old_points(table: "TrackTable") -> None:
    table.model.calibration.step_time = table.journal.time + 1e-3
