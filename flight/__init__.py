"""The onboard collision-warning module. It runs on MicroPython, with or without ulab, and CPython.

Build a `Monitor` from a `Config`, `submit` it a `Frame` for each exposure, and call `step` from
the host's loop. Only the names below are public.
"""

from flight.monitor import Monitor
from flight.records.config import Config
from flight.records.inputs import (
    AssetState,
    Detection,
    Frame,
    GroundWarning,
    NamedStars,
    PriorOrbit,
    Star,
)
from flight.records.outputs import (
    Advice,
    Alert,
    Calibration,
    CalibrationStep,
    Clearance,
    Conjunction,
    Pointing,
    Refusal,
    StateChange,
    Status,
    TrackEvent,
    TrackReport,
)

__all__ = [
    "Advice",
    "Alert",
    "AssetState",
    "Calibration",
    "CalibrationStep",
    "Clearance",
    "Config",
    "Conjunction",
    "Detection",
    "Frame",
    "GroundWarning",
    "Monitor",
    "NamedStars",
    "Pointing",
    "PriorOrbit",
    "Refusal",
    "Star",
    "StateChange",
    "Status",
    "TrackEvent",
    "TrackReport",
]
