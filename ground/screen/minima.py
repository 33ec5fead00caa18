"""The closest approaches within the steps that the filters kept."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ground.catalog import gcrf_states
from ground.formats.tle import ElementSet
from ground.frames import rtn_axes
from ground.screen.result import Approach
from ground.screen.sieve import Steps
from ground.screen.window import Window, positions_at
from ground.time import SECOND_NS

_SLOPE_NS = SECOND_NS // 20
_RESOLUTION_NS = 1000
_FLAT_NS, _FLAT_KM = 600 * SECOND_NS, 1e-6
_TOGETHER_KM = 0.001  # nearer than this, docked objects would show a minimum at every rounding


def approaches_in(
    element_sets: Sequence[ElementSet], steps: Steps, window: Window, threshold_km: float
) -> Iterator[Approach]:
    """Each minimum of the distance under the threshold, those at the span's ends too."""
    objects = steps.objects
    if not objects.size:
        return
    early, late = window.times_ns[steps.nodes], window.times_ns[steps.nodes + 1]
    closing_early, closing_late = (
        _closing(element_sets, objects, times, window, _TOGETHER_KM) for times in (early, late)
    )
    turns = closing_early & ~closing_late
    at_start = (early == window.span[0]) & ~closing_early
    at_stop = (late == window.span[1]) & closing_late
    turning_ns = _bisect(element_sets, objects[turns], early[turns], late[turns], window)
    for chosen, times, cut in (
        (turns, turning_ns, None),
        (at_start, early[at_start], "start"),
        (at_stop, late[at_stop], "end"),
    ):
        if times.size:
            apart = positions_at(element_sets, objects[chosen], times) - window.primary_at(times)
            close = np.linalg.norm(apart, axis=1) < threshold_km
            for k, time_ns in zip(objects[chosen][close], times[close].tolist(), strict=True):
                yield _approach(element_sets[k], time_ns, cut, window)


def distinct(approaches: Iterable[Approach]) -> list[Approach]:
    """In order of time. Rounding splits a very flat minimum into several: the first stands."""
    kept: list[Approach] = []
    latest: dict[str, Approach] = {}
    for each in sorted(approaches, key=lambda each: (each.tca_ns, each.elements.number)):
        before, latest[each.elements.number] = latest.get(each.elements.number), each
        if (
            before is None
            or each.tca_ns - before.tca_ns > _FLAT_NS
            or abs(each.miss_km - before.miss_km) > _FLAT_KM
        ):
            kept.append(each)
    return kept


def _closing(
    element_sets: Sequence[ElementSet],
    objects: NDArray,
    time_ns: NDArray,
    window: Window,
    floor_km: float = 0.0,
) -> NDArray:
    """Whether the distance is falling. From positions, as SGP4's velocity is not their rate."""
    distances = []
    start_ns, stop_ns = window.span
    reach_ns = np.clip(np.minimum(time_ns - start_ns, stop_ns - time_ns), _RESOLUTION_NS, _SLOPE_NS)
    reach_ns[np.isin(time_ns, window.span)] = _SLOPE_NS // 50  # one-sided, so short but above noise
    for sign in (-1, 1):
        times = np.clip(time_ns + sign * reach_ns, start_ns, stop_ns)
        unique, inverse = np.unique(times, return_inverse=True)
        apart = positions_at(element_sets, objects, times) - window.primary_at(unique)[inverse]
        distances.append(np.linalg.norm(apart, axis=1))
    before, after = distances
    return (after < before) & (before > floor_km)


def _bisect(
    element_sets: Sequence[ElementSet],
    objects: NDArray,
    early: NDArray,
    late: NDArray,
    window: Window,
) -> NDArray:
    while (late - early).max(initial=0) > _RESOLUTION_NS:
        middle = early + (late - early) // 2
        closing = _closing(element_sets, objects, middle, window)
        early, late = np.where(closing, middle, early), np.where(closing, late, middle)
    return np.clip(late // _RESOLUTION_NS * _RESOLUTION_NS, *window.span)


def _approach(elements: ElementSet, time_ns: int, cut: str | None, window: Window) -> Approach:
    (position,), (velocity,), _ = gcrf_states([elements], time_ns)
    own_position, own_velocity = window.primary.state(time_ns)
    miss = rtn_axes(own_position, own_velocity).T @ (position - own_position)
    speed = float(np.linalg.norm(velocity - own_velocity))
    return Approach(elements, time_ns, tuple(miss.tolist()), speed, cut)
