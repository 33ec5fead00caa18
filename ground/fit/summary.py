"""A fit in words, for the terminal and the report."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from ground.fit.result import Fit
from ground.frames import rtn_axes

_MOST_RUNS = 20
_PARAMETERS = {
    "radiation_m2_kg": ("Cr A/m", "m2/kg"),
    "drag_m2_kg": ("Cd A/m", "m2/kg"),
    "time_bias_s": ("Time bias", "s"),
}


def summary_lines(fit: Fit) -> Iterator[tuple[str, str]]:
    """Pairs of label and text."""
    orbit, reported = fit.orbit, fit.orbit.to_json()
    assert orbit.covariance is not None
    axes = rtn_axes(orbit.position, orbit.velocity)
    sigmas_km = np.sqrt(np.diag(axes.T @ orbit.covariance[:3, :3] @ axes))
    in_range = "" if fit.rms_range_km is None else f", {fit.rms_range_km:.3f} km in range"
    yield "Rows", f"{fit.kept.sum():,} of {len(fit.kept):,} kept"
    yield "Rejected", _as_runs(fit.rejected) or "none"
    yield "RMS", f"{fit.rms_arcsec:.2f} arcsec on each axis{in_range}"
    yield "Epoch", f"{reported['epoch_utc']}"
    yield "Position", "{:.3f} {:.3f} {:.3f} km, GCRF".format(*orbit.position)
    yield "Velocity", "{:.6f} {:.6f} {:.6f} km/s".format(*orbit.velocity)
    yield "Sigma", "{:.3f} radial, {:.3f} along-track, {:.3f} cross-track km".format(*sigmas_km)
    elements = {key: np.inf if v is None else v for key, v in reported["elements"].items()}
    yield "Size", "a {a_km:,.3f} km, e {e:.6f}, period {period_min:,.3f} min".format(**elements)
    angles = "i {i_deg:.4f}, node {raan_deg:.4f}, argument of latitude {arg_latitude_deg:.4f} deg"
    yield "Angles", angles.format(**elements)
    yield "Gravity", f"degree {fit.forces.gravity_degree}, Sun and Moon"
    for key, (value, sigma, solved) in fit.parameters.items():
        if value or sigma:
            label, unit = _PARAMETERS[key]
            yield label, f"{value:.4f} +/- {sigma:.4f} {unit}, {'solved' if solved else 'held'}"


def _as_runs(rows: Sequence[int]) -> str:
    """Like "3, 19-21"."""
    runs = [[row for _, row in run] for _, run in groupby(enumerate(rows), lambda p: p[1] - p[0])]
    listed = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_MOST_RUNS]]
    more = sum(map(len, runs[_MOST_RUNS:]))
    return ", ".join(listed) + (f" and {more:,} more" if more else "")
