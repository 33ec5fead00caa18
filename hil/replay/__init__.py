"""Replay: recorded detections go over the link into the flight module, and its view comes back."""

from hil.replay.cdm import write_cdms
from hil.replay.result import ReplayResult
from hil.replay.run import replay

__all__ = ["ReplayResult", "replay", "write_cdms"]
