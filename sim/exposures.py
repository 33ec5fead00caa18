"""The sensor at each exposure: what turns a direction on the sky into its two angles."""

from dataclasses import dataclass
from math import radians

import numpy as np
from scipy.spatial.transform import Rotation

from sim.aberration import Directions, as_given
from sim.alignment import TrueAlignment
from sim.field import BORESIGHT, FieldOfView
from sim.geometry import Array, Times
from sim.platform import PlatformHistory
from sim.sensor import Sensor


@dataclass(frozen=True)
class Exposures:
    """The true times (n,), the sensor's true states (n, 6), and its frame's rotations to GCRF."""

    kind: Directions
    times_ns: Times
    states: Array
    to_gcrf: Rotation
    field: FieldOfView | None = None

    def in_sensor_frame(self, frames: np.ndarray, geometric: Array) -> Array:
        """Geometric directions (m, 3), each in one of the frames, as the sensor gives them."""
        if not len(frames):
            return geometric
        given = as_given(self.kind, geometric, self.times_ns[frames], self.states[frames, 3:])
        return self.to_gcrf[frames].inv().apply(given)


def exposures(
    history: PlatformHistory,
    sensor: Sensor,
    alignment: TrueAlignment,
    field_deg: float | None = None,
) -> Exposures:
    states = history.true_states.copy()
    states[:, :3] += history.true_attitudes.apply(np.array(sensor.lever_arm_m) / 1e3)
    mounting = Rotation.from_quat(sensor.mounting, scalar_first=True)
    if sensor.directions == "star-relative":  # the stars fix the pointing, whatever its errors
        to_gcrf = history.reported_attitudes * mounting
    else:
        turns = alignment.rotations(history.true_times_ns, history.true_states)
        to_gcrf = history.true_attitudes * (mounting * turns)
    field = FieldOfView(to_gcrf.apply(BORESIGHT), radians(field_deg) / 2.0) if field_deg else None
    return Exposures(sensor.directions, history.true_times_ns, states, to_gcrf, field)


def sensor_angles(directions: Array) -> Array:
    """Azimuth and elevation (m, 2) of unit vectors (m, 3) in the sensor frame."""
    x, y, z = directions.T
    return np.column_stack([np.arctan2(y, -x) % (2.0 * np.pi), np.arctan2(z, np.hypot(x, y))])
