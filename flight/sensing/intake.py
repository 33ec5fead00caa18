"""Frames come in: checked, turned into the inertial frame, and queued in fixed storage."""

from array import array

from flight.maths.vector import add_scaled, norm
from flight.runtime.clock import to_seconds
from flight.sensing.platform import Platform
from flight.sensing.sensor import rotate, sensor_attitude, sensor_direction
from flight.sensing.sightings import Sighting, Sightings, remove_rows
from flight.sensing.validation import check_detection, check_frame

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.records.config import Config
    from flight.records.inputs import AssetState, Frame
    from flight.runtime.journal import Journal

_FULL_FRAMES_QUEUED = 3
_LONGEST_LATENCY = 10.0  # s by which a frame may lag the ticks


class Intake:
    def __init__(self, config: "Config", journal: "Journal") -> None:
        self.platform = Platform()
        self.queue = Sightings(_FULL_FRAMES_QUEUED * config.max_detections)
        self._light = array("f", bytes(12 * self.queue.capacity))
        self._config, self._journal = config, journal

    def submit(self, frame: "Frame") -> bool:
        journal, platform = self._journal, self.platform
        problem = check_frame(frame, self._config.max_detections)
        if not problem:
            is_on_ground = frame.observer == "ground"
            has_orbit = not is_on_ground and norm(frame.velocity_km_s) > 0.0
            velocity = tuple(frame.velocity_km_s) if has_orbit else None
            fix = to_seconds(frame.time_ns), tuple(frame.position_km), velocity
            sigmas = self.sigmas(frame)
            problem = platform.check(fix, sigmas[1])
        if not problem and self.queue.count + len(frame.detections) > self.queue.capacity:
            problem = "queue-full"
        if problem in ("queue-full", "too-many-detections"):
            journal.note_shedding()
        if problem:
            platform.refused_in_a_row += 1
            journal.frames_refused += 1
            journal.detections_refused += len(frame.detections)
            journal.refusal(problem)
            return False
        platform.accept(fix, sigmas, is_on_ground)
        if journal.time > fix[0] + _LONGEST_LATENCY:  # a tick ran ahead, and the frames know better
            journal.time, platform.has_jumped = fix[0] - 1.0, True
        journal.pass_time(frame.time_ns)
        journal.frames_accepted += 1
        self._enqueue(frame, fix[0])
        return True

    def sigmas(self, state: "Frame | AssetState") -> "tuple[float, float]":
        return (
            state.sigma_position_km or 1e-3 * self._config.platform_sigma_m,
            state.sigma_velocity_km_s or 1e-3 * self._config.platform_sigma_m_s,
        )

    def next_frame(self) -> "tuple[list[Sighting], list[Sequence[float]]]":
        """Take the oldest frame's sightings, and the light and image size of each."""
        queue, time, count = self.queue, self.queue.time(0), 1
        while count < queue.count and queue.time(count) == time:
            count += 1
        sightings = [queue.get(index) for index in range(count)]
        light: list[Sequence[float]] = [self._light[3 * i : 3 * i + 3] for i in range(count)]
        remove_rows(self._light, 3, queue.count, 0, count)
        queue.remove(0, count)
        return sightings, light

    def _enqueue(self, frame: "Frame", time: float) -> None:
        journal, config, light = self._journal, self._config, self._light
        pointing = sensor_attitude(frame.attitude, config.mounting)
        observer = add_scaled(frame.position_km, 1e-3, rotate(frame.attitude, config.lever_arm_m))
        for seen in frame.detections:
            problem = check_detection(seen)
            if problem:
                journal.detections_refused += 1
                journal.refusal(problem)
                continue
            journal.detections_accepted += 1
            at = 3 * self.queue.count
            light[at], light[at + 1] = seen.irradiance_w_m2, seen.image_major_rad
            light[at + 2] = seen.image_minor_rad
            direction = rotate(pointing, sensor_direction(seen.azimuth_rad, seen.elevation_rad))
            range_variance = seen.sigma_range_km**2 if seen.range_km else 0.0
            self.queue.append(
                Sighting(
                    time,
                    observer,
                    direction,
                    seen.range_km,
                    seen.sigma_angle_rad**2,
                    range_variance,
                )
            )
