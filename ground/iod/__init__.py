"""First orbits, from observations and no guess. See docs/iod.md."""

from ground.iod.methods import first_orbit
from ground.iod.result import AmbiguousOrbitError, FirstOrbit
from ground.iod.search import candidate_orbits

__all__ = ["AmbiguousOrbitError", "FirstOrbit", "candidate_orbits", "first_orbit"]
