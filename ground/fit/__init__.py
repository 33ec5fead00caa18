"""Orbit determination by batch least squares. See docs/fit.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ground.fit.fitting import fit_orbit
    from ground.fit.pointing import pointing_table, predicted_ephemeris
    from ground.fit.report import write_report
    from ground.fit.result import Fit

__all__ = ["Fit", "fit_orbit", "pointing_table", "predicted_ephemeris", "write_report"]

_HOMES = dict(zip(__all__, ("result", "fitting", "pointing", "pointing", "report"), strict=True))


def __getattr__(name: str) -> Any:
    """Import on first use, so that `lookout --help` need not load SciPy and satkit."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
