"""What is to be identified: the rows of one object, or its orbit."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

from ground.correlate.linking import link
from ground.observations import Observation
from ground.orbits.orbit import Orbit


@dataclass(frozen=True, eq=False)
class Tracklet:
    """Observations in order of time, or an orbit. `note` is passed on to the result."""

    label: str
    observations: Sequence[Observation] = ()
    orbit: Orbit | None = None
    note: str | None = None

    @property
    def span_ns(self) -> tuple[int, int]:
        if self.orbit:
            return self.orbit.epoch_ns, self.orbit.epoch_ns
        return self.observations[0].time_ns, self.observations[-1].time_ns


def form_tracklets(observations: Sequence[Observation]) -> list[Tracklet]:
    """Rows by label, in order of time. Those with none are linked by motion, and numbered."""
    groups: dict[str, list[Observation]] = {}
    unlabelled: list[Observation] = []
    for each in sorted(observations, key=lambda each: each.time_ns):
        (groups.setdefault(each.tracklet, []) if each.tracklet else unlabelled).append(each)
    free_labels = (label for label in map(str, count(1)) if label not in groups)
    for rows in link(unlabelled):
        groups[next(free_labels)] = rows
    tracklets = [Tracklet(label, rows) for label, rows in groups.items()]
    return sorted(tracklets, key=lambda each: each.span_ns[0])
