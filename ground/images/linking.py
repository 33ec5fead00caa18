"""Linking candidates across frames into tracks that chance does not explain."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import pi, prod

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from flight.constants import ARCSEC
from ground.images.frame import Frame
from ground.images.spots import Shape
from ground.images.tangent import TangentPlane
from ground.time import SECOND_NS

MAX_CANDIDATES = 300  # in each frame, the brightest
# The frames of a seed, counted from its first: up to two between them may miss the object.
_SEED_STEPS = tuple(combinations(range(1, 5), 2))
_LONGEST_GAP = 20  # times the shorter gap of a seed
_MOST_SEEDS = 200
_LOCAL_POINTS = 5
_MOST_MISSES = 3
_GATE_PX, _GATE_SIGMAS = 1.0, 4.0
_BEND = 0.03  # of the distance moved in a step, for a track that curves or speeds up
_FALSE_TRACKS = 0.01  # expected in a whole run
_ALIGNED_BY_CHANCE = 0.1  # a streak, with the motion that the track gives it
_LEAST_MOTION_PX = 2.0
_STREAK_SNR = 6.0

Member = tuple[int, int]  # a frame, and a source in it


@dataclass(frozen=True)
class Track:
    """The sources of one object, in order of time."""

    frames: Sequence[Frame]
    members: tuple[Member, ...]

    def direction(self, time_ns: int, offsets_s: Sequence[float] = (0.0,)) -> NDArray:
        """At offsets from an instant, by a polynomial through the nearest members."""
        near = sorted(self.members, key=lambda m: abs(self.frames[m[0]].time_ns - time_ns))
        near = near[:_LOCAL_POINTS]
        times = np.array([(self.frames[f].time_ns - time_ns) / SECOND_NS for f, _ in near])
        seen = np.array([self.frames[f].directions[k] for f, k in near])
        weights = [1 / (0.1 + self.frames[f].sources.sigma_px[k]) for f, k in near]
        plane = TangentPlane(seen.mean(axis=0))
        degree = min(len(near) - 1, 2 if len(near) > 3 else 1)
        terms = np.polynomial.polynomial.polyfit(times, plane.project(seen), degree, w=weights)
        return plane.directions(np.polynomial.polynomial.polyval(np.array(offsets_s), terms).T)

    def reaches(self, index: int) -> bool:
        """Whether a frame is near enough in time to predict: within thrice the track's span."""
        first, last = (self.frames[self.members[end][0]].time_ns for end in (0, -1))
        return first - 3 * (last - first) <= self.frames[index].time_ns <= last + 3 * (last - first)

    def trail_px(self, index: int) -> NDArray:
        """The motion across a frame's pixels during its exposure, the camera's own included.

        Star trails give the camera's motion but for its sign, so there are two rows.
        """
        frame = self.frames[index]
        half = (frame.exposure_s or 0.0) / 2
        start, end = frame.plate.pixels(self.direction(frame.time_ns, (-half, half)))
        return end - start + np.outer([1, -1], frame.sources.star_shape.trail_px)


def link(frames: Sequence[Frame], candidates: Sequence[NDArray]) -> list[Track]:
    """Tracks among the candidates of frames in order of time. No source is in two of them."""
    linker = _Linker(frames, candidates)
    return [*linker.tracks(), *linker.streaks()]


class _Linker:
    def __init__(self, frames: Sequence[Frame], candidates: Sequence[NDArray]):
        self.frames = frames
        self.candidates = [each[:MAX_CANDIDATES] for each in candidates]
        self.trees = [
            KDTree(frame.directions[each])
            for frame, each in zip(frames, self.candidates, strict=True)
        ]
        self.times = np.array([(f.time_ns - frames[0].time_ns) / SECOND_NS for f in frames])
        self.pixel = max(frame.plate.scale_arcsec for frame in frames) * ARCSEC
        self.taken: set[Member] = set()

    def tracks(self) -> Iterator[Track]:
        """Three or more sources in smooth motion, the least likely by chance first."""
        grown: list[tuple[float, Track]] = []
        followed: set[tuple[Member, Member]] = set()
        for seed in self._seeds():
            if {seed[:2], seed[1:]} <= followed:
                continue
            track = self._grown(seed)
            if (chance := self._chance(track)) < _FALSE_TRACKS and self._moves_as_it_looks(track):
                grown.append((chance, track))
                members = track.members
                followed |= {(a, b) for k, a in enumerate(members) for b in members[k + 1 : k + 4]}
        for _, track in sorted(grown, key=lambda pair: (-len(pair[1].members), pair[0])):
            rest = Track(self.frames, tuple(m for m in track.members if m not in self.taken))
            if len(rest.members) >= 3 and self._chance(rest) < _FALSE_TRACKS:
                self.taken.update(rest.members)
                yield rest

    def streaks(self) -> Iterator[Track]:
        """Streaks in under three frames: pairs that point at each other, then single ones."""
        loose = [
            (f, int(k))
            for f, each in enumerate(self.candidates)
            for k in each
            if (f, k) not in self.taken
            and self._shape((f, k)).is_streak
            and self.frames[f].sources.snr[k] > _STREAK_SNR
        ]
        for first in loose:
            for second in loose:
                pair = Track(self.frames, (first, second))
                if (
                    second[0] == first[0] + 1
                    and self.times[second[0]] > self.times[first[0]]
                    and self.taken.isdisjoint(pair.members)
                    and all(self._trails_along(pair, m) for m in pair.members)
                ):
                    self.taken.update(pair.members)
                    yield pair
            if first not in self.taken and self._passes_unseen(first):
                yield Track(self.frames, (first,))

    def _passes_unseen(self, member: Member) -> bool:
        """Whether a streak, going one way or the other, would be in no other frame."""
        frame, shape = self.frames[member[0]], self._shape(member)
        if frame.sources.star_shape.is_streak or shape.length_px < 12 * shape.sigma_px:
            return False  # it may be a piece of a star's trail, or a pair of stars
        exposures = (self.times - self.times[member[0]]) / (frame.exposure_s or 1e-9)
        steps = np.outer(np.delete(exposures, member[0]), shape.trail_px)
        here, margin = frame.sources.pixels[member[1]], shape.length_px / 2
        return any(not frame.plate.contains(here + s * steps, margin).any() for s in (1, -1))

    def _seeds(self) -> Iterator[tuple[Member, ...]]:
        for first in range(len(self.frames)):
            for steps in _SEED_STEPS:
                trio = (first, first + steps[0], first + steps[1])
                if trio[2] >= len(self.frames):
                    continue
                gaps = np.diff(self.times[list(trio)])
                if gaps.max() < _LONGEST_GAP * gaps.min():
                    yield from self._triples(*trio)

    def _triples(self, i: int, j: int, k: int) -> Iterator[tuple[Member, ...]]:
        """Each pair from frames i and k, with what frame j has between them on the great circle."""
        if not all(self.trees[f].n for f in (i, j, k)):
            return
        a, c = (index.ravel() for index in np.indices((self.trees[i].n, self.trees[k].n)))
        start, end = self.trees[i].data[a], self.trees[k].data[c]
        share = (self.times[j] - self.times[i]) / (self.times[k] - self.times[i])
        arc = 2 * np.arcsin(np.linalg.norm(end - start, axis=1, keepdims=True) / 2) + 1e-12
        between = (np.sin((1 - share) * arc) * start + np.sin(share * arc) * end) / np.sin(arc)
        miss, b = self.trees[j].query(between)
        sources = [self.candidates[f][index] for f, index in ((i, a), (j, b), (k, c))]
        noise = np.max(
            [self.frames[f].sources.sigma_px[s] for f, s in zip((i, j, k), sources, strict=True)], 0
        )
        travel = arc[:, 0] / self.pixel
        gate = _GATE_PX + _GATE_SIGMAS * noise + _BEND * travel * share * (1 - share)
        good = np.flatnonzero((miss / self.pixel < gate) & (travel > _LEAST_MOTION_PX / 2))
        for n in good[np.argsort(miss[good])][:_MOST_SEEDS]:
            yield tuple((f, int(s[n])) for f, s in zip((i, j, k), sources, strict=True))

    def _grown(self, seed: tuple[Member, ...]) -> Track:
        track = Track(self.frames, seed)
        first = seed[0][0]
        for onward in (range(first + 1, len(self.frames)), range(first - 1, -1, -1)):
            misses = 0
            for f in onward:
                if any(self.times[f] == self.times[g] for g, _ in track.members):
                    continue
                if member := self._next_member(track, f):
                    track, misses = Track(self.frames, tuple(sorted([*track.members, member]))), 0
                elif (misses := misses + 1) > _MOST_MISSES:
                    break
        return track

    def _next_member(self, track: Track, f: int) -> Member | None:
        if not (self.trees[f].n and track.reaches(f)):
            return None
        expected = track.direction(self.frames[f].time_ns)[0]
        miss, index = self.trees[f].query(expected)
        member = f, int(self.candidates[f][index])
        step = min(
            np.linalg.norm(self.frames[g].directions[k] - expected) for g, k in track.members
        )
        noise = np.median([self._sigma(m) for m in track.members]) + self._sigma(member)
        gate = (_GATE_PX + _GATE_SIGMAS * noise) * self.pixel + _BEND * step
        return member if miss < gate else None

    def _chance(self, track: Track) -> float:
        """How many tracks this good the candidates would give if they were scattered at random."""
        members = track.members
        span = [f for f, _ in members]
        rivals = self._rivals(track)
        density = np.mean([rivals[f] / prod(self.frames[f].sources.size) for f in span])
        first, second = (self.frames[f].directions[k] for f, k in members[:2])
        reach = pi * (np.linalg.norm(second - first) / self.pixel) ** 2
        chance = rivals.sum() * min(1 + density * reach, rivals[span[1]])
        chance *= _ALIGNED_BY_CHANCE ** sum(self._trails_along(track, m) for m in members[:3])
        for n in range(1, min(len(members) - 1, 12)):
            f, k = members[n]
            others = Track(self.frames, members[:n] + members[n + 1 :])
            miss = np.linalg.norm(
                others.direction(self.frames[f].time_ns)[0] - self.frames[f].directions[k]
            )
            gaps = (span[n] - span[n - 1]) * (span[n + 1] - span[n])
            chance *= min(4 * gaps * density * pi * max(miss / self.pixel, 0.3) ** 2, 1.0)
        return float(chance)

    def _rivals(self, track: Track) -> NDArray:
        """How many candidates in each frame are at least half as bright as its faintest."""
        faintest = min(self.frames[f].sources.snr[k] for f, k in track.members)
        return np.array(
            [
                np.count_nonzero(frame.sources.snr[each] > faintest / 2)
                for frame, each in zip(self.frames, self.candidates, strict=True)
            ]
        )

    def _trails_along(self, track: Track, member: Member) -> bool:
        shape = self._shape(member)
        return shape.is_streak and bool(shape.resembles(track.trail_px(member[0])).any())

    def _moves_as_it_looks(self, track: Track) -> bool:
        """It moves by more than its noise, and no faster than the length of its images allows."""
        start, end = (
            self.frames[f].directions[k] for f, k in (track.members[0], track.members[-1])
        )
        noise = np.median([self._sigma(m) for m in track.members])
        if np.linalg.norm(end - start) / self.pixel < _LEAST_MOTION_PX + _GATE_SIGMAS * noise:
            return False
        if len(track.members) > 4:  # proof enough, even if the header's exposure is wrong
            return True
        return any(
            np.linalg.norm(track.trail_px(m[0]), axis=1).min() < 3 * self._shape(m).length_px + 12
            for m in track.members
        )

    def _sigma(self, member: Member) -> float:
        return self.frames[member[0]].sources.sigma_px[member[1]]

    def _shape(self, member: Member) -> Shape:
        sources = self.frames[member[0]].sources
        return Shape(sources.star_shape.sigma_px, sources.trails_px[member[1]])
