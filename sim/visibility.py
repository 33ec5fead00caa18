"""What a sensor in orbit can see: Song et al. (2021), doi:10.3969/j.issn.1009-8518.2021.01.004.

Their Sun angle is taken as the phase angle (their formula 12 gives its supplement), and their cone
about the line of sight from the platform. The Earth's limb and shadow, and brightness, are added.
"""

from dataclasses import dataclass
from math import pi, radians, sin
from typing import Literal

import numpy as np
from pydantic import Field

from flight.constants import EARTH_RADIUS, LIGHT_SPEED
from sim.geometry import Array, Mask, Times, angle_between, norm, orbit_axes, unit
from sim.settings import Settings
from sim.truth import Body, TruthObject

SOLAR_IRRADIANCE_W_M2 = 1361.0
ASTRONOMICAL_UNIT_KM = 149_597_870.7


class Visibility(Settings):
    """The conditions under which an object is seen. A limit that is not given does not apply.

    max_phase_angle_deg: at the object, between the Sun and the platform; 0 is fully lit
    cone_half_angle_deg: about the platform's zenith
    band_half_width_deg, band_plane: about the celestial equator, or the platform's orbit plane
    limb_height_km: a line of sight must clear a spherical Earth by this much
    needs_sunlight: an object in the Earth's shadow is not seen
    sun_exclusion_deg: nor is one closer than this to the Sun
    """

    max_range_km: float | None = Field(default=None, gt=0.0)
    max_phase_angle_deg: float | None = Field(default=None, gt=0.0, le=180.0)
    cone_half_angle_deg: float | None = Field(default=None, gt=0.0, le=180.0)
    band_half_width_deg: float | None = Field(default=None, gt=0.0, le=90.0)
    band_plane: Literal["equator", "orbit"] = "equator"
    limb_height_km: float = Field(default=100.0, ge=0.0)
    needs_sunlight: bool = True
    min_irradiance_w_m2: float | None = Field(default=None, gt=0.0)
    sun_exclusion_deg: float | None = Field(default=None, ge=0.0, le=180.0)


@dataclass(frozen=True)
class Sighting:
    """One object from the platform at n instants, without errors.

    directions, ranges_km: to where the object was one light time earlier, in GCRF
    conditions: by name, where each condition of visibility is met
    """

    directions: Array
    ranges_km: Array
    irradiance_w_m2: Array
    conditions: dict[str, Mask]

    @property
    def visible(self) -> Mask:
        return np.all(list(self.conditions.values()), axis=0)


def sight(
    target: TruthObject, times_ns: Times, observer: Array, sun_km: Array, limits: Visibility
) -> Sighting:
    """The view of `target` from the observer's states (n, 6), with the Sun at `sun_km` (n, 3)."""
    positions = _positions_at_emission(target, times_ns, observer[:, :3])
    offsets = positions - observer[:, :3]
    ranges, to_sun = norm(offsets), sun_km - positions
    # An object that is exactly at the sensor has no direction, and is not seen.
    apart = ranges > 0.0
    directions = unit(np.where(apart[:, None], offsets, 1.0))
    phase = angle_between(to_sun, -directions)
    sunlit = _clears_earth(positions, unit(to_sun), norm(to_sun), 0.0)
    irradiance = sunlit * _reflected(
        target.body, phase, np.where(apart, ranges, np.inf), norm(to_sun)
    )
    conditions = field_conditions(observer, directions, ranges, limits)
    conditions["range"] = apart & (ranges <= (limits.max_range_km or np.inf))
    if limits.max_phase_angle_deg is not None:
        conditions["phase"] = phase <= radians(limits.max_phase_angle_deg)
    if limits.needs_sunlight:
        conditions["sunlight"] = sunlit
    if limits.sun_exclusion_deg is not None:
        elongation = angle_between(sun_km - observer[:, :3], directions)
        conditions["sun"] = elongation >= radians(limits.sun_exclusion_deg)
    if limits.min_irradiance_w_m2 is not None:
        conditions["brightness"] = irradiance >= limits.min_irradiance_w_m2
    return Sighting(directions, ranges, irradiance, conditions)


def field_conditions(
    observer: Array, directions: Array, ranges_km: Array, limits: Visibility
) -> dict[str, Mask]:
    """The conditions on where the sensor looks, whatever is there."""
    positions = observer[:, :3]
    conditions = {"limb": _clears_earth(positions, directions, ranges_km, limits.limb_height_km)}
    if limits.cone_half_angle_deg is not None:
        zenith_angle = angle_between(positions, directions)
        conditions["cone"] = zenith_angle <= radians(limits.cone_half_angle_deg)
    if limits.band_half_width_deg is not None:
        pole = orbit_axes(observer)[:, 2] if limits.band_plane == "orbit" else np.eye(3)[2]
        sine = np.abs(np.vecdot(directions, pole))
        conditions["band"] = sine <= sin(radians(limits.band_half_width_deg))
    return conditions


def _positions_at_emission(target: TruthObject, times_ns: Times, observer_km: Array) -> Array:
    """Each pass gains a factor of c / speed, so two leave under a tenth of a millimetre."""
    positions = target.trajectory.states(times_ns)[:, :3]
    for _ in range(2):
        delays_ns = np.rint(norm(positions - observer_km) / LIGHT_SPEED * 1e9).astype(np.int64)
        positions = target.trajectory.states(times_ns - delays_ns)[:, :3]
    return positions


def _clears_earth(origins: Array, directions: Array, lengths_km: Array, height_km: float) -> Mask:
    to_lowest = np.clip(-np.vecdot(origins, directions), 0.0, lengths_km)
    return norm(origins + to_lowest[:, None] * directions) > EARTH_RADIUS + height_km


def _reflected(body: Body, phase: Array, ranges_km: Array, sun_distances_km: Array) -> Array:
    """Irradiance from a Lambertian sphere with the body's projected area."""
    area_m2 = pi / 4.0 * body.length_m * body.width_m
    sunlight = SOLAR_IRRADIANCE_W_M2 * (ASTRONOMICAL_UNIT_KM / sun_distances_km) ** 2
    phase_law = 2.0 / (3.0 * pi**2) * (np.sin(phase) + (pi - phase) * np.cos(phase))
    return sunlight * body.albedo * area_m2 * phase_law / (ranges_km * 1e3) ** 2


def arcs(times_ns: Times, met: Mask, interval_ns: int) -> Times:
    """Start and end, (n, 2), of each unbroken run of frames. A frame counts for one interval."""
    times = times_ns[met]
    runs = np.split(times, np.flatnonzero(np.diff(times) > interval_ns) + 1)
    spans = [(run[0], run[-1] + interval_ns) for run in runs if len(run)]
    return np.array(spans, dtype=np.int64).reshape(-1, 2)
