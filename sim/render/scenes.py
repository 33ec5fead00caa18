"""Scenes to render: satellites over a site, and objects that drift across any part of the sky."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from flight.constants import MU_EARTH
from ground.frames import Site, convert_position
from ground.images.tangent import ra_dec_deg, unit_vectors
from ground.time import SECOND_NS, parse_utc
from sim.render.camera import Camera, Pointing
from sim.render.frames import Mover, Scene, orbiting

__all__ = ["CAMERA", "drifting", "satellite_scene"]

CAMERA = Camera(
    distortion=0.005, halo_fraction=0.1, sky_gradient=0.3, hot_pixels=150, cosmic_rays=10
)
SITE = Site(28.3, -16.51, 2390.0)
START_NS = parse_utc("2025-01-15T23:00:00")
# Name, magnitude, radius in km, inclination, and the longitude and latitude at the start.
_SATELLITES = (
    ("geostationary", 10.0, 42164.0, 0.0, -16.5, 0.0),
    ("inclined", 11.0, 42300.0, 12.0, -16.1, 0.5),
    ("navigation", 9.5, 26560.0, 55.0, -17.2, 2.2),
)


def satellite_scene(
    frames: int = 6, interval_s: float = 15.0, exposure_s: float = 2.0, *, tracking: bool = False
) -> Scene:
    """Three satellites on circular orbits. The camera follows the stars, or tracks the first."""
    movers = [
        Mover(name, magnitude, orbiting(_circular(*orbit), SITE))
        for name, magnitude, *orbit in _SATELLITES
    ]
    times = [START_NS + round(k * interval_s * SECOND_NS) for k in range(frames)]

    def pointing(time_ns: int) -> Pointing:
        ra, dec = ra_dec_deg(movers[0].direction(time_ns if tracking else times[frames // 2]))
        return Pointing(float(ra), float(dec), 25.0)

    return Scene(
        camera=CAMERA,
        pointing=pointing,
        times_ns=times,
        exposure_s=exposure_s,
        movers=movers,
        faint_stars=600,
        site=SITE,
    )


def drifting(
    camera: Camera, centre: Pointing, paths: Sequence[Sequence[float]], frames: int = 5
) -> Scene:
    """Exposures of 1 s, 5 s apart, with the pointing a few pixels different in each.

    Each path is a magnitude, the pixel (x, y) at the first frame, and pixels a second along each.
    """
    wcs, interval_ns = camera.wcs(centre), 5 * SECOND_NS
    shifts = np.random.default_rng(0).normal(0, 3 * camera.scale_arcsec / 3600, (frames, 2))

    def direction(path: Sequence[float], time_ns: int) -> NDArray:
        pixel = np.add(path[1:3], np.multiply(path[3:], (time_ns - START_NS) / SECOND_NS))
        return unit_vectors(*wcs.wcs_pix2world([pixel], 0)[0])

    def pointing(time_ns: int) -> Pointing:
        east, north = shifts[round((time_ns - START_NS) / interval_ns)]
        return replace(centre, ra_deg=centre.ra_deg + east, dec_deg=centre.dec_deg + north)

    return Scene(
        camera=camera,
        pointing=pointing,
        times_ns=[START_NS + k * interval_ns for k in range(frames)],
        movers=[Mover(str(n), path[0], partial(direction, path)) for n, path in enumerate(paths)],
        faint_stars=camera.width * camera.height // 1500,
    )


def _circular(
    radius_km: float, inclination_deg: float, longitude_deg: float, latitude_deg: float
) -> Callable[[int], NDArray]:
    """Setting out northwards of east by the inclination, from above a place near the equator."""
    up = convert_position(START_NS, unit_vectors(longitude_deg, latitude_deg), "ITRF")
    east = convert_position(START_NS, unit_vectors(longitude_deg + 90, 0.0), "ITRF")
    tilt, rate = np.radians(inclination_deg), np.sqrt(MU_EARTH / radius_km**3)
    ahead = np.cos(tilt) * east + np.sin(tilt) * np.cross(up, east)

    def position_km(time_ns: int) -> NDArray:
        angle = rate * (time_ns - START_NS) / SECOND_NS
        return radius_km * (np.cos(angle) * up + np.sin(angle) * ahead)

    return position_km
