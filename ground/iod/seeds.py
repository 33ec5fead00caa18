"""Trial states for the search, from one short piece of track or from a pair of them."""

from dataclasses import dataclass
from math import tau

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from flight.constants import EARTH_RADIUS, MU_EARTH
from ground.iod.arc import Arc
from ground.iod.motion import (
    advance,
    cross,
    dot,
    inverse_axis,
    length,
    perigee_radius,
    secular_drift,
    turn_about_pole,
    unit,
    with_inverse_axis,
)
from ground.iod.two_positions import transfer_velocities

_NEAREST_KM, _FARTHEST_KM = 2.0, 400_000.0
_LOWEST_PERIGEE_KM = 0.8 * EARTH_RADIUS  # generous, since a grid is coarse


@dataclass(frozen=True)
class Attributable:
    """A piece of track reduced to one instant: the line of sight, the observer, and their rates."""

    second: float
    direction: NDArray
    direction_rate: NDArray
    observer: NDArray
    observer_rate: NDArray
    range: float | None

    @classmethod
    def of(cls, piece: Arc) -> "Attributable":
        """The piece needs two distinct times."""
        seconds = piece.seconds
        middle, half = 0.5 * (seconds.max() + seconds.min()), 0.5 * np.ptp(seconds)
        scaled = (seconds - middle) / half
        turned = length(piece.direction[-1] - piece.direction[0])
        degree = min(len(np.unique(scaled.round(1))) - 1, 3 if turned > 0.05 else 2)
        columns = np.hstack([piece.direction, piece.observer])
        value, slope = np.linalg.lstsq(np.vander(scaled, degree + 1, True), columns)[0][:2]
        ranged = piece.range_weight > 0.0
        distance = (
            float(np.interp(0.0, scaled[ranged], piece.range[ranged])) if any(ranged) else None
        )
        return cls(middle, unit(value[:3]), slope[:3] / half, value[3:], slope[3:] / half, distance)

    def admissible_states(self, ranges: int, rates: int) -> NDArray:
        """A grid over the ranges and range rates that give a bound orbit (Milani et al. 2004)."""
        if self.range:
            distances = self.range * np.linspace(0.98, 1.02, 5)
        else:
            distances = np.geomspace(_NEAREST_KM, _FARTHEST_KM, 600)
            middle, reach = self._states_at(distances)
            usable = distances[(reach > 0.0) & (length(middle[:, :3]) > EARTH_RADIUS + 80.0)]
            # Denser far out, where a step in range changes the orbit more.
            weight = np.cumsum(usable / (usable + 0.2 * length(self.observer)) + 0.03)
            if not usable.size:
                return np.empty((0, 6))
            distances = usable[np.searchsorted(weight, np.linspace(0.0, weight[-1], ranges))]
        middle, reach = self._states_at(np.unique(distances))
        along = np.concatenate([np.zeros(3), self.direction])
        offsets = np.sqrt(reach)[:, None] * np.linspace(-0.97, 0.97, rates)
        states = (middle[:, None] + offsets[..., None] * along).reshape(-1, 6)
        return states[perigee_radius(states) > _LOWEST_PERIGEE_KM]

    def _states_at(self, distances: NDArray) -> tuple[NDArray, NDArray]:
        """The slowest state at each range, and the squared speed it may gain before it escapes."""
        position = self.observer + distances[:, None] * self.direction
        velocity = self.observer_rate + distances[:, None] * self.direction_rate
        velocity -= dot(velocity, self.direction)[:, None] * self.direction
        states = np.hstack([position, velocity])
        return states, MU_EARTH * inverse_axis(states)


def moved(states: NDArray, seconds: float, oblate: bool = False) -> NDArray:
    return np.concatenate(advance(states, np.array([seconds]), oblate), axis=-1)[:, 0]


def linking_seeds(first: Attributable, second: Attributable, most: int = 400) -> NDArray:
    """States at the epoch whose ellipse the second piece could also be on, timed to arrive there.

    Ellipses are matched by their integrals, whatever the phase. The phase then allows one period
    for each count of revolutions, and the two nearest counts are tried.
    """
    gap = second.second - first.second
    ours, theirs = first.admissible_states(90, 41), second.admissible_states(90, 41)
    if not (len(ours) and len(theirs)):
        return np.empty((0, 6))
    apart, partner = KDTree(_integrals(theirs, -0.5 * gap)).query(_integrals(ours, 0.5 * gap))
    best = np.argsort(apart)[:most]
    ours, theirs = ours[best], theirs[partner[best]]

    drift = secular_drift(ours)
    target = turn_about_pole(theirs[:, :3], -drift.node * gap)
    outward, normal = unit(ours[:, :3]), unit(cross(ours[:, :3], ours[:, 3:]))
    angle = np.arctan2(dot(target, cross(normal, outward)), dot(target, outward))
    phase = _mean_anomaly_swept(ours, angle - drift.perigee * gap)
    revolutions = np.floor((drift.anomaly * gap - phase) / tau) + np.array([[0.0], [1.0]])
    speed_up = (phase + tau * revolutions) / (drift.anomaly * gap)
    timed = with_inverse_axis(np.stack([ours, ours]), inverse_axis(ours) * speed_up ** (2 / 3))
    return moved(timed.reshape(-1, 6), -first.second)


def transfer_seeds(ends: Arc, ranges: int = 22) -> NDArray:
    """States at the epoch on transfers between two lines of sight, which need no rates."""
    ends = ends[np.argsort(ends.seconds)]
    start, stop = ends.seconds
    if start == stop:
        return np.empty((0, 6))
    departures, arrivals = (_points_along(ends[[row]], ranges) for row in (0, 1))
    states = np.reshape(
        [
            (departure, velocity)
            for departure in departures
            for arrival in arrivals
            for prograde in (True, False)
            for velocity in transfer_velocities(departure, arrival, stop - start, prograde)
        ],
        (-1, 6),
    )
    return moved(states[perigee_radius(states) > _LOWEST_PERIGEE_KM], -start)


def _points_along(row: Arc, count: int) -> NDArray:
    distances = row.range if row.range_weight[0] else np.geomspace(200.0, 120_000.0, count)
    points = row.observer + distances[:, None] * row.direction
    return points[length(points) > EARTH_RADIUS]


def _integrals(states: NDArray, seconds: float) -> NDArray:
    """The plane, eccentricity vector and size of each orbit, once J2 has turned it for a time."""
    position, velocity, drift = states[:, :3], states[:, 3:], secular_drift(states)
    momentum = cross(position, velocity)
    normal, angle = unit(momentum), (drift.perigee * seconds)[:, None]
    apse = cross(velocity, momentum) / MU_EARTH - unit(position)
    apse = np.cos(angle) * apse + np.sin(angle) * cross(normal, apse)
    normal, apse = turn_about_pole(np.stack([normal, apse]), drift.node * seconds)
    return np.nan_to_num(np.column_stack([2.0 * normal, apse, 2.0 * np.log(length(momentum))]))


def _mean_anomaly_swept(states: NDArray, angle: NDArray) -> NDArray:
    """While the true anomaly grows by `angle`, give or take whole turns."""
    position, velocity = states[:, :3], states[:, 3:]
    momentum, radius = length(cross(position, velocity)), length(position)
    e_cos = momentum**2 / (MU_EARTH * radius) - 1.0
    e_sin = momentum * dot(position, velocity) / (MU_EARTH * radius)
    e, true = np.hypot(e_cos, e_sin), np.arctan2(e_sin, e_cos) + np.outer([0.0, 1.0], angle)
    eccentric = np.arctan2(np.sqrt(1.0 - e * e) * np.sin(true), e + np.cos(true))
    before, after = eccentric - e * np.sin(eccentric)
    return after - before
