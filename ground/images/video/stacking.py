"""The second stage: shift a run's frames along trial velocities near a filter's, and add them.

An amplitude spectrum has no phase. It cannot say where in a block the object is, or which way
along its trail it goes, and a cosmic ray's track passes for a trail.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ground.images.video.bank import BLOCK, HEADING_STEP, Bank
from ground.images.video.imaging import BIN, BINNED_SIGMA, noise_of, streak
from ground.images.video.spectra import Candidate

_SEED_SIGMAS = 5.0
_MOST_FROM_A_FRAME = 4.0  # sigmas, so that no one frame can make a peak
_BLUR_PX = 4.0  # a misalignment that the stack forgives at the ends of a run


@dataclass(frozen=True, eq=False)
class Run:
    """Consecutive frames, whole and binned.

    middle, offsets: their mean time, and each one's from that, in intervals between frames
    clear: the binned pixels that hold no star
    """

    frames: list[NDArray]
    binned: list[NDArray]
    middle: float
    offsets: NDArray
    clear: NDArray


def best_motion(run: Run, bank: Bank, candidate: Candidate) -> NDArray | None:
    """Position at the run's middle and velocity, in pixels and frames, if any stack has a peak."""
    heading = bank.headings[candidate.filter]
    along = np.array([np.cos(heading), np.sin(heading)])
    centre = np.array([candidate.x, candidate.y])
    best_height, best = _SEED_SIGMAS, None
    for speeds in _octaves(bank, candidate.filter):
        reach = BLOCK * 3 // 4 + (np.abs(along) * speeds[-1] * bank.summed / BIN).astype(int)
        corner, (right, bottom) = np.maximum(centre - reach, 0), centre + reach
        region = np.s_[corner[1] : bottom, corner[0] : right]
        scores = _frame_scores(run, region, along * np.median(speeds) * bank.duty / BIN)
        velocities = np.array(_velocities(heading, speeds, bank.summed))
        shifts = np.rint(run.offsets[:, None] * velocities[:, None] / BIN).astype(int)
        shifts = np.clip(shifts, -2 * reach, 2 * reach)  # across a gap in the recording
        for velocity, stack in zip(velocities, _stacks(scores, shifts), strict=True):
            if (height := stack.max() / np.sqrt(len(scores))) > best_height:
                peak = corner + np.unravel_index(stack.argmax(), stack.shape)[::-1]
                best_height, best = height, np.array([*(BIN * peak + (BIN - 1) / 2), *velocity])
    return best


def velocity_count(bank: Bank) -> int:
    """How many velocities the stacks of the whole bank can try."""
    return sum(
        len(_velocities(heading, speeds, bank.summed))
        for index, heading in enumerate(bank.headings)
        for speeds in _octaves(bank, index)
    )


def _octaves(bank: Bank, index: int) -> Iterator[NDArray]:
    """A filter's trial speeds, in groups near enough to share one shape of streak."""
    speed, fastest = bank.speeds[index]
    speeds = [speed]
    while speed < fastest:
        speed += max(_BLUR_PX, 0.7 * speed * bank.duty) / bank.summed
        if speed > 2.2 * speeds[0]:
            yield np.array(speeds)
            speeds = []
        speeds.append(speed)
    yield np.array(speeds)


def _velocities(heading: float, speeds: NDArray, summed: int) -> list[NDArray]:
    trials = []
    for speed in speeds:
        steps = int(np.ceil(1.2 * HEADING_STEP * speed * summed / (0.6 * _BLUR_PX)))
        for turned in heading + np.linspace(-1.2, 1.2, 2 * steps + 1) * HEADING_STEP:
            velocity = speed * np.array([np.cos(turned), np.sin(turned)])
            trials += [velocity, -velocity]
    return trials


def _frame_scores(run: Run, region: tuple[slice, slice], trail: NDArray) -> NDArray:
    """Each frame less what does not move, matched to one exposure's streak, in sigmas."""
    cube, clear = np.stack([frame[region] for frame in run.binned]), run.clear[region]
    cube -= np.median(cube[:, ::3, ::3], axis=(1, 2), keepdims=True)
    cube = (cube - unmoving(cube)) * clear
    shape = [fft.next_fast_len(side + int(np.hypot(*trail)) + 2, True) for side in clear.shape]
    dy, dx = (fft.fftfreq(side, 1.0 / side) for side in shape)
    kernel = streak(dx, dy[:, None], trail, BINNED_SIGMA).astype(np.float32)
    scores = fft.irfft2(fft.rfft2(cube, shape) * fft.rfft2(kernel), shape)
    scores = scores[:, : clear.shape[0], : clear.shape[1]]
    scores /= noise_of(scores[:, clear]) or np.inf
    return scores / np.sqrt(1.0 + (scores / _MOST_FROM_A_FRAME) ** 2)


def unmoving(cube: NDArray) -> NDArray:
    """The median over an even number of frames, on the first axis."""
    ordered, half = np.sort(cube, axis=0), len(cube) // 2
    return (ordered[half - 1] + ordered[half]) / 2


def _stacks(scores: NDArray, shifts: NDArray) -> Iterator[NDArray]:
    """A sum of the frames for each trial's shifts, (trials, frames, 2)."""
    (rows, columns), (pad_x, pad_y) = scores.shape[1:], np.abs(shifts).max(axis=(0, 1))
    padded = list(np.pad(scores, [(0, 0), (pad_y, pad_y), (pad_x, pad_x)]))
    for corners in np.add(shifts, [pad_x, pad_y]).tolist():
        stack = np.zeros((rows, columns), np.float32)
        for frame, (x, y) in zip(padded, corners, strict=True):
            stack += frame[y : y + rows, x : x + columns]
        yield stack
