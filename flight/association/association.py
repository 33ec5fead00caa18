"""Giving each of a frame's unlabelled detections to a tracklet, or starting one with it."""

from flight.association.assignment import assign
from flight.association.fixed_sources import FixedSources
from flight.association.initiation import best_triple
from flight.association.tracklet import LONGEST_GAP, ON_ONE_PIXEL, WINDOW, Tracklet, bend_limit
from flight.constants import DEGREE
from flight.maths import costs
from flight.maths.vector import norm, subtract
from flight.runtime.clock import NEVER
from flight.sensing.sightings import Detections, Exposures

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.association.assignment import Aid
    from flight.maths.jobs import Job
    from flight.maths.vector import Vector
    from flight.runtime.journal import Journal
    from flight.sensing.sightings import Sighting

_SPARE_TRACKLETS = 4  # for chance alignments, and for objects not yet confirmed
_FRAMES_REMEMBERED = 4  # any longer, and one object's outliers would line up as another
_SLOT = 0.2 * DEGREE  # satellites that share a geostationary slot lie within this
_SLOW_TURN = 1e-3  # rad/s: that of a source that stands still in a camera in low orbit


class Association:
    """`loose` holds the latest frames' detections that no tracklet took."""

    def __init__(self, max_tracks: int, max_detections: int, journal: "Journal") -> None:
        self._exposures = exposures = Exposures()
        # Windows of unlike lengths fill at unlike times, which spreads the smoothing out.
        self.tracklets = [
            Tracklet(WINDOW - i % 4, exposures) for i in range(max_tracks + _SPARE_TRACKLETS)
        ]
        self.loose = Detections(2 * max_detections + _FRAMES_REMEMBERED, exposures)
        self.fixed_sources = FixedSources(max_detections)
        self.frame_times = [-NEVER] * _FRAMES_REMEMBERED
        self._journal = journal

    def associate(
        self, sightings: "Sequence[Sighting]", light: "Sequence[Sequence[float]]", aid: "Aid"
    ) -> "Job[None]":
        """Take one frame."""
        yield costs.READ_SIGHTING * len(sightings)
        self._exposures.add(sightings[0])
        pairings = []
        for slot, tracklet in enumerate(self.tracklets):
            if tracklet.count:
                tracklet.missed += 1
                pairings += [match + (slot,) for match in tracklet.matches(sightings)]
                yield costs.PREDICT_TRACKLET + costs.GATE_SIGHTING * len(sightings)
        free = list(range(len(sightings)))
        chosen = yield from assign(pairings, self.tracklets, sightings, aid)
        for slot, index in sorted(chosen.items()):
            free.remove(index)
            self.tracklets[slot].extend(sightings[index])
            self.tracklets[slot].add_light(*light[index])
            yield costs.EXTEND_TRACKLET + costs.FOLLOW_RANGE * bool(sightings[index].distance)
        self._forget_old(sightings[0].time)
        yield from self._set_fixed_aside(sightings, light, free)
        yield from self._start_tracklets([sightings[index] for index in free])

    def review_sources(self, time: float, position: "Vector", velocity: "Vector | None") -> None:
        waiting = [each for each in self.tracklets if each.count and each.nature == ON_ONE_PIXEL]
        self.fixed_sources.review(time, position, velocity, bool(waiting))

    def is_full(self) -> bool:
        return all(tracklet.count for tracklet in self.tracklets)

    def has_neighbour(self, tracklet: Tracklet) -> bool:
        direction = tracklet.direction.derivative(0)
        for other in self.tracklets:
            is_beside = other.count and other is not tracklet and other.seen == tracklet.seen
            if is_beside and norm(subtract(other.direction.derivative(0), direction)) < _SLOT:
                return True
        return False

    def _set_fixed_aside(
        self, sightings: "Sequence[Sighting]", light: "Sequence[Sequence[float]]", free: "list[int]"
    ) -> "Job[None]":
        """Take the stars and hot pixels out of `free`, and follow any that proves an object."""
        if not self.fixed_sources.count:
            return
        before = len(free)
        released = yield from self.fixed_sources.held().match(sightings, light, free)
        self._journal.detections_fixed += before - len(free)
        for index, nature, interval in released:
            tracklet = self._vacancy()
            if tracklet:
                tracklet.start(sightings[index], 0.0, bend_limit(_SLOW_TURN, 0.0))
                tracklet.nature, tracklet.interval = nature, interval

    def _forget_old(self, time: float) -> None:
        if self.frame_times[-1] >= time:  # the very first frames had a wild time, and were outvoted
            self.loose.count, self.frame_times = 0, [-NEVER] * _FRAMES_REMEMBERED
        oldest = max(self.frame_times.pop(0), time - LONGEST_GAP)
        self.frame_times.append(time)
        loose = self.loose
        loose.remove(0, len([i for i in range(loose.count) if loose.time(i) < oldest]))

    def _start_tracklets(self, sightings: "list[Sighting]") -> "Job[None]":
        loose = self.loose
        triples = []
        for index, sighting in enumerate(sightings):
            triple = yield from best_triple(loose, sighting)
            if triple:
                triples.append(triple + (index,))
        used: list[int] = []
        started = []
        # The fastest first: where slots are short, a star can wait, and needs one only briefly.
        for turn, earliest, middle, bend, index in sorted(_best_disjoint(triples), reverse=True):
            tracklet = self._vacancy()
            if tracklet is None:
                break
            tracklet.start(loose.get(earliest), turn, bend)
            tracklet.extend(loose.get(middle))
            tracklet.extend(sightings[index])
            used += earliest, middle
            started.append(index)
            yield costs.START_TRACKLET
        for index in sorted(used, reverse=True):
            loose.remove(index)
        left = [sighting for index, sighting in enumerate(sightings) if index not in started]
        loose.remove(0, max(0, loose.count + len(left) - loose.capacity))
        for sighting in left:
            loose.append(sighting)

    def _vacancy(self) -> "Tracklet | None":
        for tracklet in self.tracklets:
            if not tracklet.count:
                return tracklet
        # One that is unconfirmed, or may be a pixel, will soon make way.
        if not [t for t in self.tracklets if t.nature == ON_ONE_PIXEL or not t.was_offered]:
            self._journal.note_shedding()
        return None


def _best_disjoint(
    triples: "list[tuple[float, int, int, float, float, int]]",
) -> "list[tuple[float, int, int, float, int]]":
    """The cheapest that share no sighting, each with its turn rate first."""
    chosen = []
    used: list[int] = []
    for _, earliest, middle, turn, bend, index in sorted(triples):
        if not (earliest in used or middle in used):
            used += earliest, middle
            chosen.append((turn, earliest, middle, bend, index))
    return chosen
