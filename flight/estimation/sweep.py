"""One pass of the filter along a reference trajectory, from a track's points to a bordered matrix.

Beside the sensor's terms it may have biases of its own. The platform's position error and the
sensor's offset before a step are solved for at the end of the pass. Late burns are left to the
caller, since only the cautious covariance allows for them.
"""

from math import sqrt

from flight.estimation.bordered import SIZE, eliminate, measurement_update
from flight.estimation.calibration import STEPPING
from flight.estimation.measurement import equations
from flight.maths import costs
from flight.maths.matrix import rows
from flight.maths.symmetric import inner
from flight.maths.vector import dot, norm, scale, subtract, unit
from flight.orbits.forces import seconds_per_radian
from flight.orbits.variational import Arc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.estimation.measurement import Equation
    from flight.estimation.model import Assumptions
    from flight.maths.jobs import Job
    from flight.maths.triangle import Triangle
    from flight.orbits.forces import Forces
    from flight.orbits.propagator import State
    from flight.sensing.sightings import Sighting

_LARGE = 6.0  # a smaller squared residual is far from an outlier, and needs no excuse
_FELT = 0.05  # of a point's sigma; a smaller platform error changes no result by 1%


class Sweep:
    """`bordered` is changed in place. `first` is the first point that will be taken.

    log_determinant: of the innovations' covariance
    """

    def __init__(
        self, assumed: "Assumptions", state: "State", bordered: "Triangle", first: "Sighting"
    ) -> None:
        forces = assumed.model.forces
        self.arc = Arc(forces, state, bordered, forces.short_term_share)
        self.bordered, self._assumed = bordered, assumed
        self.equations, self.log_determinant, self.is_ranged = 0, 0.0, False
        self._sigmas: list[float] = []  # of its own biases
        self._has_platform = self._has_step = False
        if assumed.evidence is not None:
            self._add_own_biases(state, first)

    def take(self, point: "Sighting", end: float = 0.0) -> "Job[float]":
        """The time and measurement updates. Returns the point's normalised squared residual.

        A large one may be the forces left out before the time `end`, and is then excused.
        """
        yield from self.arc.advance(point.time)
        squared = self._measure(point, max(end - point.time, 0.0))
        count = 3 if point.distance else 2
        self.equations, self.is_ranged = self.equations + count, self.is_ranged or count == 3
        yield count * (costs.EQUATIONS + costs.scalar_measurement(self.bordered.size))
        return squared

    def allow_burn(self, time: float) -> "Job[None]":
        """Add three biases for an impulse at this time."""
        yield from self.arc.advance(time)
        self.bordered.grow(self.arc.impulse_partials())

    def finish(self) -> "Job[list[float]]":
        """Bring the matrix to the last point. Returns the priors of the biases that it added."""
        yield from self.arc.move_epoch()
        return self._sigmas

    def settled(self) -> "Job[Triangle]":
        """After `finish`: the matrix with no burn, and its other biases solved for."""
        size = min(self.bordered.size, SIZE)
        bordered = self.bordered.copy(size + len(self._sigmas))
        log_determinant = yield from eliminate(bordered, size, self._sigmas)
        self.log_determinant += log_determinant
        bordered.shrink(size)
        return bordered

    def _measure(self, point: "Sighting", age: float) -> float:
        assumed, state = self._assumed, self.arc.state
        x, y, z = rows(self.arc.transition[:3])
        squares = []
        for equation in equations(
            state, point, assumed.model.platform_sigma, assumed.variance_factor
        ):
            residual, by_position, by_sensor = equation
            corrected = residual - inner(by_sensor, assumed.estimate)
            if assumed.evidence is None:
                by_bias = [-corrected]
            else:
                by_bias = [-residual] + by_sensor + self._own_partials(point, equation)
            a, b, c = by_position
            by_state = [a * x[j] + b * y[j] + c * z[j] for j in range(8)]
            self.log_determinant += measurement_update(self.bordered, by_state, by_bias)
            squares.append((corrected * corrected, dot(by_position, by_position)))
        is_large = sum([square for square, _ in squares]) > _LARGE
        drift = _drift_variance(self.arc.forces, state, age) if is_large else 0.0
        return sum([square / (1.0 + drift * weight) for square, weight in squares])

    def _add_own_biases(self, state: "State", first: "Sighting") -> None:
        assumed = self._assumed
        distance = first.distance or norm(subtract(state.position, first.observer))
        finest = min(distance * sqrt(first.angle_variance), sqrt(first.range_variance) or distance)
        if assumed.model.platform_sigma > _FELT * finest:
            self._has_platform = True
            self._sigmas += [assumed.model.platform_sigma] * 4
        if first.time < assumed.step_time:
            self._has_step = True
            self._sigmas += [sqrt(2.0) * assumed.sigmas[term] for term in STEPPING]
        if self._sigmas:
            self.bordered.grow([()] * len(self._sigmas))

    def _own_partials(self, point: "Sighting", equation: "Equation") -> "list[float]":
        """By the platform's error along three axes and in height, and by the offset."""
        _, by_position, by_sensor = equation
        partials: list[float] = []
        if self._has_platform:
            partials += scale(-1.0, by_position)
            partials.append(-dot(by_position, unit(point.observer)))
        if self._has_step and point.time < self._assumed.step_time:
            partials += [by_sensor[term] for term in STEPPING]
        return partials


def _drift_variance(forces: "Forces", state: "State", age: float) -> float:
    """How far the unmodelled forces may have taken the object from the reference, `age` earlier.

    It is q t^3 / 3 for a free particle. In orbit, noise across the track saturates after some three
    radians, and noise along it grows to three times that error (Clohessy and Wiltshire, 1960).
    """
    turned = age / seconds_per_radian(norm(state.position))
    across, along = forces.noise_densities(state.position, norm(state.velocity), state.surface)
    return age**3 * (across / (1.0 + (turned / 3.0) ** 2) + along * min(turned, 3.0) ** 2) / 3.0
