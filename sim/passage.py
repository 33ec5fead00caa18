"""Objects made to pass a spacecraft at a chosen time, distance and angle."""

from dataclasses import dataclass
from math import cos, degrees, radians, sin

import numpy as np
from pydantic import Field

from ground.errors import InputError
from ground.orbits.precise import Trajectory
from sim.geometry import Array, angle_between, norm, orbit_axes, unit
from sim.settings import Settings


class Passage(Settings):
    """An object's closest approach to a spacecraft, `at_s` after the start.

    crossing_angle_deg: turns the spacecraft's horizontal velocity about the vertical into the
        object's; 0 is co-orbital, 180 head-on, and positive is towards the orbit normal
    faster_m_s, climb_m_s: the object's horizontal and vertical speed, less the spacecraft's
    miss_up_m, miss_side_m: the miss vector, square to the relative velocity. Side is horizontal;
        up completes the triad. With no side miss, 0 and 180 degrees are exactly coplanar.
    miss_m, miss_bearing_deg: a miss that adds to those, by its length and its angle from up to side
    """

    at_s: float = Field(ge=0.0)
    crossing_angle_deg: float = Field(ge=-180.0, le=180.0)
    faster_m_s: float = 0.0
    climb_m_s: float = 0.0
    miss_up_m: float = 0.0
    miss_side_m: float = 0.0
    miss_m: float = Field(default=0.0, ge=0.0)
    miss_bearing_deg: float = 0.0


@dataclass(frozen=True)
class Approach:
    """The truth of a closest approach. Vectors are GCRF, object less spacecraft.

    crossing_angle_deg: between the two horizontal velocities, which is that between the planes
    """

    tca_ns: int
    miss_vector_km: Array
    relative_velocity_km_s: Array
    crossing_angle_deg: float

    @property
    def miss_km(self) -> float:
        return float(norm(self.miss_vector_km))

    @property
    def relative_speed_km_s(self) -> float:
        return float(norm(self.relative_velocity_km_s))


def passing_state(spacecraft_state: Array, passage: Passage) -> Array:
    """The object's state at closest approach, given the spacecraft's at that time."""
    axes = orbit_axes(spacecraft_state)
    speed = axes[1] @ spacecraft_state[3:]
    angle = radians(passage.crossing_angle_deg)
    object_speed = speed + passage.faster_m_s / 1e3
    if object_speed <= 0.0:
        raise InputError(f"faster_m_s is {passage.faster_m_s:g}: the object would have no speed")
    along, cross = object_speed * cos(angle) - speed, object_speed * sin(angle)
    relative_velocity = np.array([passage.climb_m_s / 1e3, along, cross])
    up, side = _miss_axes(relative_velocity)
    bearing = radians(passage.miss_bearing_deg)
    up_m = passage.miss_up_m + passage.miss_m * cos(bearing)
    side_m = passage.miss_side_m + passage.miss_m * sin(bearing)
    miss = (up_m * up + side_m * side) / 1e3
    return spacecraft_state + np.concatenate([miss @ axes, relative_velocity @ axes])


def miss_axes(spacecraft_state: Array, relative_velocity_km_s: Array) -> Array:
    """Up and side, as a Passage has them, as rows in GCRF."""
    axes = orbit_axes(spacecraft_state)
    return np.array(_miss_axes(axes @ relative_velocity_km_s)) @ axes


def approach_at(spacecraft: Trajectory, other: Trajectory, tca_ns: int) -> Approach:
    """The encounter as the two trajectories have it, at a known time of closest approach."""
    ours, theirs = spacecraft.state(tca_ns), other.state(tca_ns)
    angle = angle_between(orbit_axes(ours)[2], orbit_axes(theirs)[2])
    return Approach(tca_ns, theirs[:3] - ours[:3], theirs[3:] - ours[3:], degrees(angle))


def _miss_axes(relative_velocity: Array) -> tuple[Array, Array]:
    """Up and side, in radial, along- and cross-track components."""
    if norm(relative_velocity) < 1e-9:
        raise InputError(
            "a passage needs a crossing_angle_deg, faster_m_s or climb_m_s that is not 0"
        )
    _, along, cross = forward = unit(relative_velocity)
    is_vertical = np.hypot(along, cross) < 1e-9
    side = np.array([0.0, 0.0, 1.0]) if is_vertical else unit(np.array([0.0, -cross, along]))
    return np.cross(forward, side), side
