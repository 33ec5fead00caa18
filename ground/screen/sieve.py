"""The filters: from every object over a whole window, down to the steps that need a close look."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ground.catalog import teme_states
from ground.formats.tle import ElementSet
from ground.screen.bounds import Bounds, chord_distance, roughness_km
from ground.screen.window import Window, positions_at

_COARSE_STEPS = 96


class Steps(NamedTuple):
    """Objects, by index, each with the node at which one step of the grid begins."""

    objects: NDArray
    nodes: NDArray


class _Arcs(NamedTuple):
    """Objects between two nodes, with their positions from the primary at both."""

    objects: NDArray
    first: NDArray
    last: NDArray
    at_first: NDArray
    at_last: NDArray

    def where(self, chosen: NDArray) -> "_Arcs":
        return _Arcs(*(column[chosen] for column in self))


def share_heights(bounds: Bounds, window: Window, threshold_km: float) -> NDArray:
    """The regular objects whose range of radii comes within the threshold of the primary's."""
    gap = np.maximum(bounds.lowest_km - window.highest_km, window.lowest_km - bounds.highest_km)
    return np.flatnonzero(bounds.regular & (gap <= threshold_km))


def close_steps(
    element_sets: Sequence[ElementSet],
    objects: NDArray,
    bounds: Bounds,
    window: Window,
    threshold_km: float,
) -> Steps:
    """Halve each arc that could come within the threshold, until single steps remain."""

    def could_be_close(arcs: _Arcs) -> _Arcs:
        bulge = bounds.bulge_km(arcs.objects, (arcs.last - arcs.first) * window.step_s)
        reach = threshold_km + bulge + window.bulge_km(arcs.first, arcs.last)
        return arcs.where(~(chord_distance(arcs.at_first, arcs.at_last) > reach))  # NaN is kept

    nodes = np.append(np.arange(0, window.steps, _COARSE_STEPS), window.steps)
    chosen = [element_sets[k] for k in objects]
    apart = teme_states(chosen, window.times_ns[nodes])[0] - window.path[nodes]
    bulge = bounds.bulge_km(objects[:, None], np.diff(nodes) * window.step_s)
    reach = threshold_km + bulge + window.bulge_km(nodes[:-1], nodes[1:])
    row, arc = np.nonzero(~(chord_distance(apart[:, :-1], apart[:, 1:]) > reach))
    arcs = _Arcs(objects[row], nodes[arc], nodes[arc + 1], apart[row, arc], apart[row, arc + 1])
    while (long := arcs.last - arcs.first > 1).any():
        halves = could_be_close(_halved(arcs.where(long), element_sets, window))
        arcs = _Arcs(*map(np.concatenate, zip(arcs.where(~long), halves, strict=True)))
    return Steps(arcs.objects, arcs.first)


def close_nodes_unbounded(
    elements: ElementSet, window: Window, threshold_km: float
) -> tuple[NDArray, int]:
    """For an object that obeys no bound: sample every node, up to the first that SGP4 fails at.

    Gives the nodes that begin a close step, and how many nodes were sound.
    """
    (positions,), _, (sound,) = teme_states([elements], window.times_ns)
    count = len(sound) if sound.all() else int(sound.argmin())
    apart = positions[:count] - window.path[:count]
    reach = threshold_km + roughness_km(apart) if count > 2 else np.inf
    return np.flatnonzero(chord_distance(apart[:-1], apart[1:]) <= reach), count


def _halved(arcs: _Arcs, element_sets: Sequence[ElementSet], window: Window) -> _Arcs:
    middle = (arcs.first + arcs.last) // 2
    apart = positions_at(element_sets, arcs.objects, window.times_ns[middle]) - window.path[middle]
    early, late = (
        arcs._replace(last=middle, at_last=apart),
        arcs._replace(first=middle, at_first=apart),
    )
    return _Arcs(*map(np.concatenate, zip(early, late, strict=True)))
