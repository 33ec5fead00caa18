"""Streaming a video through both stages, and joining what they find into tracks."""

import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ground.errors import InputError, LookoutWarning, NoSolutionError
from ground.images.video.bank import BLOCK, SLOWEST, Bank, build_banks
from ground.images.video.imaging import BIN, binned
from ground.images.video.segments import Segment, measure
from ground.images.video.source import Video
from ground.images.video.spectra import difference_of_sums, find_candidates
from ground.images.video.stacking import Run, best_motion, velocity_count

Track = list[Segment]
Progress = Callable[[int, int], None]

_MOST_CANDIDATES = 100  # a run
_LONGEST_GAP = 128  # frames


def find_tracks(
    video: Video,
    times: NDArray,
    duty: float,
    velocities: Sequence[NDArray],
    false_alarm_rate: float,
    progress: Progress | None = None,
) -> list[Track]:
    """`times` are in intervals between frames, and `velocities` in pixels an interval."""
    banks = _banks_for(video, velocities, duty)
    threshold = _threshold(video, banks, false_alarm_rate)
    segments, searched, blank, crowded = [], 0, 0, 0
    for bank, frames, small, span in _runs(video, banks, progress):
        difference, clear = difference_of_sums(small)
        middle = float(times[span].mean())
        run = Run(frames, small, middle, times[span] - middle, clear)
        candidates = find_candidates(difference, bank)
        searched += 1
        blank += bool(clear.mean() < 0.5)
        crowded += len(candidates) > _MOST_CANDIDATES
        found: list[Segment] = []
        for candidate in candidates[:_MOST_CANDIDATES]:
            place = BIN * np.array([candidate.x, candidate.y])
            if any(_passes(each, place, run) for each in found):
                continue
            motion = best_motion(run, bank, candidate)
            segment = None if motion is None else measure(run, motion, duty)
            if segment and segment.significance > threshold and _moves(segment):
                found.append(segment)
        segments += found
    if blank == searched:
        raise NoSolutionError(f"{video.name}: the frames are blank, saturated or all the same")
    for count, cause in (blank, "blank or saturated"), (crowded, "too crowded to search in full"):
        if count:
            message = f"{video.name}: {count} of {searched} runs of frames were {cause}"
            warnings.warn(f"{message}; objects may have been missed", LookoutWarning, 2)
    return _linked(segments)


def _banks_for(video: Video, velocities: Sequence[NDArray], duty: float) -> list[Bank]:
    banks = build_banks(velocities, duty)
    usable = [bank for bank in banks if 2 * bank.summed <= video.count]
    if usable != banks:
        message = f"has {video.count} frames; these speeds need {2 * banks[-1].summed}"
        if not usable:
            raise InputError(message, video.name)
        warnings.warn(f"{video.name} {message}: the slowest were not sought", LookoutWarning, 3)
    return usable


def _threshold(video: Video, banks: list[Bank], false_alarm_rate: float) -> float:
    """A union bound over every pixel and trial velocity, as if the first stage passed them all."""
    trials = np.prod(video.shape) * sum(velocity_count(b) / (2 * b.summed) for b in banks)
    return float(-ndtri(false_alarm_rate / trials))


def _runs(
    video: Video, banks: list[Bank], progress: Progress | None
) -> Iterator[tuple[Bank, list[NDArray], list[NDArray], slice]]:
    """Each bank's runs, end to end; the last reaches back to be whole."""
    recent: deque[tuple[NDArray, NDArray]] = deque(maxlen=2 * banks[-1].summed)
    for read in range(1, video.count + 1):
        frame = video.frame(read - 1)
        recent.append((frame, binned(frame)))
        for bank in banks:
            length = 2 * bank.summed
            if read % length == 0 or read == video.count:
                frames, small = zip(*list(recent)[-length:], strict=True)
                yield bank, list(frames), list(small), slice(read - length, read)
        if progress:
            progress(read, video.count)


def _passes(segment: Segment, place: NDArray, run: Run) -> bool:
    path = segment.at(run.middle + run.offsets)
    return bool(np.hypot(*(path - place).T).min() < BIN * BLOCK / 2)


def _moves(segment: Segment) -> bool:
    """Faster than stars drift."""
    return bool(np.hypot(*segment.velocity) > 0.8 * SLOWEST)


def _linked(segments: list[Segment]) -> list[Track]:
    """The best segments found tracks. One that only sees the same frames again is dropped."""
    tracks: list[Track] = []
    for segment in sorted(segments, key=lambda each: each.middle):
        recent = (each for each in tracks if segment.middle - each[-1].middle <= _LONGEST_GAP)
        track = min(recent, key=lambda each: _mismatch(each[-1], segment), default=None)
        if track is None or _mismatch(track[-1], segment) > 1.0:
            tracks.append([segment])
        elif segment.middle - track[-1].middle > 0.4 * (segment.frames + track[-1].frames):
            track.append(segment)
        elif segment.sigma_px < track[-1].sigma_px:
            track[-1] = segment
    return tracks


def _mismatch(earlier: Segment, later: Segment) -> float:
    """Under one if they meet half-way, with like velocities."""
    between = (earlier.middle + later.middle) / 2
    speed, gap = np.hypot(*earlier.velocity), later.middle - earlier.middle
    slack = 0.03 * speed + 10.0 * sum(each.sigma_px / each.frames for each in (earlier, later))
    apart = np.hypot(*(earlier.at(between) - later.at(between))) / (4.0 + slack * gap / 2)
    return float(max(apart, np.hypot(*(earlier.velocity - later.velocity)) / (0.1 * speed + slack)))
