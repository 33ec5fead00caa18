"""A camera: where light from a direction lands, how it spreads, and what the detector adds.

The geometry is astropy.wcs's, so that rendered truth owes nothing to Lookout's own plate model.
Pixels are (x, y) from zero at the centre of the first one, and an image is indexed [y, x].
"""

from dataclasses import dataclass
from math import ceil, cos, hypot, radians, sin

import numpy as np
from astropy.wcs import WCS, Sip
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from ground.images.stars import stars_near
from ground.images.tangent import ra_dec_deg, unit_vectors

__all__ = ["Camera", "Pointing"]

_FWHM_SIGMAS = 2.3548
_HALO_WIDTHS = 2.5
_STEP_PX = 0.25  # between the points that make up a streak


@dataclass(frozen=True)
class Pointing:
    """The centre of the frame, and the turn of its y axis from north."""

    ra_deg: float
    dec_deg: float
    rotation_deg: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Camera:
    """Optics and detector. One count is one electron.

    distortion: radial and cubic; the fraction by which a corner's angle exceeds a pinhole's
    fwhm_px, halo_fraction: a Gaussian core, and the share of light in one 2.5 times as wide
    zero_point: the magnitude that gives one electron a second
    sky_gradient: the fraction by which the sky brightens from the left edge to the right
    bias_counts: added to every pixel, so that the noise of a dark one is not clipped at zero
    hot_pixels, serial: how many there are, and the seed that fixes where
    cosmic_rays: hits in each frame
    """

    width: int = 1024
    height: int = 1024
    scale_arcsec: float = 10.5
    mirrored: bool = False
    distortion: float = 0.0
    fwhm_px: float = 2.5
    halo_fraction: float = 0.0
    zero_point: float = 19.5
    sky_e_s: float = 100.0
    sky_gradient: float = 0.0
    read_noise_e: float = 5.0
    bias_counts: int = 100
    full_well_e: float = 65535.0
    hot_pixels: int = 0
    cosmic_rays: int = 0
    serial: int = 0

    @property
    def radius_deg(self) -> float:
        """From the centre to a little past the corners."""
        return 1.1 * hypot(self.width, self.height) / 2 * self.scale_arcsec / 3600

    def wcs(self, pointing: Pointing) -> WCS:
        """The true mapping between pixels and the star catalogue's frame."""
        wcs = WCS(naxis=2)
        wcs.wcs.ctype = ["RA---TAN-SIP", "DEC--TAN-SIP"]
        wcs.wcs.crval = [pointing.ra_deg, pointing.dec_deg]
        wcs.wcs.crpix = [(self.width + 1) / 2, (self.height + 1) / 2]
        c, s = cos(radians(pointing.rotation_deg)), sin(radians(pointing.rotation_deg))
        parity = np.diag([1.0 if self.mirrored else -1.0, 1.0])
        wcs.wcs.cd = np.array([[c, s], [-s, c]]) @ parity * self.scale_arcsec / 3600
        along_x = np.zeros((4, 4))
        along_x[3, 0] = along_x[1, 2] = 4 * self.distortion / (self.width**2 + self.height**2)
        wcs.sip = Sip(along_x, along_x.T.copy(), None, None, wcs.wcs.crpix)
        return wcs

    def pixels(self, pointing: Pointing, directions: ArrayLike) -> NDArray:
        """Where unit vectors land, one row each; NaN for those far outside the field."""
        vectors = np.atleast_2d(directions)
        axis = unit_vectors(pointing.ra_deg, pointing.dec_deg)
        near = vectors @ axis > cos(radians(min(1.5 * self.radius_deg, 80.0)))
        pixels = np.full((len(vectors), 2), np.nan)
        if near.any():
            world = np.column_stack(ra_dec_deg(vectors[near]))
            pixels[near] = self.wcs(pointing).all_world2pix(world, 0, tolerance=1e-6, quiet=True)
        return pixels

    def electrons(self, magnitude: ArrayLike, exposure_s: float) -> NDArray:
        return exposure_s * 10 ** (0.4 * (self.zero_point - np.asarray(magnitude)))

    def blank(self) -> NDArray:
        """An image with no light in it yet."""
        return np.zeros((self.height, self.width))

    def draw(self, light: NDArray, path: ArrayLike, electrons: float) -> None:
        """Add a source: at one pixel, or passing through several at equal steps of time."""
        points = _along(np.atleast_2d(path))
        if not np.isfinite(points).all():
            return
        core = self.fwhm_px / _FWHM_SIGMAS
        _spread(light, points, core, electrons * (1 - self.halo_fraction))
        if self.halo_fraction:
            _spread(light, points, core * _HALO_WIDTHS, electrons * self.halo_fraction)

    def starlight(
        self, pointing: Pointing, time_ns: int, exposure_s: float, end: Pointing | None = None
    ) -> NDArray:
        """The catalogue's stars, trailed if the camera turns from `pointing` to `end`."""
        stars = stars_near(
            unit_vectors(pointing.ra_deg, pointing.dec_deg), self.radius_deg, time_ns
        )
        paths = np.stack([self.pixels(p, stars.directions) for p in (pointing, end or pointing)], 1)
        light = self.blank()
        for path, electrons in zip(
            paths, self.electrons(stars.magnitudes, exposure_s), strict=True
        ):
            self.draw(light, path, electrons)
        return light

    def read_out(self, light: NDArray, exposure_s: float, rng: np.random.Generator) -> NDArray:
        """Unsigned 16-bit counts: the light with sky, defects, noise, saturation and bias."""
        slope = 1 + self.sky_gradient * np.linspace(-0.5, 0.5, self.width)
        expected = light + self.sky_e_s * exposure_s * slope
        defects = np.random.default_rng(self.serial)
        hot = defects.integers(expected.size, size=self.hot_pixels)
        expected.flat[hot] += 10 ** defects.uniform(2, 4.3, self.hot_pixels)
        for _ in range(self.cosmic_rays):
            start = rng.uniform(0, [self.width, self.height])
            track = np.linspace(start, start + rng.normal(0, 3, 2), 12).astype(int)
            x, y = np.clip(track, 0, [self.width - 1, self.height - 1]).T
            expected[y, x] += 10 ** rng.uniform(2.3, 3.7)
        counts = rng.poisson(np.minimum(expected, 1e9)) + rng.normal(
            0, self.read_noise_e, expected.shape
        )
        counts = np.minimum(np.rint(counts), self.full_well_e) + self.bias_counts
        return np.clip(counts, 0, 65535).astype(np.uint16)


def _along(path: NDArray) -> NDArray:
    """Points at the middles of equal, short steps of time along a path."""
    length = np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
    count = ceil(length / _STEP_PX) if length > 0 else 1
    times = (np.arange(count) + 0.5) / count * (len(path) - 1)
    return np.column_stack([np.interp(times, np.arange(len(path)), axis) for axis in path.T])


def _spread(light: NDArray, points: NDArray, sigma: float, electrons: float) -> None:
    """Add a Gaussian at each point, integrated over the pixels."""
    low = np.maximum(np.floor(points.min(axis=0) - 6 * sigma), 0).astype(int)
    high = np.minimum(np.ceil(points.max(axis=0) + 6 * sigma) + 1, light.shape[::-1]).astype(int)
    if (low < high).all():
        across, down = (
            np.diff(ndtr((np.arange(low[k], high[k] + 1) - 0.5 - points[:, k, None]) / sigma))
            for k in (0, 1)
        )
        light[low[1] : high[1], low[0] : high[0]] += electrons / len(points) * down.T @ across
