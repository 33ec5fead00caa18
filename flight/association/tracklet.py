"""An unbroken run of detections of one object, followed across the sky without an orbit."""

from math import log, sqrt

from flight.association.follower import Follower
from flight.maths.vector import add_scaled, dot, norm, scale, subtract
from flight.runtime.clock import NEVER
from flight.runtime.storage import clear, doubles
from flight.sensing.sensor_errors import read_pose
from flight.sensing.sightings import Detections

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from flight.sensing.sightings import Exposures, Sighting

    Match = tuple[float, float]  # a squared Mahalanobis distance, and its variance as an angle

WINDOW = 16  # detections that are smoothed together
LONGEST_GAP = 600.0  # s between two detections of one tracklet
_LONGEST_WINDOW = 120.0  # s
_WIDEST_SLEW = 0.3  # rad in one window, over which attitudes still average to 1%
_GATE = 32.0  # squared Mahalanobis distance; loses one true detection in a million
_LOST = 36.0  # the prediction's variance over a detection's, beyond which coasting is unsafe
# The score is the log likelihood ratio of an object against false detections, were those to come
# one a frame, scattered by two degrees. It must reach the first figure; below the second, it ends.
_CLUTTER_VARIANCE = 1.2e-3
_REAL, _FALSE, _FEWEST_REAL = 20.0, -6.0, 5
TIDE = 4e-6  # 1/s^2: the strongest gravity gradient near the Earth
_FASTEST = 20.0  # km/s between two objects that orbit the Earth
_GRAVITY = 0.02  # km/s^2: the most by which their accelerations differ
_RATE_UNKNOWN = 1e-3  # rad/s added to a new tracklet's sigma, so that its detections set the rate
_SCATTER_GAIN = 0.1  # the scatter is that of about the last ten detections
_BLINK = 3.5  # frame intervals, within which a tracklet coasts however vague it is
_NEAREST_PASS = 20.0  # s; a turn rate that doubles faster is not followed without range
_LEAST_JERK = 2e-9  # rad/s^3: that of the parallax of GEO, seen from low orbit

# What is known of a source that hardly moves: nothing, that it has so far stayed on one pixel, or
# that it has proved to be an object.
UNTOLD, ON_ONE_PIXEL, MOVING, BRIGHTENING = range(4)


def bend_limit(turn_rate: float, closing_rate: float) -> float:
    """A bound on the line of sight's angular acceleration; `closing_rate` is |range rate|/range."""
    return TIDE + 2.0 * turn_rate * (turn_rate + closing_rate)


def _sharper(on_sky: "Match", in_space: "Match") -> "Match":
    return in_space if in_space[1] < on_sky[1] else on_sky


class Tracklet:
    """A slot that is free while `count` is 0. `track` is its owner, of which it knows nothing."""

    def __init__(self, window_length: int, exposures: "Exposures") -> None:
        self.window = Detections(WINDOW, exposures)
        self.window_length = window_length
        self.direction = Follower(3)
        # With a range, the place relative to the sensor: it moves straight, however near the pass.
        self.offset = Follower(3)
        # Over the window: the sum and count of irradiance, then the sums of both image
        # diameters and their count.
        self.light = doubles(5)
        self.track: Any = None
        self.count = self.ranges = self.missed = self.confusions = 0
        self.nature = UNTOLD
        self.score = 0.0
        self.was_offered = False  # to the tracks, once confirmed
        self.is_dismissed = False  # judged harmless, and gave up its track to an unknown object
        self.seen = self.interval = self.variance = self.jerk = self.range_jerk = 0.0
        self.scatter = 1.0  # of the innovations over what was expected, for understated noise

    def start(self, first: "Sighting", turn_rate: float, bend: float) -> None:
        self.direction.start(
            first.time, first.direction, first.angle_variance, turn_rate + _RATE_UNKNOWN, bend
        )
        self.track, self.nature = None, UNTOLD
        self.count = self.ranges = 0
        self.score, self.was_offered, self.is_dismissed = 0.0, False, False
        self.jerk, self.range_jerk, self.scatter = 0.0, 0.0, 1.0
        self.seen = first.time
        self.empty_window()
        self._keep(first)

    def extend(self, sighting: "Sighting") -> None:
        time, _, direction, _, variance, _, _ = sighting
        distance, total = self.direction.update(time, self.jerk, direction, variance)
        distance, total = _sharper((distance, total), self._keep(sighting))
        self.scatter += _SCATTER_GAIN * (0.5 * distance - self.scatter)
        self.score = min(self.score + log(_CLUTTER_VARIANCE / total) - 0.5 * distance, 2.0 * _REAL)
        self._bound_jerks()

    def add_light(self, irradiance: float, major: float, minor: float) -> None:
        light = self.light
        if irradiance:
            light[0] += irradiance
            light[1] += 1.0
        if major:
            light[2] += major
            light[3] += minor or major
            light[4] += 1.0

    def empty_window(self) -> None:
        self.window.count = self.confusions = 0
        clear(self.light)

    def end(self) -> None:
        self.track, self.count = None, 0

    def matches(self, sightings: "Sequence[Sighting]") -> "list[tuple[float, int]]":
        """(cost, index) of each of one frame's sightings inside the gate."""
        time = sightings[0].time
        expected, variance = self.direction.predict(time, self.jerk)
        gate = _GATE * max(1.0, self.scatter)
        x = expected[0]
        found = []
        for index, sighting in enumerate(sightings):
            total = variance + sighting.angle_variance
            is_ranged = sighting.distance and self.ranges
            if (sighting.direction[0] - x) ** 2 > (4.0 if is_ranged else 1.0) * gate * total:
                continue
            offset = subtract(sighting.direction, expected)
            distance = dot(offset, offset) / total
            if is_ranged:
                in_space = self._match_in_space(sighting)
                distance, total = _sharper((max(distance, in_space[0]), total), in_space)
            if distance < gate:
                # The likelihood, so that a sure tracklet outbids a vague one.
                found.append((distance + 2.0 * log(total), index))
        return found

    def is_confirmed(self) -> bool:
        return self.was_offered or (self.count >= _FEWEST_REAL and self.score >= _REAL)

    def is_promising(self) -> bool:
        """Too short to confirm, but more likely an object than not, and seen in the last frame."""
        return self.score >= 0.5 * _REAL and not self.missed

    def is_lost(self, time: float) -> bool:
        unseen = time - self.seen
        if unseen > LONGEST_GAP or self.score < _FALSE:
            return True
        is_full = self.window.count == WINDOW or self.window.is_fading()
        if not self.is_confirmed() and (self.missed > 2 or is_full):
            return True
        if unseen <= self.interval:
            return False
        limit = _CLUTTER_VARIANCE if unseen < _BLINK * self.interval else _LOST * self.variance
        if self.ranges > 1:
            distance = norm(self.offset.derivative(0))
            if self.offset.predict(time, self._tide_jerk(distance))[1] < limit * distance**2:
                return False
        return self.direction.predict(time, self.jerk)[1] > limit

    def is_window_due(self, time: float) -> bool:
        """Whether a detection at `time` would stretch the window past what a parabola follows."""
        if not self.window.count:
            return False
        first = self.window.get(0)
        half = 0.5 * (time - first.time)
        cube = half * half * half / 15.0  # jerk times this is the parabola's largest error
        return (
            2.0 * half > _LONGEST_WINDOW
            or self.jerk * cube > sqrt(self.variance)
            or self.range_jerk * cube > sqrt(first.range_variance or 1e18)
            or 2.0 * half * norm(read_pose(first.sensor)[4:7]) > _WIDEST_SLEW
        )

    def is_smooth(self) -> bool:
        """False for a window that had to wait too long for its track, and so cannot be smoothed."""
        window = self.window
        return not self.is_window_due(0.5 * (window.time(0) + window.time(window.count - 1)))

    def _keep(self, sighting: "Sighting") -> "Match":
        """Returns how well it matched in space."""
        time, _, direction, distance, self.variance, range_variance, _ = sighting
        in_space = 0.0, NEVER
        if distance:
            place, square = scale(distance, direction), distance * distance
            variance = range_variance + square * self.variance
            if self.ranges:
                found = self.offset.update(time, self._tide_jerk(distance), place, variance)
                in_space = found[0], found[1] / square
            else:
                self.offset.start(time, place, variance, _FASTEST, min(TIDE * distance, _GRAVITY))
        self.ranges += distance > 0.0
        self.window.append(sighting)
        self.count += 1
        self.missed, self.interval, self.seen = 0, time - self.seen, time
        return in_space

    def _match_in_space(self, sighting: "Sighting") -> "Match":
        time, _, direction, distance, angle_variance, range_variance, _ = sighting
        expected, variance = self.offset.predict(time, self._tide_jerk(distance))
        miss, square = add_scaled(expected, -distance, direction), distance * distance
        total = variance + range_variance + square * angle_variance
        return dot(miss, miss) / total, total / square

    def _tide_jerk(self, distance: float) -> float:
        return TIDE * (norm(self.offset.derivative(1)) + distance * _RATE_UNKNOWN)

    def _bound_jerks(self) -> None:
        """Bound the third derivatives, as for straight relative motion with the tide added."""
        turn = norm(self.direction.derivative(1))
        noise = 2.0 * sqrt(abs(self.direction.acceleration_variance()))
        bend = max(0.0, norm(self.direction.derivative(2)) - noise)
        # An approaching object's turn rate grows as 1/range^2, which shows in the bend.
        growth = 2.0 * bend * bend / (turn + _NEAREST_PASS * bend + 1e-12)
        if self.ranges > 1:
            place = self.offset.derivative(0)
            distance = norm(place) + 1e-6
            speed = abs(dot(place, self.offset.derivative(1))) / distance
            growth = max(growth, 6.0 * turn * (speed / distance) ** 2)
            self.range_jerk = (3.0 * turn * turn + TIDE) * (
                speed + distance * (turn + _RATE_UNKNOWN)
            )
        self.jerk = growth + turn * (3.0 * turn * turn + TIDE) + _LEAST_JERK
