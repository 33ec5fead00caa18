"""From the truth to the frames that the flight module takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from flight.constants import ARCSEC
from flight.records.inputs import Detection, Frame, Star
from ground.errors import InputError
from ground.orbits.precise import sun_positions
from sim.alignment import TrueAlignment, draw_alignment
from sim.attitude import AttitudeLaw, along_orbit
from sim.clutter import false_readings
from sim.exposures import Exposures, exposures, sensor_angles
from sim.fixed_sources import hot_pixels, leftover_stars, named_stars
from sim.geometry import Mask, Times
from sim.platform import PlatformErrors, PlatformHistory, platform_history
from sim.randomness import stream
from sim.sensor import Label, Readings, Sensor, measure, range_bias_m
from sim.settings import Settings, nanoseconds
from sim.truth import TruthObject, World
from sim.visibility import Sighting, sight

MAX_FRAMES = 1_000_000


class Passes(Settings):
    """Frames about the last `count` minima of the range to the object `of`.

    frames: in each pass
    lead_s: the data ends this long before the object's passage
    """

    of: str
    count: int = Field(default=9, ge=1, le=1000)
    frames: int = Field(default=15, ge=1, le=1000)
    lead_s: float = Field(ge=0.0)


class Schedule(Settings):
    """When the sensor takes frames.

    windows_s: [from, to) in seconds after the start; without any, the whole span
    gaps_s: [from, to) in which it takes none
    passes: in place of windows and gaps
    idle_interval_s: the longest between frames; the host fills longer gaps with empty ones
    """

    interval_s: float = Field(default=1.0, ge=1e-3)
    windows_s: tuple[tuple[float, float], ...] = ()
    gaps_s: tuple[tuple[float, float], ...] = ()
    passes: Passes | None = None
    idle_interval_s: float | None = Field(default=None, ge=10.0, le=86400.0)

    @model_validator(mode="after")
    def _check_spans(self) -> Self:
        for name in ("windows_s", "gaps_s"):
            if not all(0.0 <= begin < end for begin, end in getattr(self, name)):
                raise ValueError(f"each of {name} must be [from, to] with 0 <= from < to")
        if self.passes and (self.windows_s or self.gaps_s):
            raise ValueError("passes takes the place of windows_s and gaps_s")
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
    stars: for each frame, those that the host names
    """

    frames: list[Frame]
    labels: list[tuple[Label, ...]]
    sightings: dict[str, Sighting]
    platform: PlatformHistory
    stars: list[tuple[Star, ...]]
    alignment: TrueAlignment
    range_bias_m: float


@dataclass(frozen=True)
class Batch:
    """A part of a run, which shares the run's biases and has noise of its own.

    first_ns: the run's first time tag
    field_deg: the full width of a pointed camera's field
    """

    first_ns: int
    field_deg: float | None = None


def observe(
    platform: TruthObject,
    targets: Sequence[TruthObject],
    times_ns: ArrayLike,
    sensor: Sensor,
    errors: PlatformErrors,
    seed: int,
    *,
    attitude: AttitudeLaw = along_orbit,
    start_ns: int | None = None,
    exposed: Mask | None = None,
    batch: Batch | None = None,
) -> Recording:
    """One frame for each time tag, empty ones too, with its detections in random order.

    start_ns: what the times of the alignment's steps count from; by default the first tag
    exposed: the frames in which the sensor looks; by default all
    batch: these frames are only a part of the run
    """
    tags_ns = np.asarray(times_ns, dtype=np.int64)
    if not len(tags_ns) or (np.diff(tags_ns) <= 0).any():
        raise InputError("the sensor needs at least one time to observe at, in increasing order")
    if len({target.name for target in targets}) < len(targets):
        raise InputError("two objects have the same name")

    batch, noise_seed = _noise_of(batch, tags_ns, seed)
    history = platform_history(
        platform.trajectory,
        tags_ns,
        errors,
        seed,
        attitude,
        first_ns=batch.first_ns,
        noise_seed=noise_seed,
    )
    origin_ns = batch.first_ns if start_ns is None else start_ns
    alignment = draw_alignment(sensor.alignment, sensor.bias_sigma_arcsec, origin_ns, seed)
    camera = exposures(history, sensor, alignment, batch.field_deg)
    seen, bias_m = _sightings(targets, camera, sensor, exposed), range_bias_m(sensor, seed)
    sources = [
        *(measure(*pair, sensor, noise_seed, bias_m) for pair in zip(targets, seen, strict=True)),
        false_readings(camera.states, seen, sensor, noise_seed, camera.field),
        *leftover_stars(camera, seen, sensor, noise_seed),
        *hot_pixels(camera, seen, sensor, noise_seed),
    ]
    detections, labels = _shuffled(sources, camera, sensor, noise_seed)
    stars = named_stars(camera, seen, sensor, noise_seed)
    for index in () if exposed is None else np.flatnonzero(~exposed):
        detections[index], labels[index], stars[index] = [], [], ()
    return Recording(
        frames=_frames(tags_ns, history, detections),
        labels=[tuple(row) for row in labels],
        sightings={target.name: each for target, each in zip(targets, seen, strict=True)},
        platform=history,
        stars=stars,
        alignment=alignment,
        range_bias_m=bias_m,
    )


def _noise_of(batch: Batch | None, tags_ns: Times, seed: int) -> tuple[Batch, int]:
    """The batch, and the seed of whatever is drawn anew for each frame."""
    if batch is None:
        return Batch(int(tags_ns[0])), seed
    return batch, int(stream(seed, "batch", str(tags_ns[0] - batch.first_ns)).integers(2**62))


def _sightings(
    targets: Sequence[TruthObject], camera: Exposures, sensor: Sensor, exposed: Mask | None
) -> list[Sighting]:
    sun_km = sun_positions(camera.times_ns)
    seen = [sight(t, camera.times_ns, camera.states, sun_km, sensor.visibility) for t in targets]
    for each in seen:
        if camera.field:
            each.conditions["field"] = camera.field.holds(np.arange(len(sun_km)), each.directions)
        if exposed is not None and not exposed.all():
            each.conditions["exposure"] = exposed
    return seen


def _shuffled(
    sources: Sequence[Readings], camera: Exposures, sensor: Sensor, seed: int
) -> tuple[list[list[Detection]], list[list[Label]]]:
    """Each frame's detections in random order, and their labels."""
    entries = [entry for readings in sources for entry in _entries(readings, camera, sensor)]
    detections: list[list[Detection]] = [[] for _ in camera.times_ns]
    labels: list[list[Label]] = [[] for _ in camera.times_ns]
    for index in stream(seed, "order").permutation(len(entries)).tolist():
        frame_index, detection, label = entries[index]
        detections[frame_index].append(detection)
        labels[frame_index].append(label)
    return detections, labels


def _entries(
    readings: Readings, camera: Exposures, sensor: Sensor
) -> list[tuple[int, Detection, Label]]:
    """Each reading's frame, its record in the sensor's own angles, and its label."""
    directions = readings.directions
    if not readings.in_sensor_frame:
        directions = camera.in_sensor_frame(readings.frame_indices, directions)
    rows = np.column_stack([sensor_angles(directions), readings.ranges_km, readings.photometry])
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
