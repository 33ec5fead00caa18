"""What a sighting says about a state: residuals, their partials, and the errors that persist."""

from math import sqrt

from flight.constants import ARCSEC, LIGHT_SPEED
from flight.maths.vector import cross, dot, norm, perpendiculars, scale
from flight.orbits.forces import Forces

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.vector import Vector
    from flight.orbits.propagator import State
    from flight.records.config import Config
    from flight.sensing.sightings import Sighting


def line_of_sight(state: "State", observer: "Vector") -> "tuple[Vector, float]":
    """The direction and range to where the object was one light time before the state's time."""
    (x, y, z), (vx, vy, vz) = state.position, state.velocity
    x, y, z = x - observer[0], y - observer[1], z - observer[2]
    delay = sqrt(x * x + y * y + z * z) / LIGHT_SPEED
    x, y, z = x - delay * vx, y - delay * vy, z - delay * vz
    distance = sqrt(x * x + y * y + z * z)
    return (x / distance, y / distance, z / distance), distance


class Model:
    """The forces on an object, and the sizes of the errors that sightings share."""

    def __init__(self, config: "Config") -> None:
        self.configure(config)

    def configure(self, config: "Config") -> None:
        self.forces = Forces(config.area_to_mass_m2_kg)
        self.platform_sigma = 1e-3 * config.platform_sigma_m
        self.pointing_bias = ARCSEC * config.pointing_bias_arcsec
        self.range_bias = 1e-3 * config.range_bias_m
        self.columns = 5 + 3 * bool(self.pointing_bias) + bool(self.range_bias)  # of the shifts

    def equations(self, state: "State", sighting: "Sighting") -> "tuple[list, list]":
        """Two rows for the direction and one for any range, each divided by its sigma.

        The first list holds the partials by the object's state. The second holds the residual,
        then its shift by one sigma of each persistent error: the platform's position along three
        axes and in height, and where configured, the pointing about three axes and the range.
        """
        _, observer, seen, measured, angle_variance, range_variance = sighting
        direction, distance = line_of_sight(state, observer)
        platform, pointing = self.platform_sigma, self.pointing_bias
        # The part of those errors that changes from point to point counts as noise. Without a
        # measured range the platform's is left out: it would make any near orbit fit.
        jitter = platform / distance if measured else 0.0
        weight = 1.0 / sqrt(angle_variance + jitter * jitter + pointing * pointing)
        # Stereographic residuals: no pole, no wrap, and no false zero behind the sensor.
        stretch = 2.0 * weight / (1.0 + dot(direction, seen))
        first, second = perpendiculars(direction)
        rows = [
            (first, weight / distance, stretch * dot(first, seen), 0.0),
            (second, weight / distance, stretch * dot(second, seen), 0.0),
        ]
        if measured:
            weight = 1.0 / sqrt(range_variance + platform * platform)
            rows.append((direction, weight, weight * (measured - distance), weight))
        up_x, up_y, up_z = scale(1.0 / norm(observer), observer)
        partials, shifts = [], []
        for (x, y, z), size, residual, by_range in rows:
            x, y, z = size * x, size * y, size * z
            partials.append((x, y, z, 0.0, 0.0, 0.0))
            dx, dy, dz = platform * x, platform * y, platform * z
            shift = [residual, dx, dy, dz, dx * up_x + dy * up_y + dz * up_z]
            if pointing:
                shift += scale(pointing * distance, cross(direction, (x, y, z)))
            if self.range_bias:
                shift.append(by_range * self.range_bias)
            shifts.append(shift)
        return partials, shifts
