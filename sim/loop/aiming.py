"""Turns the monitor's pointing requests into looks that a slewing camera can make."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, degrees, radians

import numpy as np
from scipy.spatial.transform import Rotation

from flight.records.outputs import Pointing
from ground.time import SECOND_NS
from sim.field import BORESIGHT
from sim.geometry import Array, Times, angle_between, norm, unit
from sim.loop.settings import Camera
from sim.settings import nanoseconds

FEWEST_FRAMES = 3  # a shorter look is not worth a slew


@dataclass(frozen=True)
class Aim:
    """One look. The sensor turns about a fixed axis, so as to follow the request.

    centred: from the sensor frame to GCRF, at the request's own time
    slew_start_ns: the latest that it can leave the attitude that it held
    """

    request: Pointing
    centred: Rotation
    tags_ns: Times
    slew_start_ns: int

    def sensor_attitudes(self, times_ns: Times) -> Rotation:
        return _following(self.request, self.centred, times_ns)


@dataclass(frozen=True)
class Mount:
    """What limits the looks. Frames lie on a grid of `interval_s` from `origin_ns`."""

    camera: Camera
    origin_ns: int
    interval_s: float

    def next_aim(
        self, requests: Sequence[Pointing], held: Rotation, now_ns: int, last_ns: int
    ) -> Aim | None:
        """The earliest request that can be reached from the attitude `held`, and followed."""
        in_time_order = sorted(requests, key=lambda request: request.start_ns)
        aims = (self._aim(request, held, now_ns, last_ns) for request in in_time_order)
        return next(filter(None, aims), None)

    def _aim(self, request: Pointing, held: Rotation, now_ns: int, last_ns: int) -> Aim | None:
        tags_ns = self._grid(max(request.start_ns, now_ns + 1), min(request.stop_ns, last_ns))
        if len(tags_ns) < FEWEST_FRAMES:
            return None
        centred = _turn(held.apply(BORESIGHT), np.array([request.direction]))[0] * held
        angles = (_following(request, centred, tags_ns) * held.inv()).magnitude()
        slews_s = angles / radians(self.camera.slew_deg_s) + self.camera.settle_s
        starts_ns = tags_ns - np.rint(slews_s * SECOND_NS).astype(np.int64)
        can_follow = _rates_deg_s(request, tags_ns) <= self.camera.slew_deg_s
        chosen = self._about(request.time_ns, tags_ns, (starts_ns >= now_ns) & can_follow)
        if len(chosen) < FEWEST_FRAMES:
            return None
        return Aim(request, centred, tags_ns[chosen], int(starts_ns[chosen[0]]))

    def _grid(self, first_ns: int, last_ns: int) -> Times:
        step_ns = nanoseconds(self.interval_s)
        start_ns = self.origin_ns + ceil((first_ns - self.origin_ns) / step_ns) * step_ns
        return np.arange(start_ns, last_ns + 1, step_ns)

    def _about(self, time_ns: int, tags_ns: Times, usable: np.ndarray) -> np.ndarray:
        """The indices nearest to a time, within the longest unbroken run of usable frames."""
        indices = np.flatnonzero(usable)
        run = max(np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1), key=len)
        nearest = np.argsort(np.abs(tags_ns[run] - time_ns), kind="stable")
        return np.sort(run[nearest[: self.camera.max_frames]])


def _offsets_km(request: Pointing, times_ns: Times) -> Array:
    elapsed_s = (times_ns - request.time_ns) / SECOND_NS
    start_km = request.range_km * np.array(request.direction)
    return start_km + np.outer(elapsed_s, request.velocity_km_s)


def _rates_deg_s(request: Pointing, times_ns: Times) -> Array:
    offsets = _offsets_km(request, times_ns)
    return degrees(1.0) * norm(np.cross(offsets, request.velocity_km_s)) / norm(offsets) ** 2


def _following(request: Pointing, centred: Rotation, times_ns: Times) -> Rotation:
    return _turn(np.array(request.direction), unit(_offsets_km(request, times_ns))) * centred


def _turn(start: Array, ends: Array) -> Rotation:
    """The shortest rotations from one direction to each of several (n, 3)."""
    axes = np.cross(start, ends)
    any_square = np.cross(start, np.eye(3)[np.argmin(np.abs(start))])
    axes = unit(np.where(norm(axes)[:, None] > 1e-12, axes, any_square))
    return Rotation.from_rotvec(axes * angle_between(start, ends)[:, None])
