"""The onboard force model (J2, Sun and Moon), and the size of what it leaves out."""

from math import exp, sqrt

from flight.constants import EARTH_RADIUS, J2, MU_EARTH, MU_MOON, MU_SUN
from flight.maths.vector import combine, norm
from flight.orbits.bodies import earth_pole, moon_position, sun_position

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.vector import Vector

_OBLATENESS = 1.5 * J2 * MU_EARTH * EARTH_RADIUS**2
SKY_INTERVAL = 1200.0  # s; the Moon moves 0.1 degrees in half of it

# Unmodelled accelerations in km/s^2, and for how many radians of the orbit each stays the same.
_HARMONICS_AT_SURFACE, _HARMONICS_MEMORY = 1.5e-7, 0.7
_HARMONICS_ALONG_TRACK = (
    0.04  # gravity nearly conserves energy, so its errors hardly add up this way
)
_RADIATION_PER_AREA_TO_MASS, _RADIATION_MEMORY = 5.9e-9, 1.0
_DRAG_PER_AREA_TO_MASS, _DRAG_MEMORY = 2e-7, 10.0  # at 400 km, under an active Sun
_DRAG_RADIUS, _SCALE_HEIGHT = EARTH_RADIUS + 400.0, 55.0


class Forces:
    """Accelerations beyond the central one, for objects of a given area-to-mass ratio in m^2/kg."""

    def __init__(self, area_to_mass: float) -> None:
        self._area_to_mass = area_to_mass
        self._place_bodies(0.0)

    def perturbation(self, time: float, position: "Vector") -> "Vector":
        if abs(time - self._sky_time) >= 0.5 * SKY_INTERVAL:
            self._place_bodies(time)
        x, y, z = position
        pole_x, _, pole_z = self._pole
        square = x * x + y * y + z * z
        height = x * pole_x + z * pole_z
        strength = _OBLATENESS / (square * square * sqrt(square))
        radial, polar = strength * (5.0 * height * height / square - 1.0), -2.0 * strength * height
        ax, ay, az = self._frame_acceleration
        for mu, (bx, by, bz) in self._bodies:
            dx, dy, dz = bx - x, by - y, bz - z
            square = dx * dx + dy * dy + dz * dz
            pull = mu / (square * sqrt(square))
            ax, ay, az = ax + pull * dx, ay + pull * dy, az + pull * dz
        return ax + radial * x + polar * pole_x, ay + radial * y, az + radial * z + polar * pole_z

    def noise_densities(self, position: "Vector") -> "tuple[float, float]":
        """White acceleration noise (km^2/s^3) that stands for the forces left out.

        The first acts on each axis across the velocity, the second along it. An acceleration a
        that stays the same for a time T acts like a density of a^2 T.
        """
        radius = max(norm(position), EARTH_RADIUS + 150.0)
        harmonics = _HARMONICS_AT_SURFACE * (EARTH_RADIUS / radius) ** 4
        radiation = _RADIATION_PER_AREA_TO_MASS * self._area_to_mass
        thinning = exp(max((_DRAG_RADIUS - radius) / _SCALE_HEIGHT, -50.0))
        drag = _DRAG_PER_AREA_TO_MASS * self._area_to_mass * thinning
        pace = seconds_per_radian(radius)
        gravity = pace * _HARMONICS_MEMORY * harmonics * harmonics
        surface = pace * (_RADIATION_MEMORY * radiation * radiation + _DRAG_MEMORY * drag * drag)
        return gravity + surface, _HARMONICS_ALONG_TRACK * gravity + surface

    def _place_bodies(self, time: float) -> None:
        # On a fixed grid, so that a result does not depend on what was computed before it.
        self._sky_time = time = (time / SKY_INTERVAL + 0.5) // 1.0 * SKY_INTERVAL
        sun, moon = sun_position(time), moon_position(time)
        self._pole = earth_pole(time)
        self._bodies = (MU_SUN, sun), (MU_MOON, moon)
        self._frame_acceleration = combine(
            -MU_SUN / norm(sun) ** 3, sun, -MU_MOON / norm(moon) ** 3, moon
        )


def seconds_per_radian(radius: float) -> float:
    """The time scale of orbital motion at a radius: one over a circular orbit's mean motion."""
    return radius * sqrt(radius / MU_EARTH)


def about_axis(axis: "Vector", across: float, along: float) -> "tuple[float, ...]":
    """The lower triangle of the 3x3 matrix with one eigenvalue along an axis, another across it."""
    x, y, z = axis
    k = (along - across) / (x * x + y * y + z * z)
    return (
        across + k * x * x,
        k * x * y,
        across + k * y * y,
        k * x * z,
        k * y * z,
        across + k * z * z,
    )
