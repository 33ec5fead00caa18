"""First orbits, from observations and no guess. See docs/iod.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ground.iod.methods import first_orbit
    from ground.iod.result import AmbiguousOrbitError, FirstOrbit
    from ground.iod.search import candidate_orbits

__all__ = ["AmbiguousOrbitError", "FirstOrbit", "candidate_orbits", "first_orbit"]

_HOMES = dict(zip(__all__, ("result", "result", "search", "methods"), strict=True))


def __getattr__(name: str) -> Any:
    """Import on first use, so that `lookout --help` need not load SciPy."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
