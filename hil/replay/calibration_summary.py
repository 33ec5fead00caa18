"""The calibration that the monitor found, in words, from a replay's JSON."""

from collections.abc import Iterator
from typing import Any

import numpy as np

# Each term's key and label, the unit in which it is shown, and the factor to that.
_TERMS = (
    ("misalignment_arcsec", "misalignment", "arcsec about x, y, z", 1.0),
    ("drift_cos_arcsec", "drift, cosine", "arcsec, once an orbit", 1.0),
    ("drift_sin_arcsec", "drift, sine", "arcsec, once an orbit", 1.0),
    ("clock_offset_s", "clock offset", "ms", 1e3),
    ("range_bias_m", "range bias", "m", 1.0),
)
_SIGNIFICANT_SIGMAS = 3.0


def describe_calibration(calibration: dict[str, Any]) -> Iterator[str]:
    """A term that is declared absent has no sigma, and is left out."""
    terms = [term for term in _TERMS if np.any(calibration[f"sigma_{term[0]}"])]
    yield "Calibration found:" if terms else "Calibration: the sensor is taken to be perfect."
    for key, label, unit, factor in terms:
        values, sigmas = (factor * np.ravel(calibration[name]) for name in (key, f"sigma_{key}"))
        found = ", ".join(f"{value:+.1f}" for value in values)
        yield f"  {label:<18}{found} {unit} (sigma {', '.join(f'{s:.1f}' for s in sigmas)})"
    if calibration["stars"]:
        yield f"  named stars       {calibration['stars']:,} sightings used"
    if calibration["steps"]:
        yield f"  steps             {calibration['steps']}, the last at {calibration['step_utc']}"
    share, sigma = calibration["annual_aberration"], calibration["sigma_annual_aberration"]
    if sigma and share > _SIGNIFICANT_SIGMAS * sigma:
        yield (
            f"  annual aberration {share:.0%} of it is missing (sigma {sigma:.0%}): if the "
            "directions come from a plate solution, give --star-relative"
        )
