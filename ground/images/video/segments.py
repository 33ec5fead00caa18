"""Measuring a stack's peak: a moving spot fitted to the pixels of one run."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from ground.images.video.imaging import BIN, PSF_SIGMA_PX, noise_of, streak
from ground.images.video.stacking import Run, unmoving

_MARGIN_PX = 7
_WIDTHS_PX = 0.5, 4.0
_FEWEST_FRAMES = 6
_FLOOR_PX = 0.05  # for seeing, and what else the model leaves out


@dataclass(frozen=True, eq=False)
class Segment:
    """Straight motion over one run. Times are in intervals between frames, from the first frame.

    times: two instants at which the fitted positions are independent, each good to `sigma_px`
    significance: of the stack without its brightest quarter of frames, in sigmas
    peak_snr: the height of the image in one frame, over the noise of a pixel
    """

    middle: float
    frames: int
    position: NDArray
    velocity: NDArray
    times: NDArray
    sigma_px: float
    significance: float
    peak_snr: float

    def at(self, time: float | NDArray) -> NDArray:
        return self.position + np.multiply.outer(time - self.middle, self.velocity)


def measure(run: Run, motion: NDArray, duty: float) -> Segment | None:
    """Refine a position and velocity. None if too few frames show that part of the sky."""
    segment = _fitted(run, motion, duty)
    if segment and np.abs(segment.velocity - motion[2:]).max() * len(run.frames) > _MARGIN_PX:
        return _fitted(run, np.r_[segment.position, segment.velocity], duty)  # with new stamps
    return segment


def _fitted(run: Run, motion: NDArray, duty: float) -> Segment | None:
    x, y, frame, values = _stamps(run, motion, duty)
    if len(np.unique(frame)) < _FEWEST_FRAMES or not (noise := noise_of(values)):
        return None
    offsets, sizes = run.offsets[frame], np.bincount(frame)

    def levelled(pixels: NDArray) -> NDArray:
        """Each stamp's sky is free: over so many pixels a slight error in it would be a signal."""
        return pixels - np.bincount(frame, pixels)[frame] / sizes[frame]

    def shape(p: NDArray) -> NDArray:
        dx, dy = x - p[0] - offsets * p[2], y - p[1] - offsets * p[3]
        return levelled(streak(dx, dy, p[2:4] * duty, float(np.clip(p[4], *_WIDTHS_PX))))

    values = levelled(values / noise)

    def matched(model: NDArray) -> tuple[NDArray, NDArray]:
        """Each frame's flux, and the weight that it deserves."""
        weights = np.bincount(frame, model**2, len(run.frames))
        return np.bincount(frame, model * values, len(weights)) / (weights + 1e-12), weights

    def misfit(change: NDArray) -> NDArray:
        model = shape(start + change)
        residual = values - model * flux * (1.0 + change[5])
        # Least squares, but for pixels far over the object's own brightness: cosmic rays.
        return residual / (1.0 + (residual / outlier) ** 2) ** 0.4

    start = np.r_[motion, PSF_SIGMA_PX, 0.0]
    fluxes, weights = matched(shape(start))
    flux = max(float(np.median(fluxes[weights > 0])), 1.0)
    outlier = 6.0 + 2.0 * flux * shape(start).max()
    fit = least_squares(misfit, np.zeros(6), method="lm", ftol=1e-5, max_nfev=100)
    found = start + fit.x
    model = shape(found)
    fluxes, weights = matched(model)
    seen = weights > 0.25 * weights.max()
    if seen.sum() < _FEWEST_FRAMES:
        return None
    scatter = max(noise_of(values - model * fluxes[frame]), 1e-3)
    sigmas = np.sort((fluxes * np.sqrt(weights))[seen])[: seen.sum() - (seen.sum() + 2) // 4]
    peaks = [np.ptp(model[frame == each]) for each in np.flatnonzero(seen)]
    times = run.offsets[seen].mean() + run.offsets[seen].std() * np.array([-1.0, 1.0])
    covariance = np.linalg.pinv(fit.jac.T @ fit.jac)[:4, :4] * max(scatter**2, np.mean(fit.fun**2))
    to_positions = [np.hstack([np.eye(2), time * np.eye(2)]) for time in times]
    variance = max(np.linalg.eigvalsh(each @ covariance @ each.T)[-1] for each in to_positions)
    return Segment(
        run.middle,
        len(run.frames),
        found[:2],
        found[2:4],
        run.middle + times,
        float(np.sqrt(variance + _FLOOR_PX**2)),
        float(sigmas.sum() / np.sqrt(len(sigmas)) / scatter),
        float(np.median(fluxes[seen]) * np.mean(peaks) / scatter),
    )


def _stamps(run: Run, motion: NDArray, duty: float) -> tuple[NDArray, ...]:
    """Pixels near the object in each frame: x, y, the frame, and the excess over the others."""
    speed = np.hypot(*motion[2:])
    unit = motion[2:] / max(speed, 1e-9)
    half_length = speed * (duty / 2 + 0.25) + _MARGIN_PX
    reach = int(half_length + _MARGIN_PX)
    dy, dx = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    near = np.abs(dx * unit[0] + dy * unit[1]) <= half_length
    near &= np.abs(dy * unit[0] - dx * unit[1]) <= _MARGIN_PX
    centres = np.rint(motion[:2] + run.offsets[:, None] * motion[2:]).astype(int)
    x, y = centres[:, :1] + dx[near], centres[:, 1:] + dy[near]
    rows, columns = np.multiply(run.clear.shape, BIN)
    usable = (x >= 0) & (x < columns) & (y >= 0) & (y < rows)
    usable[usable] = run.clear[y[usable] // BIN, x[usable] // BIN]
    x, y, frame = x[usable], y[usable], np.nonzero(usable)[0]
    if not frame.size:
        return x, y, frame, np.zeros(0)
    cube = np.array([each[y, x] for each in run.frames], dtype=np.float32)
    cube -= np.median(cube - unmoving(cube), axis=1, keepdims=True)  # changes in the sky's level
    return x, y, frame, cube[frame, np.arange(len(frame))] - unmoving(cube)
