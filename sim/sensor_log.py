"""A recording as the rows of an observation table."""

from collections.abc import Iterator, Sequence
from math import cos, sin

import numpy as np
from scipy.spatial.transform import Rotation

from flight.records.inputs import Frame
from ground.observations import Observation
from sim.sensor import Sensor


def as_observations(frames: Sequence[Frame], sensor: Sensor) -> Iterator[Observation]:
    """One row for each detection, without its truth. An empty frame leaves no row.

    A table describes the sensor and not the body, so the mounting and lever arm are folded in.
    """
    mounting = Rotation.from_quat(sensor.mounting, scalar_first=True)
    bodies = Rotation.from_quat([frame.attitude for frame in frames], scalar_first=True)
    lever_arms_km = bodies.apply(np.array(sensor.lever_arm_m) / 1e3)
    sensors = bodies * mounting
    for frame, lever_arm_km, to_gcrf, attitude in zip(
        frames, lever_arms_km, sensors.as_matrix(), sensors.as_quat(scalar_first=True), strict=True
    ):
        for detection in frame.detections:
            az, el = detection.azimuth_rad, detection.elevation_rad
            direction = to_gcrf @ [-cos(el) * cos(az), cos(el) * sin(az), sin(el)]
            yield Observation(
                time_ns=frame.time_ns,
                direction=tuple(direction.tolist()),
                sigma_rad=detection.sigma_angle_rad,
                observer_position_km=tuple((lever_arm_km + frame.position_km).tolist()),
                observer_velocity_km_s=frame.velocity_km_s,
                range_km=detection.range_km or None,
                sigma_range_km=detection.sigma_range_km or None,
                azimuth_rad=az,
                elevation_rad=el,
                attitude=tuple(attitude.tolist()),
                irradiance_w_m2=detection.irradiance_w_m2 or None,
                image_major_rad=detection.image_major_rad or None,
                image_minor_rad=detection.image_minor_rad or None,
            )
