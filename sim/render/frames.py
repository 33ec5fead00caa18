"""FITS frames of moving objects among the stars, with the truth beside them."""

import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import erfa
import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from flight.constants import ARCSEC, LIGHT_SPEED
from ground.errors import FilePath
from ground.files import write_atomically
from ground.frames import Site
from ground.images.tangent import ra_dec_deg, unit_vectors
from ground.time import SECOND_NS, format_time, format_utc, julian_date
from sim.render.camera import Camera, Pointing

__all__ = ["Mover", "Scene", "orbiting", "render_frames"]

_PIXEL_MICRONS = 9.0
_PATH_POINTS = 5


@dataclass(frozen=True)
class Mover:
    """`direction` gives the unit vector among the stars' catalogue places at an instant."""

    name: str
    magnitude: float
    direction: Callable[[int], NDArray]


@dataclass(frozen=True, kw_only=True)
class Scene:
    """What to render.

    pointing: the camera's at any instant; stars trail if it changes during an exposure
    times_ns: the middles of the exposures
    faint_stars: how many to invent near the first pointing, fainter than the catalogue's
    header: keys that replace the true ones, or with None remove them
    """

    camera: Camera
    pointing: Callable[[int], Pointing]
    times_ns: Sequence[int]
    exposure_s: float = 1.0
    movers: Sequence[Mover] = ()
    faint_stars: int = 0
    site: Site | None = None
    header: Mapping[str, Any] = field(default_factory=dict)


def orbiting(position_km: Callable[[int], NDArray], site: Site) -> Callable[[int], NDArray]:
    """A Mover's direction from its GCRF position, with light time.

    The Earth's motion about the Sun displaces the stars and not a satellite, so among the stars'
    catalogue places the satellite is displaced the other way.
    """

    def direction(time_ns: int) -> NDArray:
        observer = site.state(time_ns)[0]
        light_time = np.linalg.norm(position_km(time_ns) - observer) / LIGHT_SPEED
        sight = position_km(time_ns - round(light_time * SECOND_NS)) - observer
        speed = erfa.epv00(*julian_date(time_ns))[1]["v"] / erfa.DC
        return erfa.ab(sight / np.linalg.norm(sight), -speed, 1.0, np.sqrt(1 - speed @ speed))

    return direction


def render_frames(scene: Scene, folder: FilePath, seed: int = 0) -> dict[str, Any]:
    """Write frame-001.fits and so on. Gives their `files`, and the true `detections`."""
    rng = np.random.default_rng(seed)
    faint = _faint_stars(scene, rng)
    Path(folder).mkdir(parents=True, exist_ok=True)
    files, truth = [], []
    for number, time_ns in enumerate(scene.times_ns, start=1):
        counts = scene.camera.read_out(_light(scene, time_ns, *faint), scene.exposure_s, rng)
        files.append(str(Path(folder, f"frame-{number:03}.fits")))
        content = io.BytesIO()
        fits.PrimaryHDU(counts, _header(scene, time_ns)).writeto(content)
        write_atomically(files[-1], content.getvalue())
        truth += [row for mover in scene.movers if (row := _truth(scene, mover, time_ns))]
    return {"version": 1, "files": files, "detections": truth}


def _faint_stars(scene: Scene, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
    """From G = 10 to 14, about twice as many with each magnitude."""
    camera, count = scene.camera, scene.faint_stars
    pixels = rng.uniform(-0.1, 1.1, (count, 2)) * [camera.width, camera.height]
    world = camera.wcs(scene.pointing(scene.times_ns[0])).all_pix2world(pixels, 0)
    return unit_vectors(*world.T), 10 + np.log2(rng.uniform(1, 16, count))


def _light(scene: Scene, time_ns: int, faint: NDArray, magnitudes: NDArray) -> NDArray:
    camera, seconds = scene.camera, scene.exposure_s
    instants = [
        time_ns + round(s * seconds * SECOND_NS) for s in np.linspace(-0.5, 0.5, _PATH_POINTS)
    ]
    pointings = [scene.pointing(instant) for instant in instants]
    light = camera.starlight(pointings[0], time_ns, seconds, pointings[-1])
    ends = np.stack([camera.pixels(p, faint) for p in (pointings[0], pointings[-1])], axis=1)
    for path, electrons in zip(ends, camera.electrons(magnitudes, seconds), strict=True):
        camera.draw(light, path, electrons)
    for mover in scene.movers:
        path = [
            camera.pixels(pointing, mover.direction(instant))[0]
            for pointing, instant in zip(pointings, instants, strict=True)
        ]
        camera.draw(light, path, float(camera.electrons(mover.magnitude, seconds)))
    return light


def _header(scene: Scene, time_ns: int) -> fits.Header:
    """As a capture program writes it: the start of the exposure, and a rough pointing."""
    pointing, site = scene.pointing(time_ns), scene.site
    cards = {
        "DATE-OBS": format_time(time_ns - round(scene.exposure_s / 2 * SECOND_NS), "UTC"),
        "EXPTIME": scene.exposure_s,
        "RA": round(pointing.ra_deg % 360, 1),
        "DEC": round(pointing.dec_deg, 1),
        "FOCALLEN": round(_PIXEL_MICRONS / 1000 / (scene.camera.scale_arcsec * ARCSEC)),
        "XPIXSZ": _PIXEL_MICRONS,
        "SITELAT": site and site.latitude_deg,
        "SITELONG": site and site.longitude_deg,
        "SITEELEV": site and site.altitude_m,
        "ORIGIN": "Rendered by Lookout",
        **scene.header,
    }
    return fits.Header([(key, value) for key, value in cards.items() if value is not None])


def _truth(scene: Scene, mover: Mover, time_ns: int) -> dict[str, Any] | None:
    camera, direction = scene.camera, mover.direction(time_ns)
    x, y = camera.pixels(scene.pointing(time_ns), direction)[0]
    if not (0 <= x <= camera.width - 1 and 0 <= y <= camera.height - 1):
        return None
    ra, dec = ra_dec_deg(direction)
    return {
        "object": mover.name,
        "utc": format_utc(time_ns),
        "ra_deg": float(ra),
        "dec_deg": float(dec),
        "magnitude": mover.magnitude,
        "x_px": float(x),
        "y_px": float(y),
    }
