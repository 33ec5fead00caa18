"""What a sighting says about a state: residuals, their partials, and the errors that persist."""

from math import sqrt

from flight.constants import ARCSEC, LIGHT_SPEED
from flight.maths.vector import add_scaled, cross, dot, norm, perpendiculars, scale, subtract
from flight.orbits.forces import Forces

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.config import Config
    from flight.maths.vector import Vector
    from flight.orbits.propagator import State
    from flight.tracking.sightings import Sighting


def line_of_sight(state: "State", observer: "Vector") -> "tuple[Vector, float]":
    """The direction and range to where the object was one light time before the state's time."""
    offset = subtract(state.position, observer)
    offset = add_scaled(offset, -norm(offset) / LIGHT_SPEED, state.velocity)
    distance = norm(offset)
    return scale(1.0 / distance, offset), distance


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

        The first list holds the partials by the object's position. The second holds the residual,
        then its shift by one sigma of each persistent error: the platform's position along three
        axes and in height, and where configured, the pointing about three axes and the range.
        """
        direction, distance = line_of_sight(state, sighting.observer)
        platform, pointing = self.platform_sigma, self.pointing_bias
        up = scale(platform / norm(sighting.observer), sighting.observer)
        # The part of those errors that changes from point to point counts as noise. Without a
        # measured range the platform's is left out: it would make any near orbit fit.
        jitter = platform / distance if sighting.distance else 0.0
        weight = 1.0 / sqrt(sighting.angle_variance + jitter * jitter + pointing * pointing)
        # Stereographic residuals: no pole, no wrap, and no false zero behind the sensor.
        stretch = 2.0 * weight / (1.0 + dot(direction, sighting.direction))
        rows = [
            (scale(weight / distance, axis), stretch * dot(axis, sighting.direction), 0.0)
            for axis in perpendiculars(direction)
        ]
        if sighting.distance:
            weight = 1.0 / sqrt(sighting.range_variance + platform * platform)
            rows.append((scale(weight, direction), weight * (sighting.distance - distance), weight))
        shifts = []
        for partial, residual, by_range in rows:
            shift = (residual,) + tuple(scale(platform, partial)) + (dot(partial, up),)
            if pointing:
                shift += tuple(scale(pointing * distance, cross(direction, partial)))
            shifts.append(shift + (by_range * self.range_bias,) if self.range_bias else shift)
        return [row[0] for row in rows], shifts
