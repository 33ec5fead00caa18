"""Runs the filters over a span, a window and a batch of objects at a time."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ground.ephemeris import Ephemeris
from ground.errors import InputError
from ground.formats.tle import ElementSet
from ground.screen.bounds import Bounds, motion_bounds
from ground.screen.minima import approaches_in, distinct
from ground.screen.result import Approach
from ground.screen.sieve import Steps, close_nodes_unbounded, close_steps, share_heights
from ground.screen.window import Window, window_count, windows

MOST_APPROACHES = 100_000
_BATCH = 250  # bounds the memory even if every one of them stays beside the primary
_STEPS_AT_ONCE = 20_000


class Search:
    """`approaches` found so far; `lost`, when SGP4 first failed for an object, by its index."""

    def __init__(self, element_sets: Sequence[ElementSet], threshold_km: float) -> None:
        self.approaches: list[Approach] = []
        self.lost: dict[int, int] = {}
        self._sets, self._threshold_km = element_sets, threshold_km
        self._kept = {
            name: np.zeros(len(element_sets), bool) for name in ("heights", "unbounded", "chords")
        }

    def run(
        self,
        primary: Ephemeris,
        start_ns: int,
        stop_ns: int,
        progress: Callable[[int, int], None] | None = None,
    ) -> None:
        total = 100 * window_count(start_ns, stop_ns)
        for done, window in enumerate(windows(primary, start_ns, stop_ns)):
            waiting: list[Steps] = []
            for share, steps in self._sift(window):
                waiting.append(steps)
                if sum(len(each.nodes) for each in waiting) > _STEPS_AT_ONCE:
                    self._examine(waiting, window)
                    waiting = []
                if progress:
                    progress(100 * done + int(99 * share), total)
            self._examine(waiting, window)
            if progress:
                progress(100 * (done + 1), total)
        self.approaches = distinct(self.approaches)

    def kept(self) -> dict[str, int]:
        counts = {name: int(objects.sum()) for name, objects in self._kept.items()}
        return counts | {"threshold": len({each.elements.number for each in self.approaches})}

    def _sift(self, window: Window) -> Iterator[tuple[float, Steps]]:
        """The close steps, some at a time, with the share of the window's work that is done."""
        bounds = motion_bounds(self._sets, window.start_ns, window.stop_ns)
        bounds.regular[list(self.lost)] = False
        yield from ((0.0, steps) for steps in self._sift_unbounded(bounds, window))
        objects = share_heights(bounds, window, self._threshold_km)
        self._kept["heights"][objects] = True
        for first in range(0, len(objects), _BATCH):
            batch = objects[first : first + _BATCH]
            steps = close_steps(self._sets, batch, bounds, window, self._threshold_km)
            yield (first + len(batch)) / len(objects), steps

    def _sift_unbounded(self, bounds: Bounds, window: Window) -> Iterator[Steps]:
        for k in np.flatnonzero(~bounds.regular).tolist():
            if k in self.lost:
                continue
            self._kept["unbounded"][k] = True
            nodes, sound = close_nodes_unbounded(self._sets[k], window, self._threshold_km)
            if sound <= window.steps:
                self.lost[k] = int(window.times_ns[sound])
            yield Steps(np.full(len(nodes), k), nodes)

    def _examine(self, waiting: list[Steps], window: Window) -> None:
        if not waiting:
            return
        objects: NDArray = np.concatenate([each.objects for each in waiting])
        nodes: NDArray = np.concatenate([each.nodes for each in waiting])
        self._kept["chords"][objects] = True
        for first in range(0, len(objects), _STEPS_AT_ONCE):
            part = slice(first, first + _STEPS_AT_ONCE)
            steps = Steps(objects[part], nodes[part])
            self.approaches += approaches_in(self._sets, steps, window, self._threshold_km)
            if len(self.approaches) > MOST_APPROACHES:
                raise InputError(
                    f"over {MOST_APPROACHES:,} approaches: lower the threshold or shorten the span"
                )
