"""False detections."""

from collections.abc import Sequence
from math import cos, radians, sin

import numpy as np

from sim.field import FieldOfView
from sim.geometry import Array, Mask, deflect, orbit_axes, unit
from sim.randomness import stream
from sim.sensor import Label, Readings, Sensor, image
from sim.visibility import Sighting, Visibility, field_conditions

FAINT_IRRADIANCE_W_M2 = 1e-14  # stands in for the threshold of a sensor that states none
_PLACEMENT_TRIES = 40


def false_readings(
    observer: Array,
    sightings: Sequence[Sighting],
    sensor: Sensor,
    seed: int,
    field: FieldOfView | None = None,
) -> Readings:
    """False detections in the field of view, as points at one to ten times the threshold."""
    clutter, limits = sensor.clutter, sensor.visibility
    counts = stream(seed, "clutter count").poisson(clutter.per_frame, len(observer))
    frames = np.repeat(np.arange(len(observer)), counts)
    ranges = stream(seed, "clutter range").uniform(
        clutter.min_range_km, clutter.max_range_km, len(frames)
    )

    random = stream(seed, "clutter direction")
    directions, placed = place_in_field(
        observer, frames, ranges, sightings, clutter.spread_deg, limits, random, field
    )

    count = int(placed.sum())
    photometry = np.zeros((count, 3))
    if sensor.photometry:
        random = stream(seed, "clutter photometry")
        threshold = limits.min_irradiance_w_m2 or FAINT_IRRADIANCE_W_M2
        irradiance = threshold * 10.0 ** random.random(count)
        photometry = image(irradiance, np.zeros((count, 2)), sensor.photometry, random)
    measured_ranges = ranges[placed] if sensor.ranging else np.zeros(count)
    return Readings(
        frames[placed], directions[placed], measured_ranges, photometry, [Label(None)] * count
    )


def place_in_field(
    observer: Array,
    frames: np.ndarray,
    ranges_km: Array,
    sightings: Sequence[Sighting],
    spread_deg: float | None,
    limits: Visibility,
    random: np.random.Generator,
    field: FieldOfView | None = None,
) -> tuple[Array, Mask]:
    """A direction in the field of each of these frames, and whether one was found."""
    directions = np.zeros((len(frames), 3))
    placed = np.zeros(len(frames), dtype=bool)
    for _ in range(_PLACEMENT_TRIES):
        pending = np.flatnonzero(~placed)
        if not len(pending):
            break
        states = observer[frames[pending]]
        trial = (
            field.anywhere(frames[pending], random) if field else _anywhere(states, limits, random)
        )
        if spread_deg is not None and sightings:
            trial = _near_objects(trial, frames[pending], sightings, spread_deg, random)
        directions[pending] = trial
        conditions = field_conditions(states, trial, ranges_km[pending], limits)
        if field:
            conditions["field"] = field.holds(frames[pending], trial)
        placed[pending] = np.all(list(conditions.values()), axis=0)
    return directions, placed


def _anywhere(observer: Array, limits: Visibility, random: np.random.Generator) -> Array:
    """Directions uniform over the cone, or else the band, or else the sky.

    On a sphere, equal steps in height along any axis cut off equal areas.
    """
    axes, low, high = orbit_axes(observer), -1.0, 1.0
    pole = axes[:, 2]
    if limits.cone_half_angle_deg is not None:
        pole, low = axes[:, 0], cos(radians(limits.cone_half_angle_deg))
    elif limits.band_half_width_deg is not None:
        high = sin(radians(limits.band_half_width_deg))
        low = -high
        if limits.band_plane == "equator":
            pole = np.broadcast_to(np.eye(3)[2], pole.shape)
    height = random.uniform(low, high, (len(observer), 1))
    around = unit(np.cross(pole, random.normal(size=pole.shape)))
    return height * pole + np.sqrt(1.0 - height**2) * around


def _near_objects(
    fallback: Array,
    frames: np.ndarray,
    sightings: Sequence[Sighting],
    spread_deg: float,
    random: np.random.Generator,
) -> Array:
    """Directions scattered about one of the objects in view in each frame, where there is one."""
    visible = np.array([sighting.visible[frames] for sighting in sightings])
    chosen = np.argmax(visible + random.random(visible.shape), axis=0)
    centres = np.array([sighting.directions[frames] for sighting in sightings])
    offsets = random.normal(0.0, radians(spread_deg), (len(frames), 2))
    near = deflect(centres[chosen, np.arange(len(frames))], offsets)
    return np.where(visible.max(axis=0)[:, None], near, fallback)
