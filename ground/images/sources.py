"""Finding the sources in an image, with SEP: stars, objects and streaks, but not spikes."""

from dataclasses import dataclass
from math import exp, pi, sqrt

import numpy as np
import sep
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from ground.errors import NoSolutionError
from ground.images.spots import Shape, Signal, fit_spot

__all__ = ["Sources", "find_sources"]

_OUTLINE_SNR, _PEAK_SNR, _BRIGHT_SNR = 3.0, 3.8, 8.0
_FAINT_SNR, _FAINT_CLIP, _BRIGHTEST_FAINT_SNR = 2.0, 4.0, 15.0
_SHARPEST_STAR = 0.12  # a neighbour's share of the peak pixel, at a FWHM of one pixel
_FIRST_SIGMA_PX, _LEAST_SMOOTHING_PX = 1.2, 0.8
_SHAPE_STARS, _TRAILED_STARS = 15, 100
_UNSURE_PX = 3.0
_MOST_SOURCES = 50_000


@dataclass(frozen=True)
class Sources:
    """What an image shows, brightest first. Pixels are (x, y), from zero at the first's centre.

    snr: the peak of the image smoothed to a star's width, over its noise
    sigma_px: the uncertainty of `pixels` on each axis
    trails_px: the extent of each beyond its width, as a vector with no sign
    star_shape: that of most of the bright ones
    size: the image's width and height
    """

    pixels: NDArray
    flux: NDArray
    snr: NDArray
    sigma_px: NDArray
    trails_px: NDArray
    saturated: NDArray
    star_shape: Shape
    size: tuple[int, int]

    def __len__(self) -> int:
        return len(self.flux)


def find_sources(image: ArrayLike) -> Sources:
    """The sources in an image indexed [y, x]. NaN marks a pixel that is missing."""
    signal = remove_sky(image)
    shape = _star_shape(signal)
    signal = remove_spikes(signal, shape.sigma_px)
    smooth, noise = _smoothed(signal, shape.sigma_px)
    found = _whole_streaks_and_parted_stars(smooth / noise, shape.sigma_px)
    found = found[found["peak"] >= _PEAK_SNR]
    found = found[~_too_sharp(found, shape.sigma_px)]
    at = found["ypeak"], found["xpeak"]
    # A Gaussian has the share threshold / peak of its light outside the threshold's outline.
    flux = found["flux"] * noise[at] / np.maximum(1 - _OUTLINE_SNR / found["peak"], 0.3)
    order = np.argsort(-flux)[:_MOST_SOURCES]
    found, flux = found[order], flux[order]
    pixels, trails = np.column_stack([found["x"], found["y"]]), _trails(found)
    sigma = 1.5 * shape.sigma_px / found["peak"]
    saturated = signal.saturated[found["ypeak"], found["xpeak"]]
    if shape.is_streak:
        _centre_trails(signal, shape, pixels, sigma, trails)
    elif len(found):
        _centre_points(signal, shape, pixels, sigma, trails, saturated)
    height, width = smooth.shape
    return Sources(pixels, flux, found["peak"], sigma, trails, saturated, shape, (width, height))


def remove_sky(image: ArrayLike) -> Signal:
    counts = np.array(image, dtype=np.float32, order="C")
    bad = ~np.isfinite(counts)
    if bad.all() or not (top := counts[~bad].max()) > counts[~bad].min():
        raise NoSolutionError("the frame is blank: every pixel has the same value")
    counts[bad] = 0.0
    saturated = counts >= top
    if np.count_nonzero(saturated) < 3:  # a lone brightest pixel is no ceiling
        saturated[:] = False
    sky = _background(counts, bad)
    counts -= sky.back()
    counts[bad] = 0.0
    floor = max(0.3 * sky.globalrms, 1e-6 * float(counts.max()), 1e-30)
    return Signal(counts, np.maximum(sky.rms(), floor), saturated, bad)


def remove_spikes(signal: Signal, sigma_px: float | None) -> Signal:
    """Patch hot pixels and cosmic rays: what falls off in some direction faster than optics can."""
    ratio = max(0.6 * exp(-0.5 / sigma_px**2), _SHARPEST_STAR) if sigma_px else _SHARPEST_STAR
    counts, bad = signal.counts.copy(), signal.bad.copy()
    y, x = np.nonzero(counts > 4 * signal.noise)
    for _ in range(2):  # the second pass takes the rest of a thick track
        padded = np.pad(counts, 1, mode="reflect")
        sides = np.minimum(
            padded[y + 1, x] + padded[y + 1, x + 2], padded[y, x + 1] + padded[y + 2, x + 1]
        )
        spike = ratio * counts[y, x] - sides / 2 > 2.5 * signal.noise[y, x]
        counts[y[spike], x[spike]] = sides[spike] / 2
        bad[y[spike], x[spike]] = True
    return Signal(counts, signal.noise, signal.saturated & ~bad, bad)


def _background(counts: NDArray, bad: NDArray) -> sep.Background:
    box = int(np.clip(min(counts.shape) // 12, 16, 64))
    return sep.Background(counts, mask=bad, bw=box, bh=box)


def _smoothed(signal: Signal, sigma_px: float) -> tuple[NDArray, NDArray]:
    """The matched filter for a star, and its noise, which is more if pixels are correlated."""
    sigma = max(sigma_px, _LEAST_SMOOTHING_PX)
    smooth = ndimage.gaussian_filter(signal.counts, sigma, mode="constant", truncate=3.0)
    white = signal.noise / (2 * sqrt(pi) * sigma)
    below = -(smooth / white)[::3, ::3]  # sources only add, so the dark side is noise alone
    spread = np.subtract(*np.percentile(below, [97.7, 84.1]))
    return smooth, white * np.float32(max(spread, 1.0))


def _extract(snr: NDArray, threshold: float, *, deblend: bool) -> tuple[NDArray, NDArray]:
    """SEP's table, and its map of which source owns each pixel."""
    sep.set_extract_pixstack(max(300_000, snr.size // 4))
    try:
        return sep.extract(
            snr,
            threshold,
            minarea=3,
            filter_kernel=None,
            deblend_cont=0.001 if deblend else 1.0,
            deblend_nthresh=32 if deblend else 1,
            clean=False,
            segmentation_map=True,
        )
    except Exception as error:  # SEP raises nothing more specific
        raise NoSolutionError(
            "too much of the frame is brighter than its sky: cloud, glare or the Earth"
        ) from error


def _trails(found: NDArray) -> NDArray:
    """A uniform trail of length L adds L^2 / 12 to the variance along it."""
    length = np.sqrt(12 * np.maximum(found["a"] ** 2 - found["b"] ** 2, 0.0))
    return length[:, None] * np.column_stack([np.cos(found["theta"]), np.sin(found["theta"])])


def _too_sharp(found: NDArray, sigma_px: float) -> NDArray:
    """Clumps of hot pixels and thick cosmic rays: bright, unblended, and narrower than a star."""
    cut = _OUTLINE_SNR / found["peak"]
    within_outline = 1 + cut * np.log(cut) / (1 - cut)  # the share of a Gaussian's variance
    variance = found["b"] ** 2 / within_outline - max(sigma_px, _LEAST_SMOOTHING_PX) ** 2
    return (cut < 0.15) & (found["flag"] == 0) & (variance < 0.3 * sigma_px**2) & (sigma_px > 0.9)


def _star_shape(signal: Signal) -> Shape:
    """The median width of the bright sources, and the trail nearest to all of theirs."""
    signal = remove_spikes(signal, None)
    smooth, noise = _smoothed(signal, _FIRST_SIGMA_PX)
    found, _ = _extract(smooth / noise, 4.0, deblend=False)
    if len(found) > 10 * _SHAPE_STARS:  # crowded: a higher outline parts the bright ones
        outline = np.sort(found["peak"])[-10 * _SHAPE_STARS] / 2
        found, _ = _extract(smooth / noise, max(outline, 4.0), deblend=False)
    found = found[found["peak"] > _BRIGHT_SNR]
    clipped = signal.saturated[found["ypeak"], found["xpeak"]]
    found = found[np.lexsort([-found["flux"], clipped])[:_SHAPE_STARS]]
    shapes = []
    for each, trail in zip(found, _trails(found), strict=True):
        guess = Shape(min(sqrt(max(each["b"] ** 2 - _FIRST_SIGMA_PX**2, 1.0)), 10.0), trail)
        spot = fit_spot(signal, np.array([each["x"], each["y"]]), guess)
        if spot and signal.holds(spot.pixel, spot.shape):
            shapes.append(spot.shape)
    if not shapes:
        return Shape(_FIRST_SIGMA_PX, np.zeros(2))
    squared = np.array([complex(*shape.trail_px) for shape in shapes]) ** 2  # loses the sign
    typical = shapes[np.abs(squared - squared[:, None]).sum(axis=1).argmin()]
    sigma = float(np.clip(np.median([shape.sigma_px for shape in shapes]), 0.45, 10.0))
    return Shape(sigma, typical.trail_px)


def _whole_streaks_and_parted_stars(snr: NDArray, sigma_px: float) -> NDArray:
    """Deblending parts close stars, but also chops a streak up, so streaks are taken out first."""
    faint, snr = _faint_streaks(snr, sigma_px)
    whole, owner = _extract(snr, _OUTLINE_SNR, deblend=False)
    low, middle = _ridges(snr, whole, 6 * sigma_px)
    even = np.flatnonzero((low > 0.55 * middle) & (middle > _OUTLINE_SNR))
    rest = np.where(np.isin(owner, even + 1), np.float32(0), snr)
    return np.concatenate([faint, whole[even], _extract(rest, _OUTLINE_SNR, deblend=True)[0]])


def _faint_streaks(snr: NDArray, sigma_px: float) -> tuple[NDArray, NDArray]:
    """Long streaks that noise breaks up at the usual outline, and the image without them.

    The image is clipped, so that a star on a streak does not pull at its moments.
    """
    found, owner = _extract(np.minimum(snr, np.float32(_FAINT_CLIP)), _FAINT_SNR, deblend=False)
    low, middle = _ridges(snr, found, 20 * sigma_px)
    thin = found["b"] < 2.5 * sigma_px
    even = (low > np.maximum(_FAINT_SNR, 0.4 * middle)) & (middle < _BRIGHTEST_FAINT_SNR)
    kept = np.flatnonzero(thin & even & (middle > _OUTLINE_SNR))
    found["flux"] *= np.maximum(middle / _FAINT_CLIP, 1.0)
    found["peak"] = 1.7 * middle  # as sure as a point that peaks this much higher
    return found[kept], np.where(np.isin(owner, kept + 1), np.float32(0), snr)


def _ridges(snr: NDArray, found: NDArray, shortest_px: float) -> NDArray:
    """The tenth percentile and the median along each source's long axis; zero if it is short."""
    trails, levels = _trails(found), np.zeros((2, len(found)))
    steps = np.linspace(-0.4, 0.4, 25)[:, None]
    for k in np.flatnonzero(np.hypot(*trails.T) > shortest_px):
        x, y = (np.array([found["x"][k], found["y"][k]]) + steps * trails[k]).T
        levels[:, k] = np.percentile(ndimage.map_coordinates(snr, [y, x], order=1), [10, 50])
    return levels


def _centre_points(
    signal: Signal,
    shape: Shape,
    pixels: NDArray,
    sigma: NDArray,
    trails: NDArray,
    saturated: NDArray,
) -> None:
    """Replace the outlines' centroids by windowed ones, in place, except for streaks."""
    window = np.where(saturated, 2.0, 1.0) * max(
        sqrt(shape.sigma_px**2 + shape.length_px**2 / 12), 0.9
    )
    *centres, _ = sep.winpos(signal.counts, *pixels.T, window, subpix=1)
    windowed = np.column_stack(centres)
    points = (np.hypot(*trails.T) < 6 * shape.sigma_px) & (
        np.linalg.norm(windowed - pixels, axis=1) < 1.5 * window
    )
    pixels[points] = windowed[points]
    sigma[~points] = 0.5 + 3 * sigma[~points]
    sigma[saturated] += 0.05
    margin = 2.5 * window[:, None]
    cut = (pixels < margin) | (pixels > np.array(signal.counts.shape[::-1]) - 1 - margin)
    sigma[cut.any(axis=1)] += 0.5


def _centre_trails(
    signal: Signal, shape: Shape, pixels: NDArray, sigma: NDArray, trails: NDArray
) -> None:
    """Fit the brightest trails, in place. The middle of one that is cut or broken means little."""
    starlike = shape.resembles(trails)
    sigma[np.hypot(*trails.T) > shape.length_px / 2] = _UNSURE_PX
    for k in np.flatnonzero(starlike)[:_TRAILED_STARS]:
        spot = fit_spot(signal, pixels[k], shape)
        if spot and signal.holds(spot.pixel, spot.shape):
            pixels[k] = spot.pixel
            excess = (spot.shape.length_px - shape.length_px) / 2
            sigma[k] = sqrt(np.trace(spot.covariance) / 2 + max(abs(excess) - 0.3, 0.0) ** 2)
