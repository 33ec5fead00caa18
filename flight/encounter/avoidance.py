"""The impulses that take a conjunction's miss out of its error ellipse, in the encounter plane.

To leave an ellipse across the tangent with normal n, the miss must move as far as that tangent.
The impulse that does so lies along G^T n, where G is the miss's derivative by the impulse, and its
size is that distance over |G^T n|. So each normal and each time gives one impulse in closed form.
"""

from array import array
from math import cos, log, sin, sqrt

from flight.constants import TWO_PI
from flight.encounter.alerts import RELEASE
from flight.encounter.approach import RULED_OUT, SURELY_RULED_OUT
from flight.maths import costs
from flight.maths.matrix import rows
from flight.maths.vector import combine, cross, dot, norm, unit
from flight.orbits.kepler import propagate, transition
from flight.runtime.clock import NEVER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.encounter.search import Threat
    from flight.maths.jobs import Job
    from flight.maths.vector import Vector
    from flight.records.config import Config

    # Its size, its lead on the encounter, then radial, along-track and cross-track; km/s and s.
    Burn = array[float]

# What a burn is to achieve, each with those before it: a probability under the safe one, the end
# of the alert, and the verdict "clear".
SAFE, RELEASED, CLEARED = range(3)
_NORMALS, _SECTORS = 24, 4  # a normal that is half a step off the best costs 1% more
_MARGIN = 1.05  # for the two-body derivative, and for the next navigation fix
_EXECUTION_SIGMAS = 3.0  # one burn in 700 falls shorter than this
_SHORTEST_LEAD, _HALVINGS = 0.1, 7  # s; from a day's lead, these find the last one to 11%


class Exits:
    """The ways out of one threat that reach a goal: SAFE, RELEASED or CLEARED."""

    def __init__(self, threat: "Threat", config: "Config", goal: int) -> None:
        conjunction, self._spacecraft, cautious = threat
        self._axes = axes = conjunction.major_axis, conjunction.minor_axis
        self._largest = 1e-3 * config.max_burn_m_s
        major, minor = conjunction.sigma_major_km, conjunction.sigma_minor_km
        along, across = [dot(axis, conjunction.miss_vector_km) for axis in axes]
        ellipse = major * major, 0.0, minor * minor
        if goal == CLEARED:
            ellipse = products(axes, [[dot(row, axis) for row in cautious] for axis in axes])
        radius, error, limit = 1e-3 * config.hard_body_m, config.burn_error, config.safe_probability
        if goal:
            limit = min(limit, RELEASE * config.alert_probability)
        # A disc beyond k sigma has a probability under peak exp(-k^2 / 2): by its area times the
        # density there, or by the mass of the half-plane that holds it.
        peak = 0.5 * min(1.0, radius * radius / (major * minor))
        sigmas = sqrt(2.0 * log(max(peak / limit, 1.0)))
        self._steps = array("f")  # for each normal, its two parts over the distance to go
        for index in range(_NORMALS):
            a, b, width = _normal(ellipse, TWO_PI * index / _NORMALS)
            ahead, sigma = a * along + b * across, norm((a * major, b * minor, 0.0))
            distance = _distance_to_safety(radius - ahead, sigma, sigmas, error)
            if goal:  # a verdict is on the square round the hard body, so allow for its corner
                edge = max(RULED_OUT * sigma, SURELY_RULED_OUT * width if goal == CLEARED else 0.0)
                edge += sqrt(2.0) * radius
                distance = max(distance, (edge - ahead) / (1.0 - _EXECUTION_SIGMAS * error))
            distance = _MARGIN * max(distance, 0.01 * sigma)
            self._steps.extend(array("f", (a / distance, b / distance)))

    def cheapest(self, leads: "Sequence[float]") -> "Job[list[Burn]]":
        """The least burn towards each side of the ellipse at any of the leads, if it is allowed."""
        best: dict[int, tuple[float, float, int]] = {}
        for lead in leads:
            for index, size in enumerate(self._sizes(lead)):
                side = (index * _SECTORS + _NORMALS // 2) // _NORMALS % _SECTORS
                if size <= (best[side][0] if side in best else self._largest):
                    best[side] = size, lead, index
            yield costs.BURN_TIME
        burns = [self._burn(*each) for each in sorted(best.values())]
        yield costs.BURN_TIME * len(burns)
        return burns

    def shortest_lead(self, enough: float) -> "Job[float]":
        """That of the last burn that is allowed, by bisection from a lead that is `enough`."""
        short = min(_SHORTEST_LEAD, enough)
        for _ in range(_HALVINGS):
            lead = sqrt(short * enough)
            if min(self._sizes(lead)) <= self._largest:
                enough = lead
            else:
                short = lead
            yield costs.BURN_TIME
        return enough

    def _sizes(self, lead: float) -> "list[float]":
        gains, steps = self._gains(lead), self._steps
        ellipse = products(gains, gains)
        return [
            (abs(_form(ellipse, steps[i], steps[i + 1])) + 1e-300) ** -0.5
            for i in range(0, 2 * _NORMALS, 2)
        ]

    def _gains(self, lead: float) -> "list[Vector]":
        _, position, velocity, _ = self._spacecraft
        return miss_by_impulse(position, velocity, lead, self._axes)

    def _burn(self, size: float, lead: float, index: int) -> "Burn":
        gains, steps = self._gains(lead), self._steps
        way = unit(combine(steps[2 * index], gains[0], steps[2 * index + 1], gains[1]))
        axes = orbit_axes(*propagate(self._spacecraft.position, self._spacecraft.velocity, -lead))
        return array("d", [size, lead] + [size * dot(way, axis) for axis in axes])


def miss_by_impulse(
    position: "Vector", velocity: "Vector", lead: float, axes: "Sequence[Vector]"
) -> "list[Vector]":
    """How an impulse `lead` before this state moves another object's offset along each axis.

    By the symplectic inverse of the two-body transition matrix (Battin, section 9.5).
    """
    back = rows(transition(position, velocity, -lead)[:3])
    return [[dot(row[3:], axis) for row in back] for axis in axes]


def orbit_axes(position: "Vector", velocity: "Vector") -> "tuple[Vector, Vector, Vector]":
    """Radial, along-track and cross-track."""
    up, normal = unit(position), unit(cross(position, velocity))
    return up, cross(normal, up), normal


def _distance_to_safety(overlap: float, sigma: float, sigmas: float, error: float) -> float:
    """The x of x - overlap = sigmas sqrt(sigma^2 + (error x)^2): the burn widens the ellipse."""
    left = 1.0 - (sigmas * error) ** 2
    if left <= 0.0:  # the ellipse grows faster than the miss does
        return NEVER
    return (overlap + sigmas * sqrt((error * overlap) ** 2 + left * sigma * sigma)) / left


def _normal(ellipse: "Vector", angle: float) -> "tuple[float, float, float]":
    """A unit normal, at an angle in the plane where the ellipse is a circle, and sigma along it."""
    xx, xy, yy = ellipse
    b = sin(angle) / sqrt(max(yy - xy * xy / xx, 1e-12 * yy))  # L^-T, of Cholesky's factor L
    a = cos(angle) / sqrt(xx) - b * xy / xx
    sigma = 1.0 / sqrt(a * a + b * b)
    return a * sigma, b * sigma, sigma


def products(left: "Sequence[Vector]", right: "Sequence[Vector]") -> "tuple[float, float, float]":
    """The three that make a symmetric 2x2 matrix: xx, xy and yy."""
    return dot(left[0], right[0]), dot(left[0], right[1]), dot(left[1], right[1])


def _form(ellipse: "Vector", a: float, b: float) -> float:
    return a * (a * ellipse[0] + 2.0 * b * ellipse[1]) + b * b * ellipse[2]
