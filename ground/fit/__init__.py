"""Orbit determination by batch least squares. See docs/fit.md."""

from ground.fit.fitting import fit_orbit
from ground.fit.pointing import pointing_table, predicted_ephemeris
from ground.fit.report import write_report
from ground.fit.result import Fit

__all__ = ["Fit", "fit_orbit", "pointing_table", "predicted_ephemeris", "write_report"]
