"""An object's size and mass from its light and its image: step 7 of Yagolnikov et al. (2017).

The paper's formulas 1 and 2 are taken over the sensor's whole band: a surface of radiance L and
projected area S has the intensity I = L S, and gives the irradiance I / D^2 at the range D.
"""

from array import array
from math import inf, pi, sqrt

from flight.constants import ARCSEC

TYPE_CHECKING = False
if TYPE_CHECKING:
    from flight.records.config import Config

CATASTROPHIC_J_KG = 40e3  # the customary 40 J for each gram of the spacecraft
HEAVIEST_KG_M2 = 500.0  # an area-to-mass ratio of 0.002 m^2/kg
RESOLVED_BLURS = 1.2  # a smaller image may be a point's, measured with noise


def intensity(irradiance_w_m2: float, range_km: float) -> float:
    """The radiant intensity towards the sensor, in W/sr."""
    return irradiance_w_m2 * (1e3 * range_km) ** 2


def detection_range(intensity_w_sr: float, threshold_w_m2: float) -> float:
    """The range in km at which the light falls to the sensor's threshold (formula 1)."""
    return 1e-3 * sqrt(intensity_w_sr / threshold_w_m2)


def radiating_area(intensity_w_sr: float, radiance_w_m2_sr: float) -> float:
    """The projected area in square metres (formula 2)."""
    return intensity_w_sr / radiance_w_m2_sr


def diameter(image_rad: float, blur_rad: float, range_km: float) -> float:
    """The diameter in metres, less the blur in quadrature; zero if the image is unresolved."""
    if image_rad <= RESOLVED_BLURS * blur_rad:
        return 0.0
    return 1e3 * range_km * sqrt(image_rad * image_rad - blur_rad * blur_rad)


def mass(diameter_max_m: float, diameter_min_m: float, density_kg_m3: float) -> float:
    """The mass in kg of a solid ellipsoid whose unseen depth is its largest diameter.

    Large objects are hollow, so it is held to what the densest spacecraft have for their area.
    """
    area_m2 = 0.25 * pi * diameter_max_m * diameter_min_m
    return area_m2 * min(density_kg_m3 * diameter_max_m / 1.5, HEAVIEST_KG_M2)


def is_catastrophic(mass_kg: float, relative_speed_km_s: float, spacecraft_mass_kg: float) -> bool:
    """Whether a hit would break the spacecraft up. An unknown mass (zero) or a NaN says yes."""
    energy_j = 0.5e6 * mass_kg * relative_speed_km_s * relative_speed_km_s
    return not (mass_kg > 0.0 and energy_j < CATASTROPHIC_J_KG * spacecraft_mass_kg)


class Signature:
    """Running sums of one object's light and image size, all held in `values`.

    With n detections at the range D: n, n I, n / D^4, n / D^2, and n / D^2 times the square of
    each image diameter. An image's weight falls as D^-4, as that of a squared diameter should.
    """

    def __init__(self) -> None:
        self.values = array("d", [0.0] * 6)

    def clear(self) -> None:
        for i in range(len(self.values)):
            self.values[i] = 0.0

    def add(
        self,
        range_km: float,
        irradiance_w_m2: float,
        image_major_rad: float,
        image_minor_rad: float,
        count: int,
    ) -> None:
        """Take in the means of `count` detections. What is not positive and finite is left out."""
        if not (1e-6 < range_km < 1e9 and count > 0):
            return
        sums = self.values
        if 0.0 < irradiance_w_m2 < inf:
            sums[0] += count
            sums[1] += count * intensity(irradiance_w_m2, range_km)
        if 0.0 < image_major_rad < pi:
            minor = image_minor_rad if 0.0 < image_minor_rad < pi else image_major_rad
            weight = count / range_km**2
            sums[2] += weight / range_km**2
            sums[3] += weight
            sums[4] += weight * max(image_major_rad, minor) ** 2
            sums[5] += weight * min(image_major_rad, minor) ** 2

    def estimate(self, config: "Config") -> "tuple[float, float, float, float, float]":
        """(area_m2, diameter_max_m, diameter_min_m, mass_kg, detection_range_km); 0 is unknown.

        Unresolved diameters follow from the area. The mass is the larger of the image's and the
        light's.
        """
        count, light, weight, near, major, minor = self.values
        light = light / count if count else 0.0
        area = radiating_area(light, config.debris_radiance_w_m2_sr)
        largest = smallest = disc = sqrt(4.0 * area / pi)
        if weight:
            range_km, blur = sqrt(near / weight), config.blur_arcsec * ARCSEC
            length = diameter(sqrt(major / near), blur, range_km)
            if length:
                # An unresolved width is what the light needs, or else the most the blur can hide.
                hidden = disc * disc / length or 1e3 * range_km * blur * sqrt(RESOLVED_BLURS**2 - 1)
                largest = length
                smallest = diameter(sqrt(minor / near), blur, range_km) or min(hidden, length)
        density = config.debris_density_kg_m3
        mass_kg = max(mass(largest, smallest, density), mass(disc, disc, density))
        reach_km = detection_range(light, config.threshold_irradiance_w_m2)
        return area, largest, smallest, mass_kg, reach_km
