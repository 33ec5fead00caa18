"""Seeded Monte Carlo cases and parameter sweeps over a scenario."""
