"""Which catalogued object each tracklet is. See docs/correlate.md."""

from ground.correlate.reading import read_tracklets
from ground.correlate.result import Candidate, Correlation, Match
from ground.correlate.stages import identify
from ground.correlate.tracklets import Tracklet, form_tracklets

__all__ = [
    "Candidate",
    "Correlation",
    "Match",
    "Tracklet",
    "form_tracklets",
    "identify",
    "read_tracklets",
]
