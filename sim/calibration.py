"""The true values of the terms that the flight module's calibration estimates."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from flight.constants import ARCSEC
from flight.records.outputs import Calibration
from sim.geometry import Array
from sim.observe import Recording
from sim.scenario import Scenario

# The fields of `flight.Calibration` that have a sigma, each with its name and unit for a reader.
TERMS = {
    "misalignment_arcsec": ("misalignment", "arcsec"),
    "drift_cos_arcsec": ("drift with cos L", "arcsec"),
    "drift_sin_arcsec": ("drift with sin L", "arcsec"),
    "clock_offset_s": ("clock offset", "s"),
    "range_bias_m": ("range bias", "m"),
    "annual_aberration": ("annual aberration", "share"),
}


@dataclass(frozen=True)
class Comparison:
    """One term, with a value for each of its axes. Its sigmas are zero if it is not estimated."""

    term: str
    found: Array
    sigma: Array
    true: Array


def compare(
    found: Calibration, time_ns: int, scenario: Scenario, recording: Recording
) -> Iterator[Comparison]:
    """Each term that the sensor can have, as the monitor reported it at `time_ns`."""
    for term, true in true_calibration(time_ns, scenario, recording).items():
        value, sigma = getattr(found, term), getattr(found, f"sigma_{term}")
        yield Comparison(term, np.atleast_1d(value), np.atleast_1d(sigma), true)


def true_calibration(time_ns: int, scenario: Scenario, recording: Recording) -> dict[str, Array]:
    """By the names of TERMS. A bias of the reported attitude counts as misalignment."""
    sensor, platform, alignment = scenario.sensor, recording.platform, recording.alignment
    mounting = Rotation.from_quat(sensor.mounting, scalar_first=True)
    attitude_bias = mounting.apply(platform.attitude_bias_rad, inverse=True) / ARCSEC
    (misalignment,) = alignment.misalignment_arcsec(np.array([time_ns])) - attitude_bias
    by_stars = sensor.directions == "star-relative"
    declared = scenario.flight.get("directions", sensor.directions) == "star-relative"
    pointing = np.zeros((3, 3)) if by_stars else np.vstack([misalignment, alignment.drift])
    terms = {
        "misalignment_arcsec": pointing[0],
        "drift_cos_arcsec": pointing[1],
        "drift_sin_arcsec": pointing[2],
        "clock_offset_s": np.array([platform.clock_offset_s]),
        "range_bias_m": np.array([recording.range_bias_m]),
        "annual_aberration": np.array([float(by_stars) - float(declared)]),
    }
    return {k: value for k, value in terms.items() if sensor.ranging or k != "range_bias_m"}
