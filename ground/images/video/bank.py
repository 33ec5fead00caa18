"""The bank of matched filters: the spectra that the references' motion would leave in a block."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ground.images.video.imaging import BIN, BINNED_SIGMA, streak

BLOCK = 32  # binned pixels a side
HEADING_STEP = np.radians(4.0)
SLOWEST, FASTEST = 0.5, 64.0  # pixels a frame
SPEED_TOLERANCE, HEADING_TOLERANCE = 1.3, np.radians(10.0)  # searched around each reference
# Frames in each sum, and the speeds it serves: slower objects need longer to draw a trail.
_SUMS = {4: (4.0, FASTEST), 8: (2.0, 4.0), 16: (SLOWEST, 2.0)}
_TAPER = np.sin(np.pi * (np.arange(BLOCK) + 0.5) / BLOCK)
WINDOW = np.outer(_TAPER, _TAPER).astype(np.float32)  # its squares add to one at half overlap


@dataclass(frozen=True, eq=False)
class Bank:
    """Filters for runs of `2 * summed` frames. A spectrum is the same for opposite headings.

    headings: of each filter, from 0 to pi
    speeds: the least and the greatest that each stands for, in pixels a frame
    weights: (filters, frequencies), each row adding to one
    duty: the exposure over the interval between frames
    """

    summed: int
    headings: NDArray
    speeds: NDArray
    weights: NDArray
    duty: float


def build_banks(velocities: Sequence[NDArray], duty: float) -> list[Bank]:
    """Banks around these velocities, in pixels a frame; with none, for every velocity."""
    headings = np.arange(0.0, np.pi - 1e-9, HEADING_STEP)
    banks = []
    for summed, limits in _SUMS.items():
        ranges = {each: _speed_range(each, velocities, *limits) for each in headings}
        if served := {heading: speeds for heading, speeds in ranges.items() if speeds}:
            weights = [_filter(summed, heading, speeds, duty) for heading, speeds in served.items()]
            arrays = (np.array(each) for each in (list(served), list(served.values()), weights))
            served_headings, speeds, filters = arrays
            banks.append(Bank(summed, served_headings, speeds, filters, duty))
    return banks


def block_power(blocks: NDArray) -> NDArray:
    """Squared amplitude spectra, flattened. White noise of unit variance gives one."""
    spectra = fft.rfft2(blocks * WINDOW).reshape(*blocks.shape[:-2], -1)
    return (spectra.real**2 + spectra.imag**2) / np.sum(WINDOW**2)


def _speed_range(
    heading: float, velocities: Sequence[NDArray], slowest: float, fastest: float
) -> tuple[float, float] | None:
    if not len(velocities):
        return slowest, fastest
    vx, vy = np.transpose(velocities)
    speeds = np.hypot(vx, vy)
    near = np.abs(np.sin(np.arctan2(vy, vx) - heading)) <= np.sin(HEADING_TOLERANCE)
    near &= (speeds * SPEED_TOLERANCE > slowest) & (speeds / SPEED_TOLERANCE < fastest)
    if not near.any():
        return None
    low, high = speeds[near].min() / SPEED_TOLERANCE, speeds[near].max() * SPEED_TOLERANCE
    return max(low, slowest), min(high, fastest)


def _filter(summed: int, heading: float, speeds: tuple[float, float], duty: float) -> NDArray:
    """The spectrum of the difference of sums, with the run's middle on and off the centre."""
    step = np.sqrt(np.prod(speeds)) / BIN * np.array([np.cos(heading), np.sin(heading)])
    y, x = np.indices((BLOCK, BLOCK)) - (BLOCK - 1) / 2
    frames = (np.arange(2 * summed) - summed + 0.5)[:, None, None]
    power = 0.0
    for late in frames, frames + summed / 2:
        images = streak(x - late * step[0], y - late * step[1], step * duty, BINNED_SIGMA)
        power = power + block_power(np.sum(images * np.sign(frames), axis=0))
    weights = np.reshape(power, (BLOCK, -1))
    weights[[0, 1, -1], :2] = 0.0  # what is left of changes in the sky lies here
    weights[:, 0] /= 2.0  # this column holds each frequency twice
    return (weights / weights.sum()).astype(np.float32).ravel()
