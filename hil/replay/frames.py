"""Turns the rows of an observation file into the frames that a sensor would have delivered."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from math import atan2, cos, dist, hypot, sin

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from flight.records.config import Config
from flight.records.inputs import MAX_STARS, Detection, Frame, Star
from ground.ephemeris import Ephemeris
from ground.observations import Observation, Quaternion
from hil.assets import state_sigmas
from hil.replay.velocity import derive_velocities

_SAME_PLACE_KM = 1e-3


@dataclass(frozen=True)
class Exposure:
    """A frame, the file's lines in it, and those of its time that put the observer elsewhere.

    stars: those that the host has named in it; of more than a frame takes, the best measured
    """

    frame: Frame
    lines: tuple[int, ...]
    misplaced_lines: tuple[int, ...]
    stars: tuple[Star, ...] = ()


def group_rows(rows: Sequence[Observation]) -> list[list[Observation]]:
    """Runs of rows with one time tag, in the order given."""
    return [list(group) for _, group in groupby(rows, key=lambda row: row.time_ns)]


def build_exposures(
    groups: Sequence[Sequence[Observation]], config: Config, observer: Ephemeris | None = None
) -> list[Exposure]:
    """One exposure for each group. `observer` is the ephemeris that placed the rows, if any."""
    exposures = [_exposure(group, config.mounting) for group in groups]
    frames = [exposure.frame for exposure in exposures]
    _fill_attitudes(frames, groups)
    if observer:
        for frame in frames:
            sigmas = state_sigmas(observer, frame.time_ns, config)
            frame.sigma_position_km, frame.sigma_velocity_km_s = sigmas
    if not all(any(frame.velocity_km_s) for frame in frames):
        _fill_velocities(frames, config)
    return exposures


def _exposure(rows: Sequence[Observation], mounting: Quaternion) -> Exposure:
    # Beside a row that saw something, an empty one of the same time says nothing.
    rows = [row for row in rows if not row.empty_frame] or rows
    first = rows[0]
    w, x, y, z = mounting
    # With no attitude in the file, the sensor's axes are made those of GCRF.
    attitude = first.attitude or (w, -x, -y, -z)
    kept, misplaced = [], []
    for row in rows:
        if dist(row.observer_position_km, first.observer_position_km) <= _SAME_PLACE_KM:
            kept.append(row)
        else:
            misplaced.append(row.line)
    frame = Frame(
        time_ns=first.time_ns,
        position_km=first.observer_position_km,
        velocity_km_s=first.observer_velocity_km_s or (0.0, 0.0, 0.0),
        attitude=attitude,
        observer="ground" if first.on_ground else "orbit",
        detections=[_detection(row, first.attitude, mounting) for row in kept if row.is_detection],
    )
    named = sorted((row for row in kept if row.star_direction), key=lambda row: row.sigma_rad)
    stars = tuple(_star(row, first.attitude, mounting) for row in named[:MAX_STARS])
    return Exposure(frame, tuple(row.line for row in kept), tuple(misplaced), stars)


def _star(row: Observation, attitude: Quaternion | None, mounting: Quaternion) -> Star:
    azimuth, elevation = _sensor_angles(row, attitude, mounting)
    return Star(
        azimuth_rad=azimuth,
        elevation_rad=elevation,
        sigma_angle_rad=row.sigma_rad,
        catalog_direction=row.star_direction,
    )


def _detection(row: Observation, attitude: Quaternion | None, mounting: Quaternion) -> Detection:
    azimuth, elevation = _sensor_angles(row, attitude, mounting)
    return Detection(
        azimuth_rad=azimuth,
        elevation_rad=elevation,
        sigma_angle_rad=row.sigma_rad,
        range_km=row.range_km or 0.0,
        sigma_range_km=(row.sigma_range_km or 0.0) if row.range_km else 0.0,
        irradiance_w_m2=row.irradiance_w_m2 or 0.0,
        image_major_rad=row.image_major_rad or 0.0,
        image_minor_rad=row.image_minor_rad or 0.0,
    )


def _sensor_angles(
    row: Observation, attitude: Quaternion | None, mounting: Quaternion
) -> tuple[float, float]:
    """The row's azimuth and elevation at the frame's attitude, which may not be its own."""
    direction = row.direction
    if row.attitude and row.azimuth_rad is not None and row.elevation_rad is not None:
        azimuth, elevation = row.azimuth_rad, row.elevation_rad
        if row.attitude == attitude:
            return azimuth, elevation
        seen = (-cos(elevation) * cos(azimuth), cos(elevation) * sin(azimuth), sin(elevation))
        direction = _sensor_to_inertial(row.attitude, mounting).apply(seen)
    if attitude:
        direction = _sensor_to_inertial(attitude, mounting).inv().apply(direction)
    x, y, z = direction
    return atan2(y, -x), atan2(z, hypot(x, y))


def _sensor_to_inertial(attitude: Quaternion, mounting: Quaternion) -> Rotation:
    return Rotation.from_quat(np.roll(attitude, -1)) * Rotation.from_quat(np.roll(mounting, -1))


def _fill_attitudes(frames: Sequence[Frame], groups: Sequence[Sequence[Observation]]) -> None:
    """Interpolate those that empty frames lack: the monitor takes its turn rate from neighbours."""
    known, lacking = {}, []
    for frame, rows in zip(frames, groups, strict=True):
        if rows[0].attitude is None and all(row.empty_frame for row in rows):
            lacking.append(frame)
        else:
            known[frame.time_ns] = frame.attitude
    if not (known and lacking):
        return
    times_ns = sorted(known)
    # The last is repeated, as Slerp needs two.
    turns = Rotation.from_quat([known[t] for t in (*times_ns, times_ns[-1])], scalar_first=True)
    offsets_ns = [frame.time_ns - times_ns[0] for frame in lacking]
    places = np.interp(offsets_ns, np.subtract(times_ns, times_ns[0]), np.arange(len(known)))
    attitudes = Slerp(np.arange(len(turns)), turns)(places).as_quat(scalar_first=True)
    for frame, attitude in zip(lacking, attitudes.tolist(), strict=True):
        frame.attitude = tuple(attitude)


def _fill_velocities(frames: Sequence[Frame], config: Config) -> None:
    velocities, sigmas = derive_velocities(
        np.array([frame.time_ns for frame in frames]),
        np.array([frame.position_km for frame in frames]),
        config.platform_sigma_m / 1e3,
    )
    for frame, velocity, sigma in zip(frames, velocities.tolist(), sigmas.tolist(), strict=True):
        if not any(frame.velocity_km_s):
            frame.velocity_km_s, frame.sigma_velocity_km_s = tuple(velocity), sigma
