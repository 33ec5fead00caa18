"""First orbits, from observations and no guess."""

from ground.iod.search import candidate_orbits

__all__ = ["candidate_orbits"]
