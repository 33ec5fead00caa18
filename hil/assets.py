"""Chooses the points of a protected spacecraft's ephemeris that the monitor should hold."""

from collections.abc import Iterator
from itertools import pairwise
from math import ceil, hypot, sqrt

import numpy as np

from flight.constants import MU_EARTH, TWO_PI
from flight.orbits.ephemeris import EPHEMERIS_POINTS
from flight.records.config import Config
from flight.records.inputs import AssetState
from ground.ephemeris import Ephemeris, TabulatedEphemeris
from ground.formats.tle import ElementsEphemeris
from ground.time import SECOND_NS

_NAVIGATION_SIGMA_M = Config().platform_sigma_m
_ELEMENTS_SIGMAS = (1.0, 0.001)  # km and km/s: a fresh TLE's usual error
_INTERVALS = 12  # in the look-ahead; the other points are for its two ends and for manoeuvres
_LONGEST_BURN_NS = 120 * SECOND_NS  # a gap over which the earlier segment can be extrapolated
_FAR_INTERVALS = 4  # of those, for what lies past `look_ahead_revolutions`, where errors are larger


class AssetFeed:
    """Keeps one asset's points spread over the look-ahead as time goes by.

    Number 0 is the platform's own plan, whose present state comes with each frame.
    """

    def __init__(self, number: int, ephemeris: Ephemeris, config: Config) -> None:
        self.number = number
        self.ephemeris = ephemeris
        self._config = config
        self._origin_ns = self._spacing_ns = self._far_spacing_ns = 0
        self._due_ns: int | None = None
        self._sent: set[int] = set()

    def points_due(self, now_ns: int) -> list[AssetState]:
        """The points that are wanted at this time and have not been handed out yet."""
        if self._due_ns is None:
            self._origin_ns = max(now_ns, self.ephemeris.start_ns)
            self._choose_spacings(now_ns)
        elif now_ns < self._due_ns:
            return []
        times = self._times_wanted(now_ns)
        self._due_ns = min([time for time in times if time > now_ns] + [now_ns + self._spacing_ns])
        fresh = [time for time in times if time not in self._sent]
        self._sent = set(times)
        return [self._point(time) for time in fresh if self.number or time > now_ns]

    def offer_again(self, point: AssetState) -> None:
        """The monitor had no room for it yet."""
        self._sent.discard(point.time_ns)
        self._due_ns = self._origin_ns

    def look_ahead_ns(self, now_ns: int) -> int:
        """How far ahead the monitor seeks this asset's encounters with every track."""
        ephemeris, config = self.ephemeris, self._config
        position, velocity = ephemeris.state(
            now_ns if ephemeris.covers(now_ns) else ephemeris.stop_ns
        )
        inverse_a = 2.0 / np.linalg.norm(position) - velocity @ velocity / MU_EARTH
        period_s = TWO_PI / sqrt(MU_EARTH * inverse_a**3) if inverse_a > 0.0 else np.inf
        return round(min(config.look_ahead_s, config.look_ahead_revolutions * period_s) * SECOND_NS)

    def _choose_spacings(self, now_ns: int) -> None:
        """A watched object, or one with a long arc, is sought all the way to `look_ahead_s`."""
        near_ns = self.look_ahead_ns(now_ns)
        beyond_ns = round(self._config.look_ahead_s * SECOND_NS) - near_ns
        self._spacing_ns = near_ns // (_INTERVALS - _FAR_INTERVALS if beyond_ns else _INTERVALS)
        # A whole multiple, so that a far point is one of the near ones when its time comes.
        multiple = ceil(beyond_ns / (_FAR_INTERVALS * self._spacing_ns))
        self._far_spacing_ns = multiple * self._spacing_ns

    def _grid(self, now_ns: int) -> list[int]:
        near, far = self._spacing_ns, self._far_spacing_ns
        first = max((now_ns - self._origin_ns) // near, 0)
        intervals = _INTERVALS - _FAR_INTERVALS if far else _INTERVALS
        offsets = [(first + k) * near for k in range(intervals + 2)]
        end = (first + 1) * near + self._config.look_ahead_s * SECOND_NS
        while far and offsets[-1] < end:
            offsets.append((offsets[-1] // far + 1) * far)
        return [self._origin_ns + offset for offset in offsets]

    def _times_wanted(self, now_ns: int) -> list[int]:
        grid = self._grid(now_ns)
        breaks = [self.ephemeris.stop_ns]
        if isinstance(self.ephemeris, TabulatedEphemeris):
            # A segment starts at a manoeuvre, which the monitor cannot propagate through.
            breaks += [int(segment.start_ns) for segment in self.ephemeris.segments]
        times = sorted(time for time in breaks if time <= grid[-1])
        times += [time for time in grid if self.ephemeris.covers(time)]
        latest = max((time for time in times if time <= now_ns), default=None)
        # No point can be taken back, so those sent keep their room; then manoeuvres come first.
        ahead = dict.fromkeys(time for time in (*self._sent, *times) if time > now_ns)
        kept = sorted(list(ahead)[: EPHEMERIS_POINTS - 1])
        return kept if latest is None else [latest, *kept]

    def _point(self, time_ns: int) -> AssetState:
        position, velocity = self.ephemeris.state(time_ns)
        sigma_position, sigma_velocity = state_sigmas(self.ephemeris, time_ns, self._config)
        if not (self.number or sigma_position):
            sigma_position, sigma_velocity = self._sigmas_after_burns(time_ns)
        return AssetState(
            asset=self.number,
            time_ns=time_ns,
            position_km=tuple(position.tolist()),
            velocity_km_s=tuple(velocity.tolist()),
            sigma_position_km=sigma_position,
            sigma_velocity_km_s=sigma_velocity,
        )

    def _sigmas_after_burns(self, time_ns: int) -> tuple[float, float]:
        """A plan with no covariance does not make its burns exact.

        Each error is flown straight: as it is taken on every axis, the monitor adds the drift.
        """
        config = self._config
        position, velocity = config.platform_sigma_m / 1e3, config.platform_sigma_m_s / 1e3
        for burn_ns, size in _burns(self.ephemeris):
            if self._origin_ns <= burn_ns <= time_ns:
                error = config.burn_error * size
                position = hypot(position, error * (time_ns - burn_ns) / SECOND_NS)
                velocity = hypot(velocity, error)
        return position, velocity


def _burns(ephemeris: Ephemeris) -> Iterator[tuple[int, float]]:
    """The time and size, in km/s, of the step in velocity where one segment meets the next."""
    segments = ephemeris.segments if isinstance(ephemeris, TabulatedEphemeris) else ()
    for before, after in pairwise(segments):
        start = np.array([after.start_ns])
        if after.start_ns - before.stop_ns <= _LONGEST_BURN_NS:
            (step,) = after.interpolate(start)[0] - before.interpolate(start)[0]
            yield int(after.start_ns), float(np.linalg.norm(step[3:]))


def state_sigmas(ephemeris: Ephemeris, time_ns: int, config: Config) -> tuple[float, float]:
    """Position and velocity sigmas along the worst axis; zeros stand for the configured ones."""
    if isinstance(ephemeris, ElementsEphemeris) and config.platform_sigma_m == _NAVIGATION_SIGMA_M:
        return _ELEMENTS_SIGMAS  # to trust a TLE as a receiver's fix would clear real hits
    covariance = ephemeris.covariance(time_ns)
    if covariance is None:
        return 0.0, 0.0
    position, velocity = covariance[:3, :3], covariance[3:, 3:]
    return sqrt(np.linalg.norm(position, 2)), sqrt(np.linalg.norm(velocity, 2))
