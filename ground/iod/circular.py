"""A circular orbit from one night or several: Dedenok, Tkachenko and Shulga (2006).

For a trial radius each line of sight is cut with the sphere. With J2's drift of the node undone,
the plane is the smallest eigenvector of those points, and the phase has a closed form. What is
left is a search over the radius, whose cost has a minimum for every count of revolutions.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import sqrt, tau

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from flight.constants import EARTH_RADIUS, MU_EARTH
from ground.errors import NoSolutionError
from ground.iod.arc import Arc, spread
from ground.iod.least_squares import jacobian, scales, square_root
from ground.iod.motion import OBLATENESS_KM2, cross, dot, length, turn_about_pole, unit
from ground.iod.polish import Candidate

SAFE_MARGIN = 5.0  # the paper's reading of "much greater than one" in formula 6
_SMALLEST_KM, _LARGEST_KM = EARTH_RADIUS + 100.0, 400_000.0


def revolution_limit(eccentricity: float) -> float:
    """Formula 5: the revolutions after which one night's period may miscount them by a half."""
    return 0.5 / (sqrt((1.0 + eccentricity) ** 3 / (1.0 - eccentricity)) - 1.0)


@dataclass(frozen=True, eq=False)
class Circle:
    """A circular orbit at the epoch of its arc. `cost` is the paper's Phi, in km^2."""

    radius: float
    outward: NDArray
    normal: NDArray
    cost: float

    @property
    def state(self) -> NDArray:
        velocity = sqrt(MU_EARTH / self.radius) * cross(self.normal, self.outward)
        return np.concatenate([self.radius * self.outward, velocity])

    def positions(self, seconds: NDArray) -> NDArray:
        angle = (_rate(self.radius) * seconds)[:, None]
        in_plane = np.cos(angle) * self.outward + np.sin(angle) * cross(self.normal, self.outward)
        node = _node_rate(self.radius, self.normal) * seconds
        return turn_about_pole(self.radius * in_plane, node)

    def revolutions(self, arc: Arc) -> float:
        return float(_rate(self.radius) * np.ptp(arc.seconds) / tau)


def single_night(arc: Arc) -> Circle:
    """The best circle through one tracklet, of any radius."""
    radii = np.geomspace(_SMALLEST_KM, _LARGEST_KM, 300)
    # From orbit, the observer's own sphere fits anything at no range, so the cost is an angle.
    sample = arc[spread(len(arc), 12)]
    found = []
    for far in (True, False) if length(arc.observer).max() > _SMALLEST_KM else (True,):
        angles = np.array([_angular_cost(radius, sample, far) for radius in radii])
        for index in np.flatnonzero((angles[1:-1] < angles[:-2]) & (angles[1:-1] <= angles[2:])):
            circle = _least_between(arc, radii[index], radii[index + 2], None, far)
            found.append((_angular_cost(circle.radius, arc, far), circle))
    found = [pair for pair in found if np.isfinite(pair[0])]
    if not found:
        raise NoSolutionError("no circular orbit fits these directions")
    return min(found, key=lambda pair: pair[0])[1]


def starting_circle(nights: Sequence[Arc]) -> Circle:
    """The single-night circles' mean radius and plane, each weighted by its spread in time."""
    nights = [night for night in nights if np.ptp(night.time_ns) > 0]
    if not nights:
        raise NoSolutionError("a circular orbit needs a tracklet with two or more times")
    circles = [single_night(night) for night in nights]
    weights = [len(night) * np.var(night.seconds) for night in nights]
    radius = np.average([circle.radius for circle in circles], weights=weights)
    return replace(circles[int(np.argmax(weights))], radius=float(radius))


def several_nights(arc: Arc, start: Circle, more_revolutions: int = 0) -> Circle:
    """The minimum nearest to the starting radius, or the one so many revolutions from it."""
    count = start.revolutions(arc)
    counts = count + more_revolutions + min(0.5, 0.2 * count) * np.linspace(1.0, -1.0, 41)
    radii = start.radius * (count / np.maximum(counts, 0.1 * count)) ** (2 / 3)
    first = arc[[np.abs(arc.seconds).argmin()]]
    far = bool(dot(start.outward, first.direction[0]) > 0.0 or length(first.observer) < radii[0])
    best = int(np.argmin([_circle(radius, arc, start.normal, far).cost for radius in radii]))
    return _least_between(arc, radii[max(best - 1, 0)], radii[min(best + 1, 40)], start.normal, far)


def with_covariance(circle: Circle, arc: Arc, eccentricity: float) -> Candidate:
    """The noise's share, plus what an eccentricity of this size in any direction would do."""
    outward, normal, zero = circle.outward, circle.normal, np.zeros(3)
    forward = cross(normal, outward)
    # Changes of the state over its scales: radius, phase and two tilts; then e cos and e sin.
    circular = np.block(
        [[outward, -0.5 * forward], [forward, -outward], [normal, zero], [zero, normal]]
    ).T
    eccentric = np.block([[-outward, forward], [zero, outward]]).T
    slopes = jacobian(arc, circle.state, True)
    solve = circular @ np.linalg.pinv(slopes @ circular)
    ignored = eccentricity * (eccentric - solve @ slopes @ eccentric)
    # J2's periodic terms, the Sun and the Moon, as shares of the state.
    unmodelled = (
        OBLATENESS_KM2 / circle.radius**2 + 1e-4 * (circle.radius / 42164.0) ** 3
    ) * np.eye(6)
    columns = scales(circle.state)[:, None] * np.hstack([solve, ignored, unmodelled])
    return Candidate(arc.epoch_ns, circle.state, square_root(columns.T))


def _rate(radius: float) -> float:
    """Of the argument of latitude."""
    return sqrt(MU_EARTH / radius**3 * (1.0 + OBLATENESS_KM2 / radius**2))


def _node_rate(radius: float, normal: NDArray) -> float:
    return float(-_rate(radius) * OBLATENESS_KM2 * normal[2] / radius**2)


def _cut(radius: float, arc: Arc, far: bool) -> NDArray:
    """The range to the sphere, or NaN. From outside it, a line of sight has two cuts."""
    rise = dot(arc.observer, arc.direction)
    half_chord = np.sqrt(rise**2 + radius**2 - dot(arc.observer, arc.observer))
    distance = (half_chord if far else -half_chord) - rise
    return np.where(distance > 1.0, distance, np.nan)


def _circle(radius: float, arc: Arc, normal: NDArray | None, far: bool) -> Circle:
    """`normal` is roughly the plane's, for the node's drift and the sense of the motion."""
    points = arc.observer + _cut(radius, arc, far)[:, None] * arc.direction
    if not np.isfinite(points).all():
        return Circle(radius, np.zeros(3), np.zeros(3), np.inf)
    if normal is None:
        normal = unit(cross(points[:-1], points[1:]).sum(axis=0))
    for _ in range(3):
        undone = turn_about_pole(points, -_node_rate(radius, normal) * arc.seconds)
        first, _, smallest = np.linalg.eigh(np.nan_to_num(undone.T @ undone))[1].T[::-1]
        normal = smallest * np.copysign(1.0, dot(smallest, normal))
    second = cross(normal, first)
    turned_back = (undone @ first + 1j * (undone @ second)) * np.exp(
        -1j * _rate(radius) * arc.seconds
    )
    phase = np.exp(1j * np.angle(turned_back.sum()))
    cost = np.sum((undone @ normal) ** 2) + np.sum(np.abs(turned_back - radius * phase) ** 2)
    return Circle(radius, phase.real * first + phase.imag * second, normal, float(cost))


def _angular_cost(radius: float, arc: Arc, far: bool) -> float:
    cost = _circle(radius, arc, None, far).cost / np.mean(_cut(radius, arc, far)) ** 2
    return float(cost) if np.isfinite(cost) else np.inf


def _least_between(arc: Arc, low: float, high: float, normal: NDArray | None, far: bool) -> Circle:
    def cost(offset: float) -> float:
        return min(_circle(low + offset, arc, normal, far).cost, 1e30)

    least = minimize_scalar(cost, bounds=(0.0, high - low), options={"xatol": 1e-5})
    return _circle(low + float(least.x), arc, normal, far)
