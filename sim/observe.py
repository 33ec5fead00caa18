"""From the truth to the frames that the flight module takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy.spatial.transform import Rotation

from flight.constants import ARCSEC, TWO_PI
from flight.records.inputs import Detection, Frame
from ground.errors import InputError
from ground.orbits.precise import sun_positions
from sim.clutter import false_readings
from sim.geometry import Times
from sim.platform import PlatformErrors, PlatformHistory, platform_history
from sim.randomness import stream
from sim.sensor import Label, Readings, Sensor, measure, true_mounting
from sim.settings import Settings, nanoseconds
from sim.truth import TruthObject, World
from sim.visibility import Sighting, sight

MAX_FRAMES = 1_000_000


class Schedule(Settings):
    """When the sensor takes frames.

    windows_s: [from, to) in seconds after the start; without any, the whole span
    gaps_s: [from, to) in which it takes none
    """

    interval_s: float = Field(default=1.0, ge=1e-3)
    windows_s: tuple[tuple[float, float], ...] = ()
    gaps_s: tuple[tuple[float, float], ...] = ()

    @model_validator(mode="after")
    def _check_spans(self) -> Self:
        for name in ("windows_s", "gaps_s"):
            if not all(0.0 <= begin < end for begin, end in getattr(self, name)):
                raise ValueError(f"each of {name} must be [from, to] with 0 <= from < to")
        return self

    def times_ns(self, world: World) -> Times:
        """The time tags: whole intervals after the start, within the world's span."""
        if world.duration_s / self.interval_s > MAX_FRAMES:
            raise InputError(f"interval_s fits into the span more than {MAX_FRAMES:,} times")
        offsets_ns = np.arange(0, nanoseconds(world.duration_s), nanoseconds(self.interval_s))
        taken = _within(offsets_ns, self.windows_s or ((0.0, world.duration_s),))
        return world.start_ns + offsets_ns[taken & ~_within(offsets_ns, self.gaps_s)]


@dataclass(frozen=True)
class Recording:
    """A run's frames, with the truth beside them.

    labels: `labels[i][j]` is the truth of `frames[i].detections[j]`
    sightings: by name, each object's true direction, range and visibility in every frame
    """

    frames: list[Frame]
    labels: list[tuple[Label, ...]]
    sightings: dict[str, Sighting]
    platform: PlatformHistory


def observe(
    platform: TruthObject,
    targets: Sequence[TruthObject],
    times_ns: ArrayLike,
    sensor: Sensor,
    errors: PlatformErrors,
    seed: int,
) -> Recording:
    """One frame for each time tag, empty ones too, with its detections in random order."""
    tags_ns = np.asarray(times_ns, dtype=np.int64)
    if not len(tags_ns) or (np.diff(tags_ns) <= 0).any():
        raise InputError("the sensor needs at least one time to observe at, in increasing order")
    if len({target.name for target in targets}) < len(targets):
        raise InputError("two objects have the same name")

    history = platform_history(platform.trajectory, tags_ns, errors, seed)
    observer = history.true_states.copy()
    observer[:, :3] += history.true_attitudes.apply(np.array(sensor.lever_arm_m) / 1e3)
    sun_km = sun_positions(history.true_times_ns)
    sightings = {
        target.name: sight(target, history.true_times_ns, observer, sun_km, sensor.visibility)
        for target in targets
    }
    sources = [measure(target, sightings[target.name], sensor, seed) for target in targets]
    sources.append(false_readings(observer, list(sightings.values()), sensor, seed))

    to_sensor = (history.true_attitudes * true_mounting(sensor, seed)).inv()
    entries = [entry for readings in sources for entry in _entries(readings, to_sensor, sensor)]
    detections: list[list[Detection]] = [[] for _ in tags_ns]
    labels: list[list[Label]] = [[] for _ in tags_ns]
    for index in stream(seed, "order").permutation(len(entries)).tolist():
        frame_index, detection, label = entries[index]
        detections[frame_index].append(detection)
        labels[frame_index].append(label)
    frames = _frames(tags_ns, history, detections)
    return Recording(frames, [tuple(row) for row in labels], sightings, history)


def _entries(
    readings: Readings, to_sensor: Rotation, sensor: Sensor
) -> list[tuple[int, Detection, Label]]:
    """Each reading's frame, its record in the sensor's own angles, and its label."""
    if not readings.labels:
        return []
    x, y, z = to_sensor[readings.frame_indices].apply(readings.directions).T
    azimuths, elevations = np.arctan2(y, -x) % TWO_PI, np.arctan2(z, np.hypot(x, y))
    rows = np.column_stack([azimuths, elevations, readings.ranges_km, readings.photometry])
    sigma_range_km = sensor.ranging.sigma_m / 1e3 if sensor.ranging else 0.0
    detections = [
        Detection(
            azimuth_rad=azimuth,
            elevation_rad=elevation,
            sigma_angle_rad=sensor.sigma_arcsec * ARCSEC,
            range_km=range_km,
            sigma_range_km=sigma_range_km if range_km else 0.0,
            irradiance_w_m2=irradiance,
            image_major_rad=major,
            image_minor_rad=minor,
        )
        for azimuth, elevation, range_km, irradiance, major, minor in rows.tolist()
    ]
    return list(zip(readings.frame_indices.tolist(), detections, readings.labels, strict=True))


def _frames(
    tags_ns: Times, history: PlatformHistory, detections: list[list[Detection]]
) -> list[Frame]:
    states = history.reported_states.tolist()
    attitudes = history.reported_attitudes.as_quat(scalar_first=True).tolist()
    return [
        Frame(
            time_ns=time_ns,
            position_km=tuple(state[:3]),
            velocity_km_s=tuple(state[3:]),
            attitude=tuple(attitude),
            detections=tuple(seen),
        )
        for time_ns, state, attitude, seen in zip(
            tags_ns.tolist(), states, attitudes, detections, strict=True
        )
    ]


def _within(offsets_ns: Times, spans_s: Sequence[tuple[float, float]]) -> np.ndarray:
    inside = np.zeros(len(offsets_ns), dtype=bool)
    for begin, end in spans_s:
        inside |= (nanoseconds(begin) <= offsets_ns) & (offsets_ns < nanoseconds(end))
    return inside
