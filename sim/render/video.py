"""Rendered video: twinkling, drifting stars and moving objects, and a pass seen in two regions."""

import json
import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import asin, atan2, cos, pi, radians, sin, sqrt
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

from flight.constants import LIGHT_SPEED, MU_EARTH
from ground.errors import FilePath, InputError
from ground.files import write_atomically
from ground.formats import read_ephemeris
from ground.frames import Site, convert_position, star_relative_to_astrometric
from ground.images.stars import stars_near
from ground.images.tangent import ra_dec_deg, unit_vectors
from ground.images.video.ser import ser_bytes
from ground.images.video.sky import earth_turn
from ground.orbits.orbit import Orbit
from ground.time import SECOND_NS, julian_date, parse_utc
from sim.geometry import norm, unit
from sim.render.camera import Camera, Pointing

__all__ = ["Clip", "Source", "commands_to_try", "render_pass"]

_SITE = "54.2015,27.2430,230"
_OVERHEAD_UTC = "2024-08-25T22:22:30"
_REGIONS_S = -30, 30
_REFERENCE_LEAD_S = 600

_SGP4_EPOCH_JD = 2433281.5
_MOST_PIXELS = 2**28


@dataclass(frozen=True)
class Source:
    """`path` gives pixels (n, 2) at times in seconds from the middle of the clip.

    scintillation: the standard deviation of the logarithm of its brightness, frame by frame
    """

    path: Callable[[NDArray], NDArray]
    electrons: float
    scintillation: float = 0.0

    @classmethod
    def steady(
        cls, pixel: NDArray, velocity_px_s: NDArray, electrons: float, scintillation: float = 0.0
    ) -> "Source":
        return cls(lambda times: pixel + np.outer(times, velocity_px_s), electrons, scintillation)


@dataclass(frozen=True)
class Clip:
    """A camera, and how it is run. `seeing_px` moves each image about, frame by frame."""

    camera: Camera
    frames: int
    fps: float = 30.0
    exposure_s: float = 0.03
    seeing_px: float = 0.1

    @property
    def times_s(self) -> NDArray:
        """Of each mid-exposure, from the middle of the clip."""
        return (np.arange(self.frames) - (self.frames - 1) / 2) / self.fps

    @property
    def noise_e(self) -> float:
        """Of a pixel of empty sky."""
        return sqrt(self.camera.read_noise_e**2 + self.camera.sky_e_s * self.exposure_s)

    def electrons_for(self, peak_snr: float, velocity_px_s: NDArray) -> float:
        """The light that makes a frame's brightest pixel this many times the noise, on average."""
        trail = np.outer([-0.5, 0.5], velocity_px_s) * self.exposure_s
        side, peaks = int(np.abs(trail).max()) + 12, []
        for phase in np.ndindex(3, 3):
            light = np.zeros((2 * side, 2 * side))
            self.camera.draw(light, trail + side + np.divide(phase, 3), 1.0)
            peaks.append(light.max())
        return peak_snr * self.noise_e / float(np.mean(peaks))

    def stars(self, pointing: Pointing, time_ns: int, scintillation: float = 0.3) -> list[Source]:
        """The catalogue's, drifting as they do past a camera that is fixed to the ground."""
        axis = unit_vectors(pointing.ra_deg, pointing.dec_deg)
        stars = stars_near(axis, self.camera.radius_deg, time_ns)
        later = stars.directions @ earth_turn(time_ns + SECOND_NS, time_ns).T
        now, then = (self.camera.pixels(pointing, each) for each in (stars.directions, later))
        electrons = self.camera.electrons(stars.magnitudes, self.exposure_s)
        return [
            Source.steady(pixel, drift, light, scintillation)
            for pixel, drift, light in zip(now, then - now, electrons, strict=True)
        ]

    def render(self, sources: Sequence[Source], rng: np.random.Generator) -> Iterator[NDArray]:
        """The frames, one at a time."""
        shutter = (self.times_s[:, None] + np.array([-0.5, 0.5]) * self.exposure_s).ravel()
        paths = [source.path(shutter).reshape(-1, 2, 2) for source in sources]
        for index in range(self.frames):
            light = self.camera.blank()
            for source, path in zip(sources, paths, strict=True):
                spread = source.scintillation
                electrons = source.electrons * rng.lognormal(-(spread**2) / 2, spread)
                self.camera.draw(light, path[index] + rng.normal(0, self.seeing_px, 2), electrons)
            yield self.camera.read_out(light, self.exposure_s, rng)


def render_pass(
    folder: FilePath,
    *,
    peak_snr: float = 3.0,
    frames: int = 96,
    size: tuple[int, int] = (640, 480),
    scale_arcsec: float = 12.0,
    seed: int = 0,
) -> dict[str, Any]:
    """Write two videos of one pass of a rocket body, a reference's TLE, and the truth, returned."""
    if size[0] * size[1] * frames > _MOST_PIXELS:
        raise InputError(f"a rendered video may have {_MOST_PIXELS:,} pixels in all")
    if not (0.0 <= peak_snr <= 1e4 and 1.0 <= scale_arcsec <= 60.0):
        raise InputError("--snr must be from 0 to 10,000, and --scale-arcsec from 1 to 60")
    out, site, overhead_ns = Path(folder), Site.parse(_SITE), parse_utc(_OVERHEAD_UTC)
    out.mkdir(parents=True, exist_ok=True)
    earlier_ns = overhead_ns - _REFERENCE_LEAD_S * SECOND_NS
    write_atomically(out / "object.tle", _tle_over(site, overhead_ns, 99001, 7197.0, 71.0))
    write_atomically(out / "reference.tle", _tle_over(site, earlier_ns, 99002, 7170.0, 72.0))
    orbit, rng = read_ephemeris(out / "object.tle"), np.random.default_rng(seed)
    camera = Camera(
        width=size[0],
        height=size[1],
        scale_arcsec=scale_arcsec,
        sky_e_s=1000.0,
        hot_pixels=30,
        cosmic_rays=1,
    )
    clip, regions = Clip(camera, frames), []

    def star_relative(times_ns: NDArray) -> NDArray:
        observer, _ = site.state(times_ns)
        delay_ns = norm(orbit.state(times_ns)[0] - observer) / LIGHT_SPEED * SECOND_NS
        look = unit(orbit.state(times_ns - delay_ns.astype(np.int64))[0] - observer)
        return unit(2 * look - star_relative_to_astrometric(times_ns, look))

    for number, after_s in enumerate(_REGIONS_S, 1):
        path = out / f"region-{number}.ser"
        middle_ns = overhead_ns + after_s * SECOND_NS
        regions.append(_render_region(path, clip, star_relative, middle_ns, peak_snr, rng))
    truth = {
        "version": 1,
        "site": _SITE,
        "scale_arcsec": scale_arcsec,
        "regions": regions,
        "orbit": Orbit(overhead_ns, *orbit.state(overhead_ns)).to_json(),
    }
    write_atomically(out / "truth.json", json.dumps(truth, indent=2))
    return truth


def commands_to_try(folder: Path, truth: dict[str, Any]) -> list[str]:
    """From what `render_pass` wrote to an orbit, with only a rough pointing."""
    table, reference = folder / "object.csv", folder / "reference.csv"
    detect = ["lookout", "detect", *(region["video"] for region in truth["regions"])]
    detect += ["--reference", folder / "reference.tle", "--site", truth["site"]]
    for region in truth["regions"]:
        detect += ["--ra", f"{region['ra_deg']:.1f}", "--dec", f"{region['dec_deg']:.1f}"]
    detect += [
        "--scale-arcsec",
        truth["scale_arcsec"],
        "--out",
        table,
        "--reference-out",
        reference,
    ]
    iod = ["lookout", "iod", table, "--method", "two-region", "--reference", reference]
    return [shlex.join(map(str, words)) for words in (detect, iod)]


def _render_region(
    path: Path,
    clip: Clip,
    directions: Callable[[NDArray], NDArray],
    middle_ns: int,
    peak_snr: float,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """From a camera fixed to the ground, whose centre the object crosses at `middle_ns`."""
    ra_deg, dec_deg = map(float, ra_dec_deg(directions(np.array([middle_ns]))[0]))
    pointing, camera = Pointing(ra_deg, dec_deg, rng.uniform(0, 360)), clip.camera

    def pixels(times_s: NDArray) -> NDArray:
        times_ns = middle_ns + np.rint(times_s * SECOND_NS).astype(np.int64)
        turned = earth_turn(times_ns, middle_ns) @ directions(times_ns)[..., None]
        return camera.pixels(pointing, turned[..., 0])

    (velocity,) = np.diff(pixels(np.array([-0.05, 0.05])), axis=0) / 0.1
    mover = Source(pixels, clip.electrons_for(peak_snr, velocity))
    frames = clip.render([*clip.stars(pointing, middle_ns), mover], rng)
    starts_ns = middle_ns + np.rint((clip.times_s - clip.exposure_s / 2) * 1e6).astype(int) * 1000
    shape = camera.height, camera.width
    write_atomically(path, b"".join(ser_bytes(frames, shape, starts_ns, clip.exposure_s)))
    return {"video": str(path), **vars(pointing), "velocity_px_s": velocity.tolist()}


def _tle_over(site: Site, time_ns: int, number: int, a_km: float, inclination_deg: float) -> str:
    """A near-circular orbit that is northbound over the site at this time."""
    x, y, z = unit(convert_position(time_ns, site.itrf_position_km, "ITRF", "TEME"))
    inclination = radians(inclination_deg)
    latitude_argument = asin(z / sin(inclination))
    node = atan2(y, x) - atan2(cos(inclination) * sin(latitude_argument), cos(latitude_argument))
    epoch = float(sum(julian_date(time_ns, "UTC"))) - _SGP4_EPOCH_JD
    motion = 60.0 * sqrt(MU_EARTH / a_km**3)
    elements = 0.001, 0.0, inclination, latitude_argument, motion, node % (2 * pi)
    satellite = Satrec()
    satellite.sgp4init(WGS72, "i", number, epoch, 0.0, 0.0, 0.0, *elements)
    return "\n".join([f"SIMULATED {number}", *export_tle(satellite), ""])
