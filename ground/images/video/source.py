"""A video as the detector sees it: frames that are read one at a time, and their times."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ground.errors import InputError

MIN_SIDE_PX, MAX_PIXELS, MAX_FRAMES = 64, 2**25, 2_000_000


@dataclass(frozen=True, eq=False)
class Video:
    """`frame(n)` reads one frame, of `shape` (rows, columns).

    stamps_ns: the time that the file gives for each frame, if it does
    The rest is what its header says, if anything; `start_ns` is the first frame's stamp.
    """

    name: str
    shape: tuple[int, int]
    count: int
    frame: Callable[[int], NDArray]
    stamps_ns: NDArray | None = None
    start_ns: int | None = None
    interval_s: float | None = None
    exposure_s: float | None = None
    ra_deg: float | None = None
    dec_deg: float | None = None
    scale_arcsec: float | None = None

    def __post_init__(self) -> None:
        rows, columns = self.shape
        if min(rows, columns) < MIN_SIDE_PX or rows * columns > MAX_PIXELS:
            raise InputError(
                f"frames are {columns}x{rows}; they need {MIN_SIDE_PX} pixels a side, "
                f"and at most {MAX_PIXELS:,} in all",
                self.name,
            )
        if self.count > MAX_FRAMES:
            raise InputError(f"has over {MAX_FRAMES:,} frames", self.name)


def monochrome(pixels: NDArray) -> NDArray:
    """Colour planes, on the last axis, are added. Undefined pixels take the frame's median."""
    if pixels.ndim == 3:
        pixels = pixels.sum(axis=-1, dtype=np.float32)
    if pixels.dtype.kind == "f" and not (defined := np.isfinite(pixels)).all():
        pixels = np.where(defined, pixels, np.median(pixels[defined]) if defined.any() else 0.0)
    return pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
