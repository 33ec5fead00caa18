"""What both stages of the detector know of images: a moving point's shape, noise and sky."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

BIN = 2  # the search runs on 2x2 sums; measurement, on the pixels themselves
PSF_SIGMA_PX = 1.2  # assumed by the search; measurement fits it
BINNED_SIGMA = float(np.hypot(PSF_SIGMA_PX, 0.5)) / BIN
_SKY_TILE = 16


def streak(dx: NDArray, dy: NDArray, trail: ArrayLike, sigma: float) -> NDArray:
    """Unit flux from a Gaussian spot that moves by `trail`, at offsets from the trail's middle."""
    trail_x, trail_y = np.asarray(trail, dtype=float)
    length, heading = max(np.hypot(trail_x, trail_y), 1e-3), np.arctan2(trail_y, trail_x)
    along = dx * np.cos(heading) + dy * np.sin(heading)
    across = dy * np.cos(heading) - dx * np.sin(heading)
    covered = ndtr((along + length / 2) / sigma) - ndtr((along - length / 2) / sigma)
    return covered * np.exp(-0.5 * (across / sigma) ** 2) / (length * sigma * np.sqrt(2 * np.pi))


def binned(frame: NDArray) -> NDArray:
    rows, columns = (side - side % BIN for side in frame.shape)
    pairs = np.add(frame[0:rows:2, :columns], frame[1:rows:2, :columns], dtype=np.float32)
    return pairs[:, 0::2] + pairs[:, 1::2]


def noise_of(values: NDArray) -> float:
    """A standard deviation that ignores outliers, and survives coarse digitising as no MAD does."""
    sample = values.ravel()[:: values.size // 30_000 | 1]
    if not sample.size:
        return 0.0
    sizes = np.abs(sample - np.median(sample))
    limit = 3.0 * np.quantile(sizes, 0.8)  # 3.8 sigma
    return float(np.sqrt(np.mean(sizes[sizes <= limit] ** 2)))


def without_sky(image: NDArray) -> NDArray:
    """Less a smooth background: tiles' medians, joined by straight lines out to the edges."""
    rows, columns = (side // _SKY_TILE for side in image.shape)
    tiles = image[: rows * _SKY_TILE : 2, : columns * _SKY_TILE : 2]
    tiles = tiles.reshape(rows, _SKY_TILE // 2, columns, -1).swapaxes(1, 2)
    levels = np.sort(tiles.reshape(rows, columns, -1))[..., _SKY_TILE**2 // 8]
    return image - _interpolation(image.shape[0]) @ levels @ _interpolation(image.shape[1]).T


def _interpolation(side: int) -> NDArray:
    tiles, pixels = side // _SKY_TILE, np.arange(side)
    place = (pixels + 1.0) / _SKY_TILE - 0.5
    before = np.clip(place.astype(int), 0, tiles - 2)
    weights = np.zeros((side, tiles), np.float32)
    weights[pixels, before], weights[pixels, before + 1] = before + 1 - place, place - before
    return weights
