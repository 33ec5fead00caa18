"""Following the sources that stand still, until each has proved harmless or an object.

A star can look exactly like a hit. Mirror the platform's orbit in the plane through the Earth's
centre that is perpendicular to a direction u. The image is a true orbit, lies along u while u is
below the local horizontal, and meets the platform as u rises through it. So a fixed direction is
held in doubt until it is seen above the horizontal, or its light stays steady while the image's
range changes. One that moves or brightens is released as an object.
"""

from math import atan2, sqrt
from struct import pack_into, unpack_from

from flight.association.fixed_sources import ROW, ROW_SIZE, STILL_SIGMAS, on_sensor
from flight.association.tracklet import BRIGHTENING, MOVING
from flight.constants import TWO_PI
from flight.maths import costs
from flight.maths.vector import add_scaled, cross, dot, norm, subtract, unit
from flight.orbits.elements import Conic
from flight.orbits.forces import seconds_per_radian
from flight.runtime.storage import remove_rows

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from flight.association.fixed_sources import FixedSources
    from flight.maths.jobs import Job
    from flight.maths.vector import Vector
    from flight.sensing.sightings import Sighting

_NEAR_SIGMAS = 20.0  # a mover that passed for still stays within this for the frames below
_STRAYS = 3  # detections in a row that are near but not still: the source has moved
_AVERAGED = 8  # detections in a position or a brightness
_PIXEL_TRIAL = 0.3  # rad of the platform's orbit for which no passing object stays on one pixel
_GROWN, _STEADY = 2.0, 1.3  # ratios of light, well beyond and within its usual noise
_IN_VIEW = 120.0  # s since it was last seen


class _Source:
    """One row. `direction` is in the sensor frame for a pixel, and in GCRF for a star.

    is_settled: it has stood still so long that only the mirror image could do likewise
    is_told: it is known to be harmless
    first_light, light: its brightness at first and of late; 0 where that is not measured
    first_sine: of its elevation above the local horizontal
    """

    def __init__(self, row: "Sequence[Any]") -> None:
        self.direction: Vector = row[:3]
        self.is_pixel, self.is_settled, self.is_told, self.strays = row[3:7]
        self.first, self.last, self.first_light, self.light, self.first_sine = row[7:]

    def row(self) -> "tuple[float, ...]":
        flags = self.is_pixel, self.is_settled, self.is_told, self.strays
        rest = self.first, self.last, self.first_light, self.light, self.first_sine
        return tuple(self.direction) + flags + rest


class HeldSources:
    def __init__(self, store: "FixedSources") -> None:
        self._store = store

    def admit(
        self, window: "Sequence[Sighting]", place: "tuple[Vector, bool]", light: float
    ) -> None:
        first, last, (direction, is_pixel) = window[0], window[-1], place
        sine = dot(unit(first.observer), first.direction)
        source = _Source(
            tuple(direction) + (is_pixel, 0, 0, 0, first.time, last.time, light, light, sine)
        )
        self._judge(source, last)
        if self._store.count == self._store.capacity:
            self._make_room(last)
        self._store.count += 1
        self._put(self._store.count - 1, source)

    def match(
        self, sightings: "Sequence[Sighting]", light: "Sequence[Sequence[float]]", free: "list[int]"
    ) -> "Job[list[tuple[int, int, float]]]":
        """Take the sources' detections out of `free`. Any that proves an object is released:
        its detection, its nature, and the time since it was seen before.
        """
        released = []
        unranged = [index for index in free if not sightings[index].distance]
        on_sky = {index: sightings[index].direction for index in unranged}
        on_pixels = {index: on_sensor(sightings[index]) for index in unranged}
        for slot in range(self._store.count - 1, -1, -1) if unranged else ():
            x, y, z, is_pixel = unpack_from("<3fB", self._store.values, slot * ROW_SIZE)
            directions = on_pixels if is_pixel else on_sky
            index = _nearest((x, y, z), directions, sightings, free)
            yield costs.GATE_SIGHTING * len(free)
            if index < 0:
                continue
            source = self._get(slot)
            interval = (sightings[index].time - source.last) / (1 + source.strays)
            nature = self._follow(source, directions[index], sightings[index], light[index][0])
            self._put(slot, source)
            if nature:
                self._remove(slot)
                released.append((index, nature, interval))
            if nature or not source.strays:
                free.remove(index)
            yield costs.MATCH_FIXED_SOURCE
        return released

    def review(self, time: float, position: "Vector", velocity: "Vector | None") -> None:
        """Forget what can no longer matter, and say how soon the rest could hit the platform."""
        for slot in range(self._store.count - 1, -1, -1):
            source = self._get(slot)
            is_in_view = time - source.last < _IN_VIEW
            self._store.in_view += is_in_view
            if source.is_told or not velocity:
                continue
            has_risen = dot(position, source.direction) > 0.0
            is_over = time - source.last > TWO_PI * seconds_per_radian(norm(position))
            if not is_in_view and (source.is_pixel or has_risen or is_over):
                self._remove(slot)
            elif source.is_settled and not has_risen:
                wait = _time_to_rise(source.direction, position, velocity)
                self._store.safe_until = min(self._store.safe_until, time + wait)
            else:
                self._store.safe_until = time

    def _follow(self, source: _Source, direction: "Vector", seen: "Sighting", light: float) -> int:
        """Take one more detection. Returns what has shown the source to be an object, or 0."""
        offset = subtract(direction, source.direction)
        distance, sigma = norm(offset), sqrt(seen.angle_variance)
        # A misaligned camera that turns drags a star along, but nothing moves a pixel.
        wander = (
            0.0 if source.is_pixel else self._store.wander_rate(seen) * (seen.time - source.last)
        )
        source.strays = source.strays + 1 if distance > STILL_SIGMAS * sigma + wander else 0
        if source.strays:
            return MOVING if source.strays >= _STRAYS else 0
        frames = (seen.time - source.first) / (seen.time - source.last + 1e-9)
        gain = max(
            min(0.5, wander / (distance + 1e-12)), 1.0 / _AVERAGED if frames < _AVERAGED else 0.0
        )
        source.direction, source.last = unit(add_scaled(source.direction, gain, offset)), seen.time
        if light and source.first_light:
            source.light += (light - source.light) / _AVERAGED
        self._judge(source, seen)
        return (
            BRIGHTENING if source.light > _GROWN * source.first_light and not source.is_told else 0
        )

    def _judge(self, source: _Source, seen: "Sighting") -> None:
        still_for = source.last - source.first
        turned = still_for / seconds_per_radian(norm(seen.observer))
        if source.is_pixel:
            source.is_told = turned > _PIXEL_TRIAL
            return
        # The tide turns the bearing of any other object at 3 n^2 sin e cos e, for an elevation e,
        # which takes it an eighth of that times the time squared from its chord.
        sine = dot(unit(seen.observer), seen.direction)
        bend = 0.375 * turned * turned * abs(sine) * sqrt(max(0.0, 1.0 - sine * sine))
        slack = 2.0 * STILL_SIGMAS * sqrt(seen.angle_variance)
        source.is_settled |= bend > slack + 0.5 * self._store.wander_rate(seen) * still_for
        # The image's range is 2 r |sin e|, and its light goes as the inverse square of that.
        low, high = sorted((sine * sine, source.first_sine**2))
        is_steady = source.first_light / _STEADY < source.light < source.first_light * _STEADY
        is_star = sine > 0.0 or (is_steady and high > _GROWN * low)
        source.is_told |= source.is_settled and is_star

    def _make_room(self, seen: "Sighting") -> None:
        """Forget the longest unseen. If it was in doubt, so is all else for a revolution."""
        ranks = []
        for slot in range(self._store.count):
            source = self._get(slot)
            ranks.append(
                (seen.time - source.last < _IN_VIEW, not source.is_told, source.last, slot)
            )
        _, is_doubted, last, slot = min(ranks)
        if is_doubted:
            period = TWO_PI * seconds_per_radian(norm(seen.observer))
            self._store.forgotten_until = max(self._store.forgotten_until, last + period)
        self._remove(slot)

    def _get(self, slot: int) -> _Source:
        return _Source(unpack_from(ROW, self._store.values, slot * ROW_SIZE))

    def _put(self, slot: int, source: _Source) -> None:
        pack_into(ROW, self._store.values, slot * ROW_SIZE, *source.row())

    def _remove(self, slot: int) -> None:
        remove_rows(self._store.values, ROW_SIZE, self._store.count, slot, 1)
        self._store.count -= 1


def _nearest(
    centre: "Vector",
    directions: "dict[int, Vector]",
    sightings: "Sequence[Sighting]",
    free: "list[int]",
) -> int:
    """The index of the free sighting nearest to a source, or -1 if none is near."""
    nearest, least = -1, _NEAR_SIGMAS * _NEAR_SIGMAS
    for index in free:
        direction, variance = directions.get(index), sightings[index].angle_variance
        if direction and (direction[0] - centre[0]) ** 2 < least * variance:
            offset = subtract(direction, centre)
            if dot(offset, offset) < least * variance:
                nearest, least = index, dot(offset, offset) / variance
    return nearest


def _time_to_rise(direction: "Vector", position: "Vector", velocity: "Vector") -> float:
    """No more than the time until a direction below the local horizontal rises through it."""
    momentum = cross(position, velocity)
    try:
        ahead = unit(cross(momentum, position))
        angle = atan2(-dot(unit(position), direction), dot(ahead, direction))
        return angle * Conic(position, velocity).periapsis_km ** 2 / norm(momentum)
    except (ArithmeticError, ValueError):
        return 0.0
