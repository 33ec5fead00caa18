"""Judging one close approach from both objects' states and covariances."""

from math import sqrt

from flight.encounter.probability import encounter_plane, probability_job
from flight.maths import costs
from flight.maths.symmetric import cholesky, quadratic_form, whiten
from flight.maths.triangle import leading_block
from flight.maths.vector import add_scaled, dot, norm, scale, subtract
from flight.orbits.forces import seconds_per_radian
from flight.orbits.variational import curvature_variance
from flight.records.outputs import Conjunction
from flight.runtime.clock import to_nanoseconds

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.maths.jobs import Job
    from flight.maths.matrix import Rows
    from flight.maths.triangle import Triangle
    from flight.orbits.propagator import State

# A hit is ruled out beyond this many sigma: a low probability is not enough, since a poor orbit
# gives one too. An object is judged many times over, so the cautious covariance must do better.
RULED_OUT, SURELY_RULED_OUT = 4.0, 5.0
_THIRD_DIMENSION = 0.5  # sigmas more, for the same chance
_BENT_MORE = 9.0  # times the sagitta's variance: a perigee bends a long error more than a circle
_FIRMEST = 0.01  # of a ratio's variance; a tighter tie to the miss would rest on the model alone
_BRIEF = 0.05  # rad of the orbit within which relative motion is straight
_LONG = 0.25  # rad, over which it bends by more than a sagitta allows for
_DURATION_SIGMAS = 5.0  # of the time of closest approach, within which any contact lies
_STEADY = 0.1  # the relative speed's sigma over itself, up to which the 2D probability holds
_DRIFTING = 0.1  # of the orbital speed: slower pairs are neighbours, and not merely ill known


def is_brief(spacecraft: "State", secondary: "State", error: float, within: float) -> bool:
    """Whether a bound on the position's sigma shows that the pair cannot linger and touch."""
    speed = norm(subtract(secondary.velocity, spacecraft.velocity))
    distance = norm(subtract(secondary.position, spacecraft.position))
    is_fast = (
        2.0 * _DURATION_SIGMAS * error
        < _BRIEF * seconds_per_radian(norm(spacecraft.position)) * speed
    )
    # Within half a step neither the error nor the closing can double.
    return is_fast or distance > 2.0 * (
        speed * within + (SURELY_RULED_OUT + _THIRD_DIMENSION) * error
    )


class Approach:
    """The secondary relative to the spacecraft, at the time of both states and covariances."""

    def __init__(
        self,
        spacecraft: "State",
        secondary: "State",
        covariances: "Sequence[Triangle]",
        radius: float,
        is_cautious: bool,
    ) -> None:
        self._sigmas = SURELY_RULED_OUT if is_cautious else RULED_OUT
        self.time, self.radius = secondary.time, radius
        self.offset = subtract(secondary.position, spacecraft.position)
        self.motion = subtract(secondary.velocity, spacecraft.velocity)
        self.speed = max(norm(self.motion), 1e-12)
        self.pace = seconds_per_radian(norm(spacecraft.position))
        own, other = [leading_block(covariance, 6) for covariance in covariances]
        self._both = both = [[own[i][j] + other[i][j] for j in range(6)] for i in range(6)]
        bent = curvature_variance(spacecraft.position, both[0][0] + both[1][1] + both[2][2])
        self.covariance = _widened(both, _BENT_MORE * bent if is_cautious else bent)
        heading = scale(1.0 / self.speed, self.motion)
        self.sigma_time = sqrt(quadratic_form(self.covariance, heading)) / self.speed
        self._duration = _DURATION_SIGMAS * self.sigma_time + radius / self.speed
        sigma_speed = sqrt(both[3][3] + both[4][4] + both[5][5])
        self.is_slow = self._duration > _BRIEF * self.pace or sigma_speed > _STEADY * self.speed
        drifts = self.is_slow and self.speed < _DRIFTING * norm(spacecraft.velocity)
        # A fast pair whose time is merely ill known still meets in a plane, with the sagitta added.
        self.may_linger = drifts or (self.is_slow and self._duration > _LONG * self.pace)
        self._ratio = secondary.surface[0], covariances[1].row(6)
        self.doubt = "slow-encounter" if drifts else "too-uncertain"

    def earliest_contact(self) -> float:
        return self.time - self._duration

    def is_ruled_out(self) -> bool:
        """In the encounter plane (B-plane). Sunlight only pushes, so a hit that would take a
        negative area-to-mass ratio is that much farther off (least squares under a constraint).
        """
        plane = encounter_plane(self.offset, self.motion, self.covariance)
        ratio, row = self._ratio
        needed, variance, clearance = ratio, row[6], 0.0
        for axis, sigma, miss in zip(plane[:2], plane[2:4], plane[4:]):
            gap, gain = self._gap(miss) / sigma, dot(axis, row) / sigma
            needed, variance, clearance = (
                needed - gain * gap,
                variance - gain**2,
                clearance + gap**2,
            )
        if needed < min(ratio, 0.0) and variance > _FIRMEST * row[6]:
            clearance += (needed - min(ratio, 0.0)) ** 2 / variance
        return clearance > self._sigmas**2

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
        return (
            norm(add_scaled(offset, max(-within, min(nearest, within)), motion))
            < self._sigmas + _THIRD_DIMENSION
        )

    def judge(self, threshold: float) -> "Job[Conjunction]":
        """The conjunction, with its track, asset, severity and geometric figures still to fill."""
        major_axis, minor_axis, major, minor, along, across = encounter_plane(
            self.offset, self.motion, self.covariance
        )
        probability = yield from probability_job(along, across, major, minor, self.radius)
        verdict, doubt = "clear", "none"
        if probability >= threshold:
            verdict = "alert"
        elif (self._gap(along) / major) ** 2 + (self._gap(across) / minor) ** 2 <= self._sigmas**2:
            verdict, doubt = "unjudged", self.doubt
        yield costs.JUDGE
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

    def _gap(self, miss: float) -> float:
        """From the square round the hard body, which understates the distance from the disc."""
        return miss - max(-self.radius, min(miss, self.radius))


def _widened(covariance: "Rows", variance: float) -> "Rows":
    """The position block, with a variance added on each axis."""
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = [row[:3] for row in covariance[:3]]
    return (xx + variance, xy, xz), (xy, yy + variance, yz), (xz, yz, zz + variance)
