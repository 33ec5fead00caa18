"""Orbits: two-body motion, elements, forces and propagation."""
