"""Orbits on the ground: states, elements and precise propagation."""
