"""The simulator: truth orbits, the sensor model, scenarios and campaigns."""
