"""A recording as the rows of an observation table."""

from collections.abc import Iterator, Sequence
from math import cos, sin
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from flight.records.inputs import Detection, Frame, Star
from ground.observations import NO_DIRECTION, Observation
from sim.sensor import Sensor

_OPTIONAL = ("range_km", "sigma_range_km", "irradiance_w_m2", "image_major_rad", "image_minor_rad")


def as_observations(
    frames: Sequence[Frame],
    sensor: Sensor,
    stars: Sequence[Sequence[Star]] = (),
    *,
    empty_frames: bool = False,
) -> Iterator[Observation]:
    """One row for each detection, without its truth, and then for each of the frame's named stars.

    A frame with neither has a row only with `empty_frames`. A table describes the sensor and not
    the body, so the mounting and lever arm are folded in.
    """
    mounting = Rotation.from_quat(sensor.mounting, scalar_first=True)
    bodies = Rotation.from_quat([frame.attitude for frame in frames], scalar_first=True)
    positions_km = bodies.apply(np.array(sensor.lever_arm_m) / 1e3) + [
        f.position_km for f in frames
    ]
    sensors = bodies * mounting
    matrices, attitudes = sensors.as_matrix(), sensors.as_quat(scalar_first=True).tolist()
    for index, frame in enumerate(frames):
        platform: dict[str, Any] = {
            "time_ns": frame.time_ns,
            "observer_position_km": tuple(positions_km[index].tolist()),
            "observer_velocity_km_s": frame.velocity_km_s,
            "attitude": tuple(attitudes[index]),
        }
        everything = (*frame.detections, *(stars[index] if stars else ()))
        if empty_frames and not everything:
            yield Observation(direction=NO_DIRECTION, sigma_rad=0.0, empty_frame=True, **platform)
        for seen in everything:
            az, el = seen.azimuth_rad, seen.elevation_rad
            direction = matrices[index] @ [-cos(el) * cos(az), cos(el) * sin(az), sin(el)]
            yield Observation(
                direction=tuple(direction.tolist()),
                sigma_rad=seen.sigma_angle_rad,
                azimuth_rad=az,
                elevation_rad=el,
                **platform,
                **_optional_columns(seen),
            )


def _optional_columns(seen: Detection | Star) -> dict[str, Any]:
    if isinstance(seen, Star):
        return {"star_direction": seen.catalog_direction}
    return {name: getattr(seen, name) or None for name in _OPTIONAL}
