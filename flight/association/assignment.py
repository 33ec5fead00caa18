"""Which of a frame's detections goes to which tracklet: global nearest neighbour, with swaps."""

from math import log

from flight.maths import costs
from flight.maths.vector import dot, subtract

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from flight.association.tracklet import Tracklet
    from flight.maths.jobs import Job
    from flight.maths.vector import Vector
    from flight.sensing.sightings import Sighting

    Pairing = tuple[float, int, int]  # its cost, and the indices of a sighting and a tracklet
    Aid = Callable[[Any, Sighting], Job[Vector | None]]  # where a track's orbit puts its object

_CONFUSABLE = 8.0  # sigmas between two detections, within which a follower may jump across


def assign(
    pairings: "list[Pairing]",
    tracklets: "Sequence[Tracklet]",
    sightings: "Sequence[Sighting]",
    aid: "Aid",
) -> "Job[dict[int, int]]":
    """The sighting of each tracklet that gets one: the surest first, and then any better swaps."""
    cost_of = {(slot, index): cost for cost, index, slot in pairings}
    slots = [pairing[2] for pairing in pairings]
    contested = sorted({slot for slot in slots if slots.count(slot) > 1})
    for slot in contested:
        rivals = [index for _, index, each in pairings if each == slot]
        yield from _sharpen(cost_of, slot, tracklets[slot], rivals, sightings, aid)
    chosen: dict[int, int] = {}
    for _, slot, index in sorted([(cost,) + pair for pair, cost in cost_of.items()]):
        if slot not in chosen and index not in chosen.values():
            chosen[slot] = index
    served = [slot for slot in contested if slot in chosen]
    for first in served:
        for second in served:
            a, b = chosen[first], chosen[second]
            if (first, b) in cost_of and (second, a) in cost_of:
                swapped = cost_of[first, b] + cost_of[second, a]
                if swapped < cost_of[first, a] + cost_of[second, b]:
                    chosen[first], chosen[second] = b, a
        yield costs.GATE_SIGHTING * len(served)
    return chosen


def _sharpen(
    cost_of: "dict[tuple[int, int], float]",
    slot: int,
    tracklet: "Tracklet",
    rivals: "Sequence[int]",
    sightings: "Sequence[Sighting]",
    aid: "Aid",
) -> "Job[None]":
    """Between close neighbours an orbit decides, since it knows the path far better."""
    first, second = [sightings[i] for _, i in sorted([(cost_of[slot, i], i) for i in rivals])[:2]]
    apart = subtract(first.direction, second.direction)
    if first.distance or dot(apart, apart) > _CONFUSABLE**2 * first.angle_variance:
        return
    tracklet.confusions += 1
    expected = (yield from aid(tracklet.track, first)) if tracklet.track else None
    if not expected:
        return
    for index in rivals:
        offset, variance = (
            subtract(sightings[index].direction, expected),
            sightings[index].angle_variance,
        )
        cost_of[slot, index] = dot(offset, offset) / variance + 2.0 * log(variance)
