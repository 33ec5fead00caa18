"""From orbits to a warning: geometry, probability, hazard and alerts."""
