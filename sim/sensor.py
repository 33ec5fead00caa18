"""The sensor's settings, and the errors that it adds to what is there."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from flight.constants import ARCSEC
from flight.records.config import QUATERNION_TOLERANCE
from flight.records.inputs import MAX_STARS
from sim.aberration import Directions
from sim.alignment import Alignment
from sim.geometry import Array, Mask, deflect
from sim.randomness import stream
from sim.settings import Settings
from sim.truth import TruthObject
from sim.visibility import Sighting, Visibility

MAX_FIXED_SOURCES = 32  # of each kind, drawn and exact: all of them fit into one frame

Place = tuple[
    Annotated[float, Field(ge=-360.0, le=360.0)], Annotated[float, Field(ge=-90.0, le=90.0)]
]


class Ranging(Settings):
    """A range finder. A reading that its noise makes zero or negative is not reported."""

    sigma_m: float = Field(default=100.0, gt=0.0)
    bias_sigma_m: float = Field(default=0.0, ge=0.0)
    bias_m: float = Field(default=0.0, ge=-1e6, le=1e6)


class Photometry(Settings):
    """Irradiance and image size. Blur and true size add in quadrature; noise is log-normal."""

    irradiance_sigma_fraction: float = Field(default=0.1, ge=0.0, le=3.0)
    size_sigma_fraction: float = Field(default=0.02, ge=0.0, le=3.0)
    blur_arcsec: float = Field(default=10.0, ge=0.0)


class Clutter(Settings):
    """False detections, a Poisson number in each frame.

    spread_deg: their scatter on each axis about an object in view, where they are hardest to
        tell from it. Without it, or with nothing in view, they are uniform over the field.
    min_range_km, max_range_km: their ranges are uniform between these
    """

    per_frame: float = Field(default=0.0, ge=0.0, le=100.0)
    spread_deg: float | None = Field(default=None, gt=0.0, le=30.0)
    min_range_km: float = Field(default=100.0, gt=0.0)
    max_range_km: float = Field(default=2000.0, gt=0.0)

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.min_range_km > self.max_range_km:
            raise ValueError("min_range_km is greater than max_range_km")
        return self


class Scattered(Settings):
    """Sources that keep their place for the whole run.

    count: how many are drawn, each in the field of one frame
    spread_deg: as for clutter
    places_deg: more of them, by right ascension and declination for a star, and by azimuth and
        elevation for a hot pixel
    """

    count: int = Field(default=0, ge=0, le=MAX_FIXED_SOURCES)
    spread_deg: float | None = Field(default=None, gt=0.0, le=30.0)
    places_deg: tuple[Place, ...] = Field(default=(), max_length=MAX_FIXED_SOURCES)

    @property
    def total(self) -> int:
        return self.count + len(self.places_deg)


class HotPixels(Scattered):
    """noise_arcsec: of a hot pixel's centroid, on each axis"""

    noise_arcsec: float = Field(default=0.0, ge=0.0, le=3600.0)


class StarNaming(Settings):
    """Stars that the host identifies. Without a `sigma_arcsec`, they have the sensor's."""

    per_frame: int = Field(default=0, ge=0, le=MAX_STARS)
    spread_deg: float | None = Field(default=None, gt=0.0, le=30.0)
    sigma_arcsec: float | None = Field(default=None, gt=0.0, le=3600.0)


class Sensor(Settings):
    """A camera, with or without a range finder and photometry. A bias is drawn once a run.

    sigma_arcsec: noise on each axis
    bias_sigma_arcsec: misalignment about each sensor axis, added to that of `alignment`
    outlier_fraction, outlier_sigmas: this share of detections has its noise, in angle and range,
        multiplied by this much
    missed_fraction: the chance that an object in view is not detected in a frame
    mounting, lever_arm_m: as in the flight module's configuration
    directions: the kind that it truly gives
    stars: those that the host fails to remove, and hands over as detections
    """

    sigma_arcsec: float = Field(default=5.0, gt=0.0)
    bias_sigma_arcsec: float = Field(default=0.0, ge=0.0)
    outlier_fraction: float = Field(default=0.0, ge=0.0, le=1.0)
    outlier_sigmas: float = Field(default=30.0, ge=1.0)
    missed_fraction: float = Field(default=0.0, ge=0.0, le=1.0)
    mounting: tuple[float, float, float, float] = (1.0, 0.0, 0.0, 0.0)
    lever_arm_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    ranging: Ranging | None = None
    photometry: Photometry | None = None
    clutter: Clutter = Clutter()
    visibility: Visibility = Visibility()
    directions: Directions = "geometric"
    alignment: Alignment = Alignment()
    stars: Scattered = Scattered()
    hot_pixels: HotPixels = HotPixels()
    named_stars: StarNaming = StarNaming()

    @model_validator(mode="after")
    def _check_mounting(self) -> Self:
        if abs(np.linalg.norm(self.mounting) - 1.0) > QUATERNION_TOLERANCE:
            raise ValueError("mounting is not a unit quaternion")
        return self


@dataclass(frozen=True)
class Label:
    """The truth behind a detection: its object's name, or None if it shows no object."""

    name: str | None
    outlier: bool = False
    fixed: Literal["star", "hot pixel"] | None = None


@dataclass(frozen=True)
class Readings:
    """m detections, before they are put into frames. Zero means "not measured".

    directions: (m, 3), with noise; geometric and in GCRF, unless `in_sensor_frame`
    photometry: (m, 3); irradiance, and the image's largest and smallest diameter in radians
    """

    frame_indices: np.ndarray
    directions: Array
    ranges_km: Array
    photometry: Array
    labels: list[Label]
    in_sensor_frame: bool = False


def measure(
    target: TruthObject, sighting: Sighting, sensor: Sensor, seed: int, bias_m: float | None = None
) -> Readings:
    """The detections of one object. Errors are drawn for every frame, so visibility moves none.

    bias_m: of the range, if it is not this seed's own
    """
    count, name = len(sighting.ranges_km), target.name
    missed = stream(seed, "missed", name).random(count) < sensor.missed_fraction
    outliers: Mask = stream(seed, "outliers", name).random(count) < sensor.outlier_fraction
    inflation = np.where(outliers, sensor.outlier_sigmas, 1.0)
    noise = stream(seed, "angle noise", name).normal(0.0, sensor.sigma_arcsec * ARCSEC, (count, 2))
    directions = deflect(sighting.directions, inflation[:, None] * noise)

    ranges = np.zeros(count)
    if sensor.ranging:
        bias_m = range_bias_m(sensor, seed) if bias_m is None else bias_m
        noise_m = stream(seed, "range noise", name).normal(0.0, sensor.ranging.sigma_m, count)
        ranges = np.maximum(sighting.ranges_km + (bias_m + inflation * noise_m) / 1e3, 0.0)

    seen = np.flatnonzero(sighting.visible & ~missed)
    photometry = np.zeros((len(seen), 3))
    if sensor.photometry:
        sizes_km = np.array([target.body.length_m, target.body.width_m]) / 1e3
        sizes_rad = 2.0 * np.arctan2(sizes_km / 2.0, sighting.ranges_km[:, None])
        random = stream(seed, "photometry", name)
        photometry = image(sighting.irradiance_w_m2, sizes_rad, sensor.photometry, random)[seen]
    labels = [Label(name, outlier) for outlier in outliers[seen].tolist()]
    return Readings(seen, directions[seen], ranges[seen], photometry, labels)


def image(
    irradiance_w_m2: Array, sizes_rad: Array, settings: Photometry, random: np.random.Generator
) -> Array:
    """Measured irradiance and largest and smallest diameter, (n, 3), from the true ones."""
    sigmas = [settings.irradiance_sigma_fraction, *[settings.size_sigma_fraction] * 2]
    factors = random.lognormal(0.0, sigmas, (len(irradiance_w_m2), 3))
    diameters = np.hypot(sizes_rad, settings.blur_arcsec * ARCSEC) * factors[:, 1:]
    return np.column_stack([irradiance_w_m2 * factors[:, 0], diameters.max(1), diameters.min(1)])


def range_bias_m(sensor: Sensor, seed: int) -> float:
    """A measured range less the true one."""
    if not sensor.ranging:
        return 0.0
    drawn_m = stream(seed, "range bias").normal(0.0, sensor.ranging.bias_sigma_m)
    return sensor.ranging.bias_m + drawn_m
