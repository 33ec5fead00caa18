"""A reference trajectory with its state transition matrix, and the covariance that it carries.

The matrix is the tangent map of a kick, a drift and a kick (Mikkola and Innanen, 1999), so it holds
J2 and stays symplectic. Two-body partials alone would turn the thin axis of a long error ellipsoid
by a part in a thousand, which a perigee passage makes many sigma.

The covariance stays at the arc's epoch, and process noise is mapped back to it. A step then costs
one product, however wide its border (the pseudo-epoch state of Bierman, Factorization Methods for
Discrete Sequential Estimation, 1977).
"""

from collections import namedtuple
from math import sqrt

from flight.constants import MU_EARTH
from flight.maths import costs
from flight.maths.matrix import compacted, drifted, kicked, matrix, product, rows
from flight.maths.triangle import diagonal
from flight.maths.vector import add_scaled, combine, norm, scale
from flight.orbits.forces import seconds_per_radian
from flight.orbits.kepler import transition
from flight.orbits.propagator import GAUSS_POINT, MAX_STEPS, State, next_time, step

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.maths.jobs import Job
    from flight.maths.matrix import Matrix, Rows
    from flight.maths.triangle import Triangle
    from flight.maths.vector import Vector
    from flight.orbits.forces import Forces
    from flight.orbits.propagator import Step

Orbit = namedtuple("Orbit", ("state", "covariance"))  # that of all eight values after the time

_IDENTITY = compacted(matrix([[float(i == j) for j in range(8)] for i in range(6)]))
_NOISE_INTERVAL = 0.03  # rad of the orbit; shorter steps save their process noise up
_DENSITY_UNKNOWN = 2.0  # the air's density is known to this factor


class Arc:
    """Flies on from a state. The covariance is changed in place, and may be bordered."""

    def __init__(
        self,
        forces: "Forces",
        state: State,
        covariance: "Triangle",
        stiffness: float = 0.0,
    ) -> None:
        """`stiffness` is a share of the noise across the track that is added along it."""
        self.forces, self.state, self.covariance = forces, state, covariance
        self.transition = _IDENTITY
        self._stiffness, self._noiseless = stiffness, 0.0

    def advance(self, time: float) -> "Job[None]":
        for _ in range(MAX_STEPS):
            if self.state.time == time:
                return
            yield from self.take(
                (yield from step(self.forces, self.state, next_time(self.state, time)))
            )
        raise ArithmeticError("too far to propagate")

    def take(self, taken: "Step") -> "Job[None]":
        """Follow a step of the propagator. Its noise comes first, which errs on the wide side."""
        start, (end, kicks) = self.state, taken
        self._noiseless += abs(end.time - start.time)
        if self._noiseless > _NOISE_INTERVAL * seconds_per_radian(norm(start.position)):
            self._add_noise()
            yield costs.PROCESS_NOISE
        self.transition = compacted(_tangent(self.forces, start, taken, self.transition))
        self.state = end
        yield costs.SHORT_PARTIALS if len(kicks) == 1 else costs.LONG_PARTIALS

    def impulse_partials(self) -> "Rows":
        """For an impulse now along each axis, the change at the epoch that has the same effect.

        These are the last three columns of the symplectic inverse (Battin, An Introduction to the
        Mathematics and Methods of Astrodynamics, section 9.5).
        """
        return [(-r[3], -r[4], -r[5], r[0], r[1], r[2]) for r in rows(self.transition[:3])]

    def move_epoch(self) -> "Job[None]":
        """Bring the covariance to the present state's time."""
        if self._noiseless:
            self._add_noise()
            yield costs.PROCESS_NOISE
        if self.transition is not _IDENTITY:
            self.covariance.transform(self.transition)
            yield costs.TRANSFORMED_ROW * self.covariance.size
        self.transition = _IDENTITY

    def _add_noise(self) -> None:
        _, position, velocity, surface = self.state
        speed = norm(velocity)
        across, along = self.forces.noise_densities(position, speed, surface)
        # The symmetric square root of the noise's covariance, mapped to the epoch.
        size = sqrt(across * self._noiseless)
        extra = (sqrt((along + self._stiffness * across) * self._noiseless) - size) / (
            speed * speed
        )
        root = [list(scale(extra * component, velocity)) for component in velocity]
        for axis in range(3):
            root[axis][axis] += size
        for row in rows(product(matrix(root), matrix(self.impulse_partials()))):
            self.covariance.add_outer(1.0, row)
        self._noiseless = 0.0


def carry(forces: "Forces", orbit: Orbit, time: float) -> "Job[Orbit]":
    """The orbit at another time. The given one's covariance is used up."""
    arc = Arc(forces, *orbit)
    yield from arc.advance(time)
    yield from arc.move_epoch()
    return Orbit(arc.state, orbit.covariance)


def typical_orbit(
    time: float, position: "Vector", velocity: "Vector", covariance: "Triangle", area_to_mass: float
) -> Orbit:
    """That of an object with a 6x6 covariance, whose area-to-mass ratio is known only roughly."""
    variance = area_to_mass * area_to_mass
    covariance.grow([[0.0] * 6 + [variance], [0.0] * 7 + [_DENSITY_UNKNOWN**2 * variance]])
    state = State(time, tuple(position), tuple(velocity), (area_to_mass, area_to_mass))
    return Orbit(state, covariance)


def spherical(sigma_position: float, sigma_velocity: float) -> "Triangle":
    return diagonal((sigma_position * sigma_position,) * 3 + (sigma_velocity * sigma_velocity,) * 3)


def spread(covariance: "Triangle", start: int) -> float:
    """The sum of three variances: of the position from 0, of the velocity from 3."""
    return sum([covariance.row(index)[index] for index in range(start, start + 3)])


def curvature_variance(position: "Vector", position_spread: float) -> float:
    """What to add on each axis because a long error bends with the orbit, and an ellipsoid cannot.

    Four sigma of it is the sagitta of four sigma along the orbit.
    """
    return (2.0 * position_spread / norm(position)) ** 2


def _tangent(forces: "Forces", start: State, taken: "Step", so_far: "Matrix") -> "Matrix":
    """The transition matrix one step on. No job: what it makes on the way must not outlast it."""
    end, kicks = taken
    duration = end.time - start.time
    half = 0.5 * duration
    if len(kicks) == 1:  # so short that the central force may be a kick too
        middle = combine(0.5, start.position, 0.5, end.position)
        gains = _gains(forces.gradient(middle, half, MU_EARTH), half, kicks[0], kicks[0])
        return kicked(drifted(kicked(so_far, gains), duration), gains)
    gains = _gains(forces.gradient(start.position, half, 0.0), half, *kicks)
    velocity = add_scaled(start.velocity, half, forces.oblateness(start.position))
    moved = product(transition(start.position, velocity, duration), kicked(so_far, gains))
    return kicked(moved, _gains(forces.gradient(end.position, half, 0.0), half, kicks[1], kicks[0]))


def _gains(
    gradient: "Rows", half: float, near: "Sequence[Vector]", far: "Sequence[Vector]"
) -> "Rows":
    """One end's kick. The surface forces at the Gauss points go to the ends by the lever rule."""
    a, b = half - half * GAUSS_POINT, half * GAUSS_POINT
    light, air = combine(a, near[0], b, far[0]), combine(a, near[1], b, far[1])
    return [tuple(gradient[axis]) + (light[axis], air[axis]) for axis in range(3)]
