"""The first stage, after Baranova et al. (2025): blocks whose spectrum is that of a trail."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage
from scipy.special import gammainccinv

from ground.images.video.bank import BLOCK, WINDOW, Bank, block_power
from ground.images.video.imaging import noise_of, without_sky

_STRIDE = BLOCK // 2
_NOISE_PASS_RATE = 2e-3  # of blocks: each costs the second stage's time, and nothing else
_STAR_SIGMAS, _CAP_SIGMAS = 3.0, 4.5


@dataclass(frozen=True)
class Candidate:
    """A block's centre in binned pixels, and its best filter."""

    x: int
    y: int
    filter: int


def difference_of_sums(frames: list[NDArray]) -> tuple[NDArray, NDArray]:
    """The later half less the earlier, in units of its noise, and where it is clear of stars.

    A star or a hot pixel is bright in both sums. It would cancel, but for scintillation, drift
    and its own shot noise, so it is blanked.
    """
    half = len(frames) // 2
    early, late = (without_sky(each) for each in _capped_sums(frames[:half], frames[half:]))
    difference = late - early
    sigma = noise_of(difference)
    if sigma == 0.0:
        return np.zeros_like(difference), np.zeros(difference.shape, bool)
    fixed = np.minimum(early, late) > _STAR_SIGMAS * sigma / np.sqrt(2.0)
    clear = ~_grown(fixed)
    return difference * clear / np.float32(sigma), clear


def find_candidates(difference: NDArray, bank: Bank) -> list[Candidate]:
    """Blocks that pass a filter and outdo their neighbours, the strongest first."""
    padded = np.pad(difference, [(_STRIDE, _STRIDE + -side % _STRIDE) for side in difference.shape])
    power = block_power(sliding_window_view(padded, (BLOCK, BLOCK))[::_STRIDE, ::_STRIDE])
    # Noise is not the same all over a frame. A trail fills too few frequencies to move this mean.
    local_noise = np.maximum(np.sqrt(power).mean(axis=-1) ** 2 * 4.0 / np.pi, 1.0)
    correlation = (power.reshape(-1, power.shape[-1]) @ bank.weights.T).reshape(
        *power.shape[:2], -1
    )
    margins = correlation / local_noise[..., None] / _gates(bank)
    best = margins.max(axis=-1)
    rows, columns = np.nonzero((best > 1.0) & (best == ndimage.maximum_filter(best, 3)))
    order = np.argsort(-best[rows, columns])
    return [
        Candidate(int(column) * _STRIDE, int(row) * _STRIDE, int(margins[row, column].argmax()))
        for row, column in zip(rows[order], columns[order], strict=True)
    ]


def _capped_sums(early: list[NDArray], late: list[NDArray]) -> list[NDArray]:
    """Each frame is held to a few sigmas over the rest. A trail survives; a cosmic ray fades."""
    first, second = (sum(part[1:], part[0]) for part in (early, late))
    sigma = noise_of(second[::3] - first[::3]) / (2 * len(early)) ** 0.5
    floor = np.minimum(first, second) / len(early)
    sums = [np.zeros_like(floor), np.zeros_like(floor)]
    for total, part in zip(sums, (early, late), strict=True):
        for frame in part:
            level = float(np.median(frame[::9, ::9] - floor[::9, ::9]))  # follows a changing sky
            total += np.minimum(frame, floor + (level + _CAP_SIGMAS * sigma))
    return sums


def _gates(bank: Bank) -> NDArray:
    """On noise a filter's output is near a gamma variable; the window ties frequencies together."""
    tied = np.mean(WINDOW**4) / np.mean(WINDOW**2) ** 2
    shape = 1.0 / np.sum(bank.weights**2, axis=1) / np.sqrt(tied)
    return gammainccinv(shape, _NOISE_PASS_RATE / len(bank.headings)) / shape


def _grown(mask: NDArray) -> NDArray:
    """By one pixel each way, many times faster than a general dilation."""
    padded = np.pad(mask, 1)
    tall = padded[:-2] | padded[1:-1] | padded[2:]
    return tall[:, :-2] | tall[:, 1:-1] | tall[:, 2:]
