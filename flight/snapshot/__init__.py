"""Tracks, alerts and the calibration, kept so that they outlast a reset."""

from flight.snapshot.slots import Snapshots

__all__ = ["Snapshots"]
