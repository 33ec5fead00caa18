"""What a normal point says about a state: its residuals, and their partials."""

from math import sqrt

from flight.constants import LIGHT_SPEED
from flight.maths.vector import dot, perpendiculars, scale, subtract
from flight.sensing.sensor_errors import CLOCK, RANGE_BIAS, TERMS, read_partials

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.vector import Vector
    from flight.orbits.propagator import State
    from flight.sensing.sightings import Sighting

    # The residual, its partials by the object's position, and those by the sensor's terms.
    Equation = tuple[float, Vector, list[float]]


def line_of_sight(state: "State", observer: "Vector") -> "tuple[Vector, float]":
    """The direction and range to where the object was one light time before the state's time."""
    (x, y, z), (vx, vy, vz) = state.position, state.velocity
    x, y, z = x - observer[0], y - observer[1], z - observer[2]
    delay = sqrt(x * x + y * y + z * z) / LIGHT_SPEED
    x, y, z = x - delay * vx, y - delay * vy, z - delay * vz
    distance = sqrt(x * x + y * y + z * z)
    return (x / distance, y / distance, z / distance), distance


def equations(
    state: "State", point: "Sighting", platform_sigma: float, variance_factor: float
) -> "list[Equation]":
    """Two for the direction and one for any range, each divided by its sigma."""
    _, observer, seen, measured, angle_variance, range_variance, sensor = point
    direction, distance = line_of_sight(state, observer)
    by_first, by_second, observer_velocity = read_partials(sensor)
    motion = subtract(state.velocity, observer_velocity)
    # The part of the platform's error that changes from point to point counts as noise. Without a
    # measured range it is left out: it would make any near orbit fit.
    jitter = platform_sigma / distance if measured else 0.0
    weight = 1.0 / sqrt(variance_factor * angle_variance + jitter * jitter)
    # Stereographic residuals: no pole, no wrap, and no false zero behind the sensor.
    stretch = -2.0 * weight / (1.0 + dot(direction, seen))
    found = []
    for axis, by_sensor in zip(perpendiculars(seen), (by_first, by_second)):
        by_sensor[CLOCK] += dot(axis, motion) / distance
        by_sensor = [weight * partial for partial in by_sensor]
        found.append((stretch * dot(axis, direction), scale(weight / distance, axis), by_sensor))
    if measured:
        weight = 1.0 / sqrt(variance_factor * range_variance + platform_sigma * platform_sigma)
        by_sensor = [0.0] * TERMS
        by_sensor[CLOCK], by_sensor[RANGE_BIAS] = weight * dot(direction, motion), weight
        found.append((weight * (measured - distance), scale(weight, direction), by_sensor))
    return found
