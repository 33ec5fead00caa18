"""The annotated picture: one frame, the stars that solved it, and every tracklet."""

import io
from collections import Counter
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ground.cli import printable
from ground.errors import FilePath
from ground.files import write_atomically
from ground.images.fits_file import read_pixels
from ground.images.frame import Frame
from ground.images.reduction import Reduction
from ground.images.sources import remove_sky
from ground.report.figures import COLOURS, chart, literal
from ground.time import format_utc

__all__ = ["write_picture"]

_MOST_PIXELS_ACROSS = 1400


def write_picture(path: FilePath, reduction: Reduction) -> None:
    """Write a PNG of the frame with the most detections."""
    counts = Counter(each.frame for each in reduction.detections)
    solved = [frame for frame in reduction.frames if isinstance(frame, Frame)]
    frame = max(solved, key=lambda each: counts[each])
    width, height = frame.sources.size
    with chart(height_in=float(np.clip(9.5 * height / width, 3, 14)) + 0.8) as (figure, axes):
        extent = (-0.5, width - 0.5, -0.5, height - 0.5)
        axes.imshow(
            _stretched(frame), cmap="gray_r", origin="lower", extent=extent, vmin=-1, vmax=4
        )
        stars = frame.sources.pixels[frame.solution.matched]
        _ring(axes, stars, 90, COLOURS["blue"], f"{len(stars)} catalogue stars in the plate")
        _draw_tracklets(axes, frame, reduction)
        _draw_compass(axes, frame)
        title = f"{printable(Path(frame.path).name)}, {format_utc(frame.time_ns)}"
        axes.set(xlim=extent[:2], ylim=extent[2:], xlabel="x, pixels", ylabel="y, pixels")
        axes.set_title(literal(title))
        axes.grid(False)
        figure.legend(loc="outside lower center", ncols=3)
        image = io.BytesIO()
        figure.savefig(image, format="png")
    write_atomically(path, image.getvalue())


def _stretched(frame: Frame) -> NDArray:
    """Binned to the picture's size, linear near the noise and logarithmic above it."""
    signal = remove_sky(read_pixels(frame.path))
    snr = signal.counts / signal.noise
    step = -(-max(snr.shape) // _MOST_PIXELS_ACROSS)
    rows, columns = (side // step for side in snr.shape)
    binned = snr[: rows * step, : columns * step].reshape(rows, step, columns, step).sum((1, 3))
    return np.arcsinh(binned / (3 * step))


def _ring(axes: Any, pixels: NDArray, area: float, colour: str, label: str | None) -> None:
    axes.scatter(*pixels.T, s=area, facecolors="none", edgecolors=colour, lw=1.0, label=label)


def _draw_tracklets(axes: Any, frame: Frame, reduction: Reduction) -> None:
    red = COLOURS["red"]
    if here := [each.pixel for each in reduction.detections if each.frame is frame]:
        _ring(axes, np.array(here), 320, red, "moving, in this frame")
    for n, (label, group) in enumerate(groupby(reduction.detections, lambda d: d.tracklet)):
        members = list(group)
        path = frame.plate.pixels([each.direction for each in members])
        elsewhere = path[[each.frame is not frame for each in members]]
        axes.plot(*elsewhere.T, "+", color=red, label=None if n else "in the other frames")
        at = path[np.argmax([each.frame is frame for each in members])]
        axes.annotate(label, at, (11, 9), textcoords="offset points", color=red, weight="bold")


def _draw_compass(axes: Any, frame: Frame) -> None:
    length = 0.05 * min(frame.sources.size)
    origin = np.full(2, 1.6 * length)
    arrow = {"arrowstyle": "<-", "color": COLOURS["ink"], "shrinkB": 0}
    for name, step in zip("EN", np.linalg.inv(frame.plate.jacobian).T, strict=True):
        tip = origin + length * step / np.linalg.norm(step)
        axes.annotate(name, origin, tip, arrowprops=arrow, ha="center", va="center")
