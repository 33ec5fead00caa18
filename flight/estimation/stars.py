"""Stars that the host has named, as references for the calibration."""

from math import sqrt

from flight.constants import ARCSEC
from flight.estimation.calibration import solved
from flight.maths import costs
from flight.maths.symmetric import inner, whiten
from flight.maths.triangle import Triangle
from flight.maths.vector import (
    add,
    add_scaled,
    cross,
    dot,
    norm,
    perpendiculars,
    scale,
    subtract,
    unit,
)
from flight.runtime.clock import NEVER
from flight.sensing.sensor import conjugate, rotate
from flight.sensing.sensor_errors import TERMS, read_partials, read_pose, sensor_partials

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.estimation.calibration import SharedCalibration
    from flight.maths.jobs import Job
    from flight.maths.matrix import Rows
    from flight.maths.vector import Vector
    from flight.sensing.sightings import Sighting

_MISNAMED = 3600.0 * ARCSEC  # no configuration allows a larger misalignment
_COMMON_ERROR = 1.0 * ARCSEC  # of all a frame's stars alike: jitter, and bending left unmodelled
_GATE = 5.0  # sigmas
# A step shows in the moving average of each frame's mean innovation (Roberts, 1959). The average
# of this many frames has a 31st of one frame's variance, and the limit is on its chi-square.
_FRAMES, _STEP = 16.0, 30.0 / 31.0
_QUIET = 0.1  # of the limit, below which no step has begun
_LEAST_STEP = 6.0 * ARCSEC  # a slow bending that the calibration has no term for stays below this


class StarReferences:
    def __init__(self, calibration: "SharedCalibration") -> None:
        self._calibration = calibration
        self._average: Vector = (0.0, 0.0, 0.0)
        self._previous: Vector = self._average
        self._scatter = 1.0  # from successive differences, which a step hardly touches
        self.agreed_at = -NEVER  # when stars last showed no sign of a step
        self.offset = 0.0  # how far off the latest stars were

    def take(self, stars: "Sequence[tuple[Sighting, Vector]]", aberration: "Vector") -> "Job[bool]":
        """Use one frame's stars. Returns whether the sensor has stepped since `agreed_at`."""
        calibration = self._calibration
        factor, terms, _ = solved(calibration.evidence(), calibration.sigmas)
        evidence = Triangle([()] * (TERMS + 1))
        yield costs.SOLVE_CALIBRATION
        total: Vector = (0.0, 0.0, 0.0)
        count, self.offset = 0, 0.0
        for seen, place in stars:
            # Of the aberration, geometric directions have had only the platform's taken out.
            residual = subtract(seen.direction, unit(add(place, aberration)))
            if norm(residual) < _MISNAMED:
                variance = self._scatter * seen.angle_variance + len(stars) * _COMMON_ERROR**2
                found = _equations(seen, residual, aberration)
                innovation = _innovation(seen, found, factor, terms, variance)
                if norm(innovation) < _GATE:
                    calibration.stars += 1
                    for equation in found:
                        evidence.add_outer(-1.0 / variance, equation)
                total = add_scaled(total, _GATE / max(norm(innovation), _GATE), innovation)
                count, self.offset = count + 1, max(self.offset, norm(residual))
            yield costs.STAR
        least = count and count * _LEAST_STEP**2 / variance
        if count and self._has_stepped(scale(1.0 / sqrt(count), total), least, stars[0][0].time):
            return True
        calibration.remember(evidence, 0)
        calibration.adopt(terms)
        return False

    def _has_stepped(self, innovation: "Vector", least: float, time: float) -> bool:
        """`least` is the smallest step that counts, squared, in the innovation's sigmas."""
        change, self._previous = subtract(innovation, self._previous), innovation
        # Two axes, and two frames in a difference. The innovations already hold the last scatter.
        excess = min(0.25 * dot(change, change), _GATE) - 1.0
        self._scatter = max(1.0, self._scatter * (1.0 + excess / (4.0 * _FRAMES)))
        self._average = add_scaled(
            self._average, 1.0 / _FRAMES, subtract(innovation, self._average)
        )
        size = dot(self._average, self._average) / max(_STEP, min(least, 0.5 * _GATE**2))
        if size < _QUIET or self.agreed_at == -NEVER:
            self.agreed_at = time
        if size > 1.0:
            self._average = 0.0, 0.0, 0.0
        return size > 1.0


def _equations(seen: "Sighting", residual: "Vector", aberration: "Vector") -> "list[list[float]]":
    """For each axis, minus the residual and then its partials."""
    sensor = sensor_partials(seen.direction, seen.observer, read_pose(seen.sensor), aberration)
    axes, partials = perpendiculars(seen.direction), read_partials(sensor)[:2]
    return [[-dot(axes[index], residual)] + partials[index] for index in range(2)]


def _innovation(
    seen: "Sighting", found: "Rows", factor: "Rows", terms: "Sequence[float]", variance: float
) -> "Vector":
    """In sigmas, as a turn in the sensor frame, where a step is the same for every star."""
    innovation: Vector = (0.0, 0.0, 0.0)
    for axis, equation in zip(perpendiculars(seen.direction), found):
        spread = whiten(factor, equation[1:])
        size = (-equation[0] - inner(terms, equation[1:])) / sqrt(variance + inner(spread, spread))
        innovation = add_scaled(innovation, size, axis)
    return rotate(conjugate(read_pose(seen.sensor)[:4]), cross(seen.direction, innovation))
