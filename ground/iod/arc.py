"""Observations as arrays, and their division into tracklets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flight.maths.vector import perpendiculars
from ground.observations import Observation
from ground.time import SECOND_NS

TRACKLET_GAP_S = 1800.0


def split_tracklets(observations: Sequence[Observation]) -> dict[str, list[Observation]]:
    """Tracklets by label, in order of time. Unlabelled rows are split at gaps, and numbered."""
    labels = {each.tracklet for each in observations}
    tracklets: dict[str, list[Observation]] = {}
    number, previous_ns = 0, None
    for each in sorted(observations, key=lambda each: each.time_ns):
        if not each.tracklet:
            if previous_ns is None or each.time_ns - previous_ns > TRACKLET_GAP_S * SECOND_NS:
                number += 1
                while str(number) in labels:
                    number += 1
            previous_ns = each.time_ns
        tracklets.setdefault(each.tracklet or str(number), []).append(each)
    return tracklets


def spread(count: int, most: int) -> NDArray:
    """At most `most` indices out of `count`, evenly spaced, with both ends."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


@dataclass(frozen=True, eq=False)
class Arc:
    """One row for each observation. A row with no range has a `range_weight` of zero."""

    epoch_ns: int
    time_ns: NDArray
    direction: NDArray
    axes: NDArray  # two unit vectors across each direction
    sigma: NDArray
    observer: NDArray
    range: NDArray
    range_weight: NDArray

    @classmethod
    def of(cls, observations: Sequence[Observation], epoch_ns: int) -> "Arc":
        def range_weight(each: Observation) -> float:
            return 1.0 / (each.sigma_range_km or 0.1) if each.range_km else 0.0

        return cls(
            epoch_ns,
            np.array([each.time_ns for each in observations], dtype=np.int64),
            np.array([each.direction for each in observations]),
            np.array([perpendiculars(each.direction) for each in observations]),
            np.array([each.sigma_rad for each in observations]),
            np.array([each.observer_position_km for each in observations]),
            np.array([each.range_km or 0.0 for each in observations]),
            np.array([range_weight(each) for each in observations]),
        )

    def __len__(self) -> int:
        return len(self.time_ns)

    def __getitem__(self, rows: Any) -> "Arc":
        columns = {name: value[rows] for name, value in vars(self).items() if name != "epoch_ns"}
        return replace(self, **columns)

    @property
    def seconds(self) -> NDArray:
        return (self.time_ns - self.epoch_ns) / SECOND_NS

    @property
    def freedom(self) -> int:
        """Measurements, less the six of a state."""
        return 2 * len(self) + int(np.count_nonzero(self.range_weight)) - 6
