"""Frames come in: checked, turned into the inertial frame, and queued in fixed storage."""

from array import array

from flight.constants import LIGHT_SPEED
from flight.maths.vector import add_scaled, norm, scale, subtract, unit
from flight.runtime.clock import NEVER, to_seconds
from flight.runtime.storage import remove_rows
from flight.sensing.platform import Platform
from flight.sensing.sensor import conjugate, rotate, sensor_attitude, sensor_direction
from flight.sensing.sensor_errors import POSE_SIZE, SETTLING_FRAMES, annual_aberration, pack_pose
from flight.sensing.sightings import Sighting, Sightings
from flight.sensing.validation import check_detection, check_frame, check_stars

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.maths.vector import Vector
    from flight.records.config import Config
    from flight.records.inputs import AssetState, Detection, Frame, NamedStars, Star
    from flight.runtime.journal import Journal
    from flight.sensing.sensor import Quaternion

_FULL_FRAMES_QUEUED = 3
_LONGEST_LATENCY = 10.0  # s by which a frame may lag the ticks
_ABERRATION_LASTS = 3600.0  # s in which the annual aberration changes by 0.015 arcsec
_LONGEST_CHORD = 300.0  # s between two attitudes that give a rate
_STEADY = 0.3  # the change of that rate, over its size, beyond which the camera steps and stares
_SLIGHT_SPIN = 1e-5  # rad/s, which turns by 0.1 arcsec in a clock offset of 50 ms
_STILL = (0.0, 0.0, 0.0)


class Intake:
    """`stars` holds the named ones that wait to be used, each with its catalogue direction."""

    def __init__(self, config: "Config", journal: "Journal") -> None:
        self.platform = Platform()
        self.queue = Sightings(_FULL_FRAMES_QUEUED * config.max_detections, POSE_SIZE)
        self.stars: list[tuple[Sighting, Vector]] = []
        self.aberration: Vector = _STILL
        self._light = array("f", bytes(12 * self.queue.capacity))
        self._config, self._journal = config, journal
        self._aberration_time = self._time = -NEVER
        # Of the latest frame: the sensor's attitude, place and pose, and the attitude's rate.
        self._pointing: Quaternion = (1.0, 0.0, 0.0, 0.0)
        self._observer: Vector = _STILL
        self._velocity: Vector = _STILL
        self._pose = b""
        self._chord: Vector | None = None
        self._spin: Vector = _STILL
        self._is_steady, self._unsteady = True, 0  # and the frames with stars since it last was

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
        self._take_pose(frame, fix[0])
        self._enqueue(frame)
        return True

    def submit_stars(self, named: "NamedStars") -> bool:
        """Newer ones replace any that still wait: the calibration loses little by that."""
        problem = check_stars(named)
        if not problem and to_seconds(named.time_ns) != self._time:
            problem = "out-of-range"
        if problem:
            self._journal.refusal(problem)
            return False
        # Just after a slew the spin is not known yet, and the clock's offset acts through it.
        # Only a longer run of such frames shows a camera that stares between its steps.
        self._unsteady = 0 if self._is_steady else self._unsteady + 1
        if 0 < self._unsteady <= SETTLING_FRAMES:
            return True
        self.stars = [(self._sighting(s, 0.0, 0.0), unit(s.catalog_direction)) for s in named.stars]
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

    def _take_pose(self, frame: "Frame", time: float) -> None:
        config = self._config
        pointing = sensor_attitude(frame.attitude, config.mounting)
        if 0.0 < time - self._time < _LONGEST_CHORD:
            self._follow_spin(
                sensor_attitude(pointing, conjugate(self._pointing)), time - self._time
            )
        else:
            self._chord, self._spin, self._is_steady = None, _STILL, False
        if abs(time - self._aberration_time) > _ABERRATION_LASTS:
            self.aberration, self._aberration_time = annual_aberration(time), time
        lever_arm = rotate(frame.attitude, config.lever_arm_m)
        self._observer = add_scaled(frame.position_km, 1e-3, lever_arm)
        self._time, self._pointing, self._velocity = time, pointing, tuple(frame.velocity_km_s)
        # A direction reduced against stars owes nothing to the attitude at the time tag.
        spin = _STILL if config.directions == "star-relative" else self._spin
        self._pose = pack_pose(pointing, spin, self._velocity)

    def _follow_spin(self, turn: "Quaternion", elapsed: float) -> None:
        """The angular velocity, from the latest turn if the one before was alike."""
        chord = scale((2.0 if turn[0] > 0.0 else -2.0) / max(elapsed, 1e-3), turn[1:])
        change = norm(subtract(chord, self._chord or chord))
        self._is_steady = change < _STEADY * norm(chord) + _SLIGHT_SPIN
        self._chord, self._spin = chord, chord if self._is_steady else _STILL

    def _enqueue(self, frame: "Frame") -> None:
        journal, light = self._journal, self._light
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
            range_variance = seen.sigma_range_km**2 if seen.range_km else 0.0
            self.queue.append(self._sighting(seen, seen.range_km, range_variance))

    def _sighting(
        self, seen: "Detection | Star", distance: float, range_variance: float
    ) -> Sighting:
        """With its direction made geometric, to first order in the speed over that of light."""
        direction = rotate(self._pointing, sensor_direction(seen.azimuth_rad, seen.elevation_rad))
        kind = self._config.directions
        if kind == "apparent":
            direction = unit(add_scaled(direction, -1.0 / LIGHT_SPEED, self._velocity))
        elif kind == "star-relative":
            direction = unit(add_scaled(direction, 1.0, self.aberration))
        variance = seen.sigma_angle_rad**2
        return Sighting(
            self._time, self._observer, direction, distance, variance, range_variance, self._pose
        )
