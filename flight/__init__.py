"""The onboard collision-warning module. It runs on MicroPython, with or without ulab, and CPython.

Build a `Monitor` from a `Config`, `submit` it a `Frame` for each exposure, and call `step` from
the host's loop. Only the names below are public.
"""

from flight.config import Config
from flight.inputs import AssetState, Detection, Frame, PriorOrbit
from flight.monitor import Monitor
from flight.outputs import (
    Alert,
    Conjunction,
    Refusal,
    StateChange,
    Status,
    TrackEvent,
    TrackReport,
)

__all__ = [
    "Alert",
    "AssetState",
    "Config",
    "Conjunction",
    "Detection",
    "Frame",
    "Monitor",
    "PriorOrbit",
    "Refusal",
    "StateChange",
    "Status",
    "TrackEvent",
    "TrackReport",
]
