"""Telling what stays put among the stars, catalogued or not, from what may be moving."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ground.images.frame import Frame

_CANDIDATE_SNR = 5.0
_MOST_WITNESSES = 12
_SAME_PLACE_PX = 0.7
_MOST_BRIGHTENING = 1.5  # magnitudes; past this, something has moved in front of the star
_CLEAR_SNR = 15.0  # too bright to be a piece of a trail that is lost in the noise


@dataclass(frozen=True)
class Sorted:
    """One frame's sources: indices of those that may move, and pixels of the stars.

    The stars include those that this frame misses or blends, at their places in the others.
    """

    candidates: NDArray
    stars: NDArray


def sort_sources(frames: Sequence[Frame]) -> list[Sorted]:
    """A source is static if half of the other frames that cover its place show one there."""
    trees = [KDTree(frame.sources.pixels) for frame in frames]
    witnesses = [_witnesses(frames, k) for k in range(len(frames))]
    static = [
        _is_static(frame, [(frames[k], trees[k]) for k in others])
        for frame, others in zip(frames, witnesses, strict=True)
    ]
    result = []
    for frame, still, others in zip(frames, static, witnesses, strict=True):
        sources, stars = frame.sources, np.zeros((0, 2))
        # Another frame's place for a star is better than this one's, which an object may drag.
        for k in sorted(others, key=lambda k: -abs(frames[k].time_ns - frame.time_ns))[:3]:
            stars = _merged(stars, frame.plate.pixels(frames[k].directions[static[k]]), frame)
        stars = _merged(stars, sources.pixels[still], frame)
        free = ~still & (sources.snr >= _CANDIDATE_SNR)
        if sources.star_shape.is_streak:
            free &= ~sources.star_shape.resembles(sources.trails_px)
        result.append(Sorted(np.flatnonzero(free), stars))
    return result


def _witnesses(frames: Sequence[Frame], index: int) -> list[int]:
    """Other frames of the same sky, spread over the whole run."""
    plate = frames[index].plate
    centres = plate.pixels([frame.plate.plane.centre for frame in frames])
    others = [
        k
        for k in np.flatnonzero(plate.contains(centres, -0.5 * min(plate.form.size))).tolist()
        if frames[k].time_ns != frames[index].time_ns
    ]
    return others[:: len(others) // _MOST_WITNESSES + 1]


def _is_static(frame: Frame, others: list[tuple[Frame, KDTree]]) -> NDArray:
    covered, seen = np.zeros((2, len(frame.sources)))
    for other, tree in others:
        there = other.plate.pixels(frame.directions)
        distance, nearest = tree.query(there)
        noise = np.hypot(frame.sources.sigma_px, other.sources.sigma_px[nearest])
        outshines = frame.magnitudes < other.magnitudes[nearest] - _MOST_BRIGHTENING
        found = (distance < _SAME_PLACE_PX + 3 * noise) & ~outshines
        seen += found
        covered += found | other.plate.contains(there, 2.0)
    static = (seen > 0) & (2 * seen >= covered)
    sources = frame.sources
    if sources.star_shape.is_streak:
        point = np.hypot(*sources.trails_px.T) < sources.star_shape.length_px / 2
        static &= ~(point & (sources.snr > _CLEAR_SNR))
    static[frame.solution.matched] = True
    return static


def _merged(known: NDArray, more: NDArray, frame: Frame) -> NDArray:
    shape = frame.sources.star_shape
    apart = 1.5 * shape.sigma_px + shape.length_px / 10
    return np.concatenate([known, more[KDTree(known).query(more)[0] > apart]])
