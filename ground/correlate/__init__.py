"""Which catalogued object each tracklet is. See docs/correlate.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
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

_HOMES = {
    **dict.fromkeys(("Candidate", "Correlation", "Match"), "result"),
    **dict.fromkeys(("Tracklet", "form_tracklets"), "tracklets"),
    "identify": "stages",
    "read_tracklets": "reading",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `lookout --help` need not load NumPy."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
