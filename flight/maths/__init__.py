"""Vectors, matrices and polynomial fits."""
