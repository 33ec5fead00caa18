"""The onboard force model, and the size of what it leaves out.

It holds J2, the Sun and the Moon, and for a sphere of an object's own area-to-mass ratio,
radiation pressure and drag (Montenbruck and Gill, Satellite Orbits, sections 3.2 to 3.5).
"""

from math import exp, sqrt

from flight.constants import EARTH_RADIUS, J2, MU_EARTH, MU_MOON, MU_SUN
from flight.maths.vector import add_scaled, combine, dot, norm, scale
from flight.orbits.bodies import earth_pole, moon_position, sun_position

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.maths.matrix import Rows
    from flight.maths.vector import Vector

    Surface = tuple[float, float]  # the area-to-mass ratio, m^2/kg, that each force sees

_OBLATENESS = 1.5 * J2 * MU_EARTH * EARTH_RADIUS**2
_FLATTENING_KM = 21.4  # the air follows the Earth's figure
SKY_INTERVAL = 1200.0  # s; the Moon moves 0.1 degrees in half of it
LOW_ORBIT = EARTH_RADIUS + 3000.0  # km; higher up, radiation pressure outweighs the harmonics
_NONE = (0.0, 0.0, 0.0)

RADIATION = 5.93e-9  # km/s^2 for 1 m^2/kg at 1 au, with a coefficient of 1.3
_AU = 149597870.7
# The logarithm of the density in kg/m^3, each 100 km from 200 to 1,000 km, under a moderate Sun
# (Vallado, Fundamentals of Astrodynamics and Applications, table 8-4).
_LOG_DENSITIES = (-22.0, -24.45, -26.32, -27.99, -29.56, -30.95, -32.08, -32.88, -33.43)
_LOWEST, _HIGHEST = 120.0, 1500.0  # km: nothing orbits below, and no drag is felt above
_DRAG = 1100.0  # half a coefficient of 2.2, and metres to kilometres

# What is left out, and for how many radians of the orbit each error stays the same.
_HARMONICS_AT_SURFACE, _HARMONICS_MEMORY = 1.5e-7, 0.7  # km/s^2
_RADIATION_VARIATION, _RADIATION_MEMORY = 0.1, 1.0  # no object is a sphere, and most tumble
_DRAG_VARIATION, _DRAG_MEMORY = 0.4, 2.0  # the day side is two or three times as dense


class Forces:
    """Accelerations beyond the central one. `degree` is that of the finest harmonic."""

    degree = 2
    # Gravity nearly conserves energy, so only this share of its noise adds up along the track.
    # Over the short term it errs that way nearly as much as across, which a fit must allow for.
    along_track_share, short_term_share = 0.04, 0.3

    def __init__(self) -> None:
        self._place_bodies(0.0)

    def gravity(self, time: float, position: "Vector") -> "Vector":
        if abs(time - self._sky_time) >= 0.5 * SKY_INTERVAL:
            self._place_bodies(time)
        x, y, z = position
        ax, ay, az = self._figure(time, position)
        for mu, (bx, by, bz) in self._bodies:
            dx, dy, dz = bx - x, by - y, bz - z
            square = dx * dx + dy * dy + dz * dz
            pull = mu / (square * sqrt(square))
            ax, ay, az = ax + pull * dx, ay + pull * dy, az + pull * dz
        x, y, z = self._frame_acceleration
        return ax + x, ay + y, az + z

    def oblateness(self, position: "Vector") -> "Vector":
        x, y, z = position
        pole_x, _, pole_z = self._pole
        square = x * x + y * y + z * z
        height = x * pole_x + z * pole_z
        strength = _OBLATENESS / (square * square * sqrt(square))
        radial, polar = strength * (5.0 * height * height / square - 1.0), -2.0 * strength * height
        return radial * x + polar * pole_x, radial * y, radial * z + polar * pole_z

    def gradient(self, position: "Vector", duration: float, mu: float) -> "Rows":
        """`duration` times the derivative by position of J2's pull, and of a point mass's."""
        x, y, z = position
        pole_x, _, pole_z = self._pole
        square = x * x + y * y + z * z
        cube = duration / (square * sqrt(square))
        height = x * pole_x + z * pole_z
        central, oblate, sine2 = mu * cube, _OBLATENESS * cube / square, height * height / square
        # It is `isotropic` I + `radial` r r^T + r p^T + p r^T, for this multiple p of the pole,
        # less twice `oblate` times the pole's own outer product.
        isotropic = oblate * (5.0 * sine2 - 1.0) - central
        radial = (oblate * (5.0 - 35.0 * sine2) + 3.0 * central) / square
        mixed = 10.0 * oblate * height / square
        p_x, p_z, polar = mixed * pole_x, mixed * pole_z, -2.0 * oblate * pole_z
        u, w = radial * x + p_x, radial * z + p_z
        xy, xz, yz = u * y, u * z + x * p_z + polar * pole_x, w * y
        return (
            (isotropic + (u + p_x) * x, xy, xz),
            (xy, isotropic + radial * y * y, yz),
            (xz, yz, isotropic + (w + p_z) * z + polar * pole_z),
        )

    def radiation(
        self, position: "Vector", velocity: "Vector", start: float, end: float
    ) -> "Vector":
        """For 1 m^2/kg: the mean from `start` to `end` seconds on. Call `gravity` first.

        The shadow is a cylinder, and the path through it is taken as straight.
        """
        sunward = self._sunward
        depth = dot(position, sunward)
        if depth < 0.0:
            climb = dot(velocity, sunward)
            speed2 = dot(velocity, velocity) - climb * climb + 1e-12
            nearest = (depth * climb - dot(position, velocity)) / speed2
            outside = dot(position, position) - depth * depth - EARTH_RADIUS * EARTH_RADIUS
            half = sqrt(max(0.0, nearest * nearest - outside / speed2))
            low, high = min(start, end), max(start, end)
            dark = min(high, nearest + half) - max(low, nearest - half)
            if dark > 0.0:
                return scale(1.0 - dark / (high - low), self._sunlight)
        return self._sunlight

    def drag(self, position: "Vector", velocity: "Vector") -> "Vector":
        """For 1 m^2/kg, in still air. The estimated ratio takes up the error of the density."""
        radius = norm(position)
        if radius > EARTH_RADIUS + _HIGHEST:
            return _NONE
        height = radius - EARTH_RADIUS + _FLATTENING_KM * (position[2] / radius) ** 2
        return scale(-drag_per_speed_squared(height) * norm(velocity), velocity)

    def noise_densities(
        self, position: "Vector", speed: float, surface: "Surface"
    ) -> "tuple[float, float]":
        """White acceleration noise (km^2/s^3) that stands for the forces left out.

        The first acts on each axis across the velocity, the second along it. An acceleration a that
        stays the same for a time T acts like a density of a^2 T.
        """
        radius = max(norm(position), EARTH_RADIUS + _LOWEST)
        harmonics = self._harmonics_left_out(EARTH_RADIUS / radius)
        light = _RADIATION_VARIATION * RADIATION * surface[0]
        air = drag_per_speed_squared(radius - EARTH_RADIUS) * speed * speed * surface[1]
        pace = seconds_per_radian(radius)
        gravity = pace * _HARMONICS_MEMORY * harmonics * harmonics
        isotropic = pace * _RADIATION_MEMORY * light * light
        along = (
            self.along_track_share * gravity + pace * _DRAG_MEMORY * (_DRAG_VARIATION * air) ** 2
        )
        return gravity + isotropic, along + isotropic

    def _figure(self, time: float, position: "Vector") -> "Vector":
        return self.oblateness(position)

    def _harmonics_left_out(self, nearness: float) -> float:
        return _HARMONICS_AT_SURFACE * nearness**4

    def _place_bodies(self, time: float) -> None:
        # On a fixed grid, so that a result does not depend on what was computed before it.
        self._sky_time = time = (time / SKY_INTERVAL + 0.5) // 1.0 * SKY_INTERVAL
        sun, moon = sun_position(time), moon_position(time)
        distance = norm(sun)
        self._pole = earth_pole(time)
        self._bodies = (MU_SUN, sun), (MU_MOON, moon)
        self._sunward = scale(1.0 / distance, sun)
        self._sunlight = scale(-RADIATION * (_AU / distance) ** 2, self._sunward)
        self._frame_acceleration = combine(
            -MU_SUN / distance**3, sun, -MU_MOON / norm(moon) ** 3, moon
        )


def drag_per_speed_squared(height: float) -> float:
    """In 1/km, for 1 m^2/kg."""
    place = 0.01 * max(height, _LOWEST) - 2.0
    index = min(max(int(place), 0), len(_LOG_DENSITIES) - 2)
    low, high = _LOG_DENSITIES[index], _LOG_DENSITIES[index + 1]
    return _DRAG * exp(max(low + (place - index) * (high - low), -99.0))


def perturbation(
    gravity: "Vector", surface: "Surface", radiation: "Vector", air: "Vector"
) -> "Vector":
    total = add_scaled(gravity, surface[0], radiation)
    return total if air is _NONE else add_scaled(total, surface[1], air)


def seconds_per_radian(radius: float) -> float:
    """The time scale of orbital motion at a radius: one over a circular orbit's mean motion."""
    return radius * sqrt(radius / MU_EARTH)
