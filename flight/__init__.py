"""The onboard collision-warning module."""
