"""One detection as every reader delivers it, and what a user may declare about a file."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf

from ground.ephemeris import Ephemeris
from ground.errors import InputError
from ground.frames import Site, frame_named

__all__ = ["Observation", "ReadOptions"]

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

NO_DIRECTION: Vector = (0.0, 0.0, 0.0)


@dataclass(frozen=True, slots=True, kw_only=True)
class Observation:
    """A direction to an object at an instant. Vectors are GCRF; None means "not measured".

    direction: geometric unit vector, from the observer to the object one light time earlier;
        from `read_as_measured`, of the kind that the options declare
    sigma_rad: its standard deviation on each axis
    azimuth_rad, elevation_rad, attitude: the same direction in the sensor frame, and the unit
        quaternion (w, x, y, z) from there to GCRF, where the file gave it that way
    on_ground: the observer turns with the Earth, and has no orbit
    image_major_rad, image_minor_rad: the largest and smallest diameter of the object's image
    sigma_time_s: the uncertainty of the time tag, which is not part of sigma_rad
    star_direction: where the row is a star that the host has named, its place in the ICRS
    empty_frame: nothing was seen, and only the time, the observer and the attitude hold;
        `direction` is NO_DIRECTION. Of the readers, only `read_as_measured` gives such rows
    line, row: where it stands in its file, and among the data rows there, both from 1
    """

    time_ns: int
    direction: Vector
    sigma_rad: float
    observer_position_km: Vector
    observer_velocity_km_s: Vector | None = None
    on_ground: bool = False
    range_km: float | None = None
    sigma_range_km: float | None = None
    azimuth_rad: float | None = None
    elevation_rad: float | None = None
    attitude: Quaternion | None = None
    tracklet: str | None = None
    irradiance_w_m2: float | None = None
    image_major_rad: float | None = None
    image_minor_rad: float | None = None
    sigma_time_s: float | None = None
    star_direction: Vector | None = None
    empty_frame: bool = False
    line: int = 0
    row: int = 0

    @property
    def is_detection(self) -> bool:
        """Neither an empty frame nor a named star."""
        return not (self.empty_frame or self.star_direction)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What a file of observations does not say for itself.

    sigma_arcsec, sigma_range_km: for rows that give none
    site, observer: where the observer was, in place of any columns
    sites: where each station named in a TDM or IOD file is, as `read_sites` gives it
    frame: that of the file's directions, attitudes and observer states
    apparent: directions include the aberration of the observer's own motion
    star_relative: directions were measured against stars' catalogue places, and have not been
        corrected for annual aberration
    round_trip_range: a TDM's two-way ranges in km are the whole path, there and back
    """

    sigma_arcsec: float = 5.0
    sigma_range_km: float = 0.1
    site: Site | None = None
    observer: Ephemeris | None = None
    sites: Mapping[str, Site] | None = None
    frame: str = "GCRF"
    apparent: bool = False
    star_relative: bool = False
    round_trip_range: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "frame", frame_named(self.frame))
        if not (0.0 < self.sigma_arcsec < inf and 0.0 < self.sigma_range_km < inf):
            raise InputError("--sigma-arcsec and --sigma-range-km must be positive numbers")
        if self.site and self.observer:
            raise InputError("give --site or --observer, not both")
        if self.sites and (self.site or self.observer):
            raise InputError("give --sites without --site or --observer")
        if self.apparent and self.star_relative:
            raise InputError("give --apparent or --star-relative, not both")
