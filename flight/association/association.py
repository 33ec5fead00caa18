"""Giving each of a frame's unlabelled detections to a tracklet, or starting one with it."""

from flight.association.initiation import best_triple
from flight.association.tracklet import LONGEST_GAP, WINDOW, Tracklet
from flight.sensing.sightings import Sightings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from flight.maths.jobs import Job
    from flight.runtime.journal import Journal
    from flight.sensing.sightings import Sighting

_SPARE_TRACKLETS = 4  # for chance alignments, and for objects not yet confirmed
_FRAMES_REMEMBERED = 4  # any longer, and one object's outliers would line up as another


class Association:
    """`loose` holds the latest frames' detections that no tracklet took."""

    def __init__(self, max_tracks: int, max_detections: int, journal: "Journal") -> None:
        # Windows of unlike lengths fill at unlike times, which spreads the smoothing out.
        self.tracklets = [Tracklet(WINDOW - i % 4) for i in range(max_tracks + _SPARE_TRACKLETS)]
        self.loose = Sightings(2 * max_detections + _FRAMES_REMEMBERED)
        self.frame_times = [-float("inf")] * _FRAMES_REMEMBERED
        self._journal = journal

    def associate(
        self, sightings: "Sequence[Sighting]", light: "Sequence[Sequence[float]]"
    ) -> "Job[None]":
        """Take one frame, the surest pairings first."""
        yield 40 * len(sightings)  # for the reading of them
        pairings = []
        for slot, tracklet in enumerate(self.tracklets):
            if tracklet.count:
                tracklet.missed += 1
                pairings += [match + (slot,) for match in tracklet.matches(sightings)]
                yield 100 + 8 * len(sightings)
        free = list(range(len(sightings)))
        for _, index, slot in sorted(pairings):
            tracklet = self.tracklets[slot]
            if tracklet.missed and index in free:
                free.remove(index)
                tracklet.extend(sightings[index])
                tracklet.add_light(*light[index])
                yield 550 if sightings[index].distance else 400
        self._forget_old(sightings[0].time)
        yield from self._start_tracklets([sightings[index] for index in free])

    def _forget_old(self, time: float) -> None:
        if self.frame_times[-1] >= time:  # the very first frames had a wild time, and were outvoted
            self.loose.count, self.frame_times = 0, [-float("inf")] * _FRAMES_REMEMBERED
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
        for _, earliest, middle, turn, bend, index in sorted(triples):
            if earliest in used or middle in used:
                continue
            tracklet = self._vacancy()
            if tracklet is None:
                self._journal.note_shedding()
                break
            tracklet.start(loose.get(earliest), turn, bend)
            tracklet.extend(loose.get(middle))
            tracklet.extend(sightings[index])
            used += earliest, middle
            started.append(index)
            yield 1200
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
        return None
