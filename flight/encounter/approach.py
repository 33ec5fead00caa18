"""Judging one close approach from both objects' states and covariances."""

from math import sqrt

from flight.encounter.probability import encounter_plane, probability_job
from flight.maths.matrix import plus, rows
from flight.maths.symmetric import cholesky, quadratic_form, whiten
from flight.maths.vector import add_scaled, dot, norm, scale, subtract
from flight.orbits.forces import seconds_per_radian
from flight.orbits.propagator import curvature_variance
from flight.records.outputs import Conjunction
from flight.runtime.clock import to_nanoseconds

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.jobs import Job
    from flight.maths.matrix import Rows
    from flight.orbits.propagator import State

# A hit is ruled out beyond this many sigma, which clears three true hits in 10,000. A low
# probability is not enough, since a poor orbit gives one too.
_RULED_OUT_2D, _RULED_OUT_3D = 4.0, 4.5
_BRIEF = 0.05  # rad of the orbit within which relative motion is straight


class Approach:
    """The object relative to the spacecraft, at the time of both states."""

    def __init__(self, spacecraft: "State", other: "State", radius: float) -> None:
        self.time, self.radius = other.time, radius
        self.offset = subtract(other.position, spacecraft.position)
        self.motion = subtract(other.velocity, spacecraft.velocity)
        self.speed = max(norm(self.motion), 1e-12)
        self.pace = seconds_per_radian(norm(spacecraft.position))
        self._both = both = rows(plus(spacecraft.covariance, other.covariance))
        bent = curvature_variance(spacecraft.position, both)
        self.covariance = _widened(both, bent)
        heading = scale(1.0 / self.speed, self.motion)
        self.sigma_time = sqrt(quadratic_form(self.covariance, heading)) / self.speed
        duration = 5.0 * self.sigma_time + radius / self.speed
        speed_variance = both[3][3] + both[4][4] + both[5][5]
        self.is_slow = duration > _BRIEF * self.pace or speed_variance > 0.01 * self.speed**2
        drifts = self.is_slow and self.speed < 0.1 * norm(spacecraft.velocity)
        self.doubt = "slow-encounter" if drifts else "too-uncertain"

    def may_touch(self, within: float) -> bool:
        """Whether contact within this many seconds cannot be ruled out, in three dimensions."""
        turned = within / self.pace
        bend = turned * (self.speed * within + 1.5 * turned * norm(self.offset))  # Coriolis, tide
        blur = (bend + self.radius) / 3.0
        spread = [
            [position + within * within * velocity for position, velocity in zip(row, other[3:])]
            for row, other in zip(self.covariance, self._both[3:])
        ]
        factor = cholesky(_widened(spread, blur * blur))
        offset, motion = whiten(factor, self.offset), whiten(factor, self.motion)
        nearest = -dot(offset, motion) / (dot(motion, motion) + 1e-300)
        return norm(add_scaled(offset, max(-within, min(nearest, within)), motion)) < _RULED_OUT_3D

    def judge(self, threshold: float) -> "Job[Conjunction]":
        """The conjunction, with its track, asset, severity and geometric figures still to fill."""
        major_axis, minor_axis, major, minor, along, across = encounter_plane(
            self.offset, self.motion, self.covariance
        )
        probability = yield from probability_job(along, across, major, minor, self.radius)
        # From the square round the hard body, which understates the distance from the disc.
        clearance = (max(0.0, abs(along) - self.radius) / major) ** 2
        clearance += (max(0.0, abs(across) - self.radius) / minor) ** 2
        verdict, doubt = "clear", "none"
        if probability >= threshold:
            verdict = "alert"
        elif not clearance > _RULED_OUT_2D**2:
            verdict, doubt = "unjudged", self.doubt
        yield 600
        return Conjunction(
            track=0,
            asset=0,
            verdict=verdict,
            doubt=doubt,
            severity="catastrophic",
            slow=int(self.is_slow),
            tca_ns=to_nanoseconds(self.time),
            miss_km=norm(self.offset),
            relative_speed_km_s=self.speed,
            probability=probability,
            miss_vector_km=self.offset,
            major_axis=major_axis,
            minor_axis=minor_axis,
            sigma_major_km=major,
            sigma_minor_km=minor,
            sigma_tca_s=self.sigma_time,
            geometric_arc_km=-1.0,
            geometric_tca_ns=0,
        )


def _widened(covariance: "Rows", variance: float) -> "Rows":
    """The position block, with a variance added on each axis."""
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = [row[:3] for row in covariance[:3]]
    return (xx + variance, xy, xz), (xy, yy + variance, yz), (xz, yz, zz + variance)
