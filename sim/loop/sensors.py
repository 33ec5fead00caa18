"""Where a closed loop's frames come from: a schedule, or a camera that is pointed on request."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from flight.records.outputs import Pointing
from ground.time import SECOND_NS
from sim.attitude import AttitudeLaw
from sim.geometry import Array, Times
from sim.loop.aiming import Aim, Mount
from sim.loop.settings import Camera
from sim.observe import Batch, Recording, observe
from sim.recordings import excerpt
from sim.scenario import Scenario
from sim.sensor import Sensor
from sim.settings import nanoseconds
from sim.stage import Truth, attitude_law, observable, record, scheduled_frames

_IDLE_INTERVAL_S = 240.0  # well within the monitor's default platform_timeout_s


@dataclass(frozen=True)
class Take:
    """Some frames in a row. `aim` is the look that they make, if they make one."""

    recording: Recording
    aim: Aim | None = None


class Source(ABC):
    """`last_ns` is when its looks end; from then on, every frame is empty."""

    def __init__(self, scenario: Scenario, truth: Truth, seed: int, last_ns: int) -> None:
        self.last_ns = last_ns
        self._scenario, self._truth, self._seed = scenario, truth, seed
        self._idle_ns = nanoseconds(scenario.schedule.idle_interval_s or _IDLE_INTERVAL_S)

    @abstractmethod
    def take(self, requests: Sequence[Pointing], now_ns: int, until_ns: int) -> Take:
        """The next frames after `now_ns`. None is later than `until_ns`."""

    @property
    @abstractmethod
    def attitude(self) -> AttitudeLaw:
        """Of the body, about the time of any detection so far."""

    def follow(self, truth: Truth) -> None:
        """The platform has a new orbit, from some time that is still to come."""
        self._truth = truth

    def _empty(self, time_ns: int, attitude: AttitudeLaw) -> Take:
        sensor = self._scenario.sensor
        return Take(self._observe(np.array([time_ns]), sensor, attitude, is_exposed=False))

    def _observe(
        self, tags_ns: Times, sensor: Sensor, attitude: AttitudeLaw, *, is_exposed: bool
    ) -> Recording:
        scenario, truth = self._scenario, self._truth
        return observe(
            truth.platform,
            observable(scenario, truth),
            tags_ns,
            sensor,
            scenario.platform.errors,
            self._seed,
            attitude=attitude,
            start_ns=truth.world.start_ns,
            exposed=np.full(len(tags_ns), is_exposed),
            batch=self._batch(),
        )

    @abstractmethod
    def _batch(self) -> Batch:
        """What joins some frames to the rest of the run."""


class ScheduledSensor(Source):
    """Takes the frames of the open loop, one at a time."""

    def __init__(self, scenario: Scenario, truth: Truth, seed: int) -> None:
        self._timetable = scheduled_frames(scenario, truth)
        self._tags_ns = self._timetable[0]
        self._recording = record(scenario, truth, seed, self._timetable)
        super().__init__(scenario, truth, seed, int(self._tags_ns[-1]))

    def take(self, requests: Sequence[Pointing], now_ns: int, until_ns: int) -> Take:
        index = int(np.searchsorted(self._tags_ns, now_ns, side="right"))
        latest_ns = min(now_ns + self._idle_ns, until_ns)
        if index < len(self._tags_ns) and self._tags_ns[index] <= latest_ns:
            return Take(excerpt(self._recording, slice(index, index + 1)))
        return self._empty(latest_ns, self.attitude)

    @property
    def attitude(self) -> AttitudeLaw:
        return attitude_law(self._scenario, self._truth)

    def follow(self, truth: Truth) -> None:
        super().follow(truth)
        self._recording = record(self._scenario, truth, self._seed, self._timetable)

    def _batch(self) -> Batch:
        return Batch(int(self._tags_ns[0]))


class PointedCamera(Source):
    """Obeys the monitor's requests, and holds its attitude in between."""

    def __init__(
        self, scenario: Scenario, camera: Camera, truth: Truth, seed: int, last_ns: int
    ) -> None:
        super().__init__(scenario, truth, seed, last_ns)
        self._camera = camera
        self._mount = Mount(camera, truth.world.start_ns, scenario.schedule.interval_s)
        self._mounting = Rotation.from_quat(scenario.sensor.mounting, scalar_first=True)
        self._held = self._mounting
        self._aims: list[Aim] = []
        self._rested_ns = truth.world.start_ns

    def take(self, requests: Sequence[Pointing], now_ns: int, until_ns: int) -> Take:
        free_ns = max(now_ns, self._rested_ns)
        aim = self._mount.next_aim(requests, self._held, free_ns, min(until_ns, self.last_ns))
        idle_ns = min(now_ns + self._idle_ns, until_ns)
        if aim is None or aim.slew_start_ns > idle_ns + SECOND_NS:
            return self._empty(idle_ns, self._holding)
        self._aims.append(aim)
        self._rested_ns = int(aim.tags_ns[-1]) + nanoseconds(self._camera.rest_s)
        self._held = aim.sensor_attitudes(aim.tags_ns[-1:])[0]
        recording = self._observe(aim.tags_ns, self._sensor(aim), self.attitude, is_exposed=True)
        return Take(recording, aim)

    @property
    def attitude(self) -> AttitudeLaw:
        return self._following

    def _following(self, times_ns: Times, states: Array) -> Rotation:
        middles_ns = np.array([aim.tags_ns[len(aim.tags_ns) // 2] for aim in self._aims])
        nearest = np.abs(times_ns[:, None] - middles_ns).argmin(axis=1)
        turns = np.empty((len(times_ns), 4))
        for index in np.unique(nearest):
            own = nearest == index
            turns[own] = self._aims[index].sensor_attitudes(times_ns[own]).as_quat()
        return Rotation.from_quat(turns) * self._mounting.inv()

    def _holding(self, times_ns: Times, states: Array) -> Rotation:
        return Rotation.identity(len(times_ns)) * self._held * self._mounting.inv()

    def _sensor(self, aim: Aim) -> Sensor:
        sensor = pointed_sensor(self._scenario.sensor, self._camera)
        if not aim.request.needs_reference:
            return sensor
        count = max(self._camera.reference_stars, sensor.named_stars.per_frame)
        named = sensor.named_stars.model_copy(update={"per_frame": count})
        return sensor.model_copy(update={"named_stars": named})

    def _batch(self) -> Batch:
        return Batch(self._truth.world.start_ns, self._camera.field_deg)


def pointed_sensor(sensor: Sensor, camera: Camera) -> Sensor:
    """The sensor, with the camera's limits among its own."""
    limits = sensor.visibility
    stricter = {
        "min_irradiance_w_m2": max(limits.min_irradiance_w_m2 or 0.0, camera.threshold_w_m2),
        "sun_exclusion_deg": max(limits.sun_exclusion_deg or 0.0, camera.sun_exclusion_deg),
    }
    return sensor.model_copy(update={"visibility": limits.model_copy(update=stricter)})
