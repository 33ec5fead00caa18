"""What the detector returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ground.images.tangent import ra_dec_deg
from ground.images.video.references import Reference
from ground.observations import Observation
from ground.time import format_utc


@dataclass(frozen=True, eq=False)
class Detection:
    """One object's crossing of one video, described at the middle of what was seen.

    time_s: after the middle of the first exposure; time_ns is None if the video has no date
    pixel: x and y, from zero at the centre of the first pixel in the file
    reference: the one nearest in velocity, or None if none is near
    direction, observations: empty without the sky's geometry; the latter needs a site too
    """

    tracklet: str
    video: str
    time_s: float
    time_ns: int | None
    duration_s: float
    pixel: NDArray
    velocity_px_s: NDArray
    peak_snr: float
    significance: float
    reference: Reference | None
    direction: NDArray | None = None
    observations: Sequence[Observation] = ()

    def to_json(self) -> dict[str, Any]:
        ra, dec = (None, None) if self.direction is None else map(float, ra_dec_deg(self.direction))
        reference = self.reference and {
            "name": self.reference.name,
            "velocity_px_s": np.asarray(self.reference.velocity_px_s).tolist(),
        }
        return {
            "tracklet": self.tracklet,
            "video": self.video,
            "utc": None if self.time_ns is None else format_utc(self.time_ns),
            "time_s": self.time_s,
            "duration_s": self.duration_s,
            "position_px": self.pixel.tolist(),
            "velocity_px_s": self.velocity_px_s.tolist(),
            "ra_deg": ra,
            "dec_deg": dec,
            "peak_snr": self.peak_snr,
            "significance": self.significance,
            "reference": reference,
        }


@dataclass(frozen=True)
class Detections:
    """Everything found, in the order of the videos and then of time, among this many frames."""

    detections: list[Detection]
    frames: int
    false_alarm_rate: float

    @property
    def observations(self) -> list[Observation]:
        return [row for each in self.detections for row in each.observations]

    @property
    def reference_observations(self) -> list[Observation]:
        """Each matched reference's rows, under the label of the detection that it goes with."""
        return [
            replace(row, tracklet=each.tracklet)
            for each in self.detections
            for row in (each.reference.observations if each.reference else ())
        ]

    def to_json(self) -> dict[str, Any]:
        return {
            "detections": [each.to_json() for each in self.detections],
            "frames": self.frames,
            "false_alarm_rate": self.false_alarm_rate,
        }
