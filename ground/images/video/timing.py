"""When each frame was exposed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ground.errors import InputError, quoted
from ground.images.video.source import Video
from ground.time import SECOND_NS

_TO_MIDDLE = {"start": 0.5, "middle": 0.0, "end": -0.5}  # exposures after the stamp


@dataclass(frozen=True, eq=False)
class Timing:
    """Mid-exposure of each frame, in intervals after the first's, which is at `first_ns`."""

    times: NDArray
    interval_s: float
    exposure_s: float
    first_ns: int | None

    @property
    def duty(self) -> float:
        return min(self.exposure_s / self.interval_s, 1.0)

    def instants_ns(self, times: ArrayLike) -> NDArray:
        assert self.first_ns is not None
        microseconds = np.rint(np.asarray(times) * self.interval_s * 1e6).astype(np.int64)
        return self.first_ns + 1000 * microseconds


def timing_of(
    video: Video, start_ns: int | None, fps: float | None, exposure_s: float | None, stamp: str
) -> Timing:
    """What the user states replaces what the file does."""
    if stamp not in _TO_MIDDLE:
        raise InputError(f"--stamp is start, middle or end, not {quoted(stamp)}")
    stamps, times = video.stamps_ns, np.arange(video.count, dtype=float)
    interval_s = 1.0 / fps if fps else video.interval_s
    if stamps is not None and not fps and video.count > 1:
        steps = np.diff(stamps)
        if (steps <= 0).any():
            frame = int(np.argmax(steps <= 0)) + 2
            message = f"frame {frame} is stamped no later than the one before: give --fps"
            raise InputError(message, video.name)
        interval_s = float(np.median(steps)) / SECOND_NS
        times = (stamps - stamps[0]) / SECOND_NS / interval_s
    if not interval_s:
        raise InputError("has no time stamps or frame rate: give --fps", video.name)
    exposure_s = exposure_s or video.exposure_s or interval_s
    if start_ns is None:
        start_ns = video.start_ns if stamps is None else int(stamps[0])
    if start_ns is not None:
        start_ns += round(_TO_MIDDLE[stamp] * exposure_s * SECOND_NS)
    return Timing(times, interval_s, exposure_s, start_ns)
