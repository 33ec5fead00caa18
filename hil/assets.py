"""Chooses the points of a protected spacecraft's ephemeris that the monitor should hold."""

from math import sqrt

import numpy as np

from flight.constants import MU_EARTH, TWO_PI
from flight.records.config import Config
from flight.records.inputs import AssetState
from ground.ephemeris import Ephemeris, TabulatedEphemeris
from ground.formats.tle import ElementsEphemeris
from ground.time import SECOND_NS

_NAVIGATION_SIGMA_M = Config().platform_sigma_m
_ELEMENTS_SIGMAS = (1.0, 0.001)  # km and km/s: a fresh TLE's usual error
_POINTS_HELD = 16
_INTERVALS = 12  # in the look-ahead; the other points are for its two ends and for manoeuvres


class AssetFeed:
    """Keeps one asset's points spread over the look-ahead as time goes by."""

    def __init__(self, number: int, ephemeris: Ephemeris, config: Config) -> None:
        self.number = number
        self.ephemeris = ephemeris
        self._config = config
        self._origin_ns = self._spacing_ns = 0
        self._due_ns: int | None = None
        self._sent: set[int] = set()

    def points_due(self, now_ns: int) -> list[AssetState]:
        """The points that are wanted at this time and have not been handed out yet."""
        if self._due_ns is None:
            self._origin_ns = max(now_ns, self.ephemeris.start_ns)
            self._spacing_ns = self.look_ahead_ns(now_ns) // _INTERVALS
        elif now_ns < self._due_ns:
            return []
        times = self._times_wanted(now_ns)
        self._due_ns = min([time for time in times if time > now_ns] + [now_ns + self._spacing_ns])
        fresh = [time for time in times if time not in self._sent]
        self._sent = set(times)
        return [self._point(time) for time in fresh]

    def look_ahead_ns(self, now_ns: int) -> int:
        """How far ahead the monitor seeks this asset's encounters."""
        ephemeris, config = self.ephemeris, self._config
        position, velocity = ephemeris.state(
            now_ns if ephemeris.covers(now_ns) else ephemeris.stop_ns
        )
        inverse_a = 2.0 / np.linalg.norm(position) - velocity @ velocity / MU_EARTH
        period_s = TWO_PI / sqrt(MU_EARTH * inverse_a**3) if inverse_a > 0.0 else np.inf
        return round(min(config.look_ahead_s, config.look_ahead_revolutions * period_s) * SECOND_NS)

    def _times_wanted(self, now_ns: int) -> list[int]:
        first = max((now_ns - self._origin_ns) // self._spacing_ns, 0)
        grid = [self._origin_ns + (first + k) * self._spacing_ns for k in range(_INTERVALS + 2)]
        breaks = [self.ephemeris.stop_ns]
        if isinstance(self.ephemeris, TabulatedEphemeris):
            # A segment starts at a manoeuvre, which the monitor cannot propagate through.
            breaks += [int(segment.start_ns) for segment in self.ephemeris.segments]
        times = {time for time in grid if self.ephemeris.covers(time)}
        times |= {time for time in breaks if time <= grid[-1]}
        past = sorted(time for time in times if time <= now_ns)
        return (past[-1:] + sorted(times.difference(past)))[:_POINTS_HELD]

    def _point(self, time_ns: int) -> AssetState:
        position, velocity = self.ephemeris.state(time_ns)
        sigma_position, sigma_velocity = state_sigmas(self.ephemeris, time_ns, self._config)
        return AssetState(
            asset=self.number,
            time_ns=time_ns,
            position_km=tuple(position.tolist()),
            velocity_km_s=tuple(velocity.tolist()),
            sigma_position_km=sigma_position,
            sigma_velocity_km_s=sigma_velocity,
        )


def state_sigmas(ephemeris: Ephemeris, time_ns: int, config: Config) -> tuple[float, float]:
    """Position and velocity sigmas along the worst axis; zeros stand for the configured ones."""
    if isinstance(ephemeris, ElementsEphemeris) and config.platform_sigma_m == _NAVIGATION_SIGMA_M:
        return _ELEMENTS_SIGMAS  # to trust a TLE as a receiver's fix would clear real hits
    covariance = ephemeris.covariance(time_ns)
    if covariance is None:
        return 0.0, 0.0
    position, velocity = covariance[:3, :3], covariance[3:, 3:]
    return sqrt(np.linalg.norm(position, 2)), sqrt(np.linalg.norm(velocity, 2))
