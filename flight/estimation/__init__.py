"""From a track to an orbit: first orbits and their refinement."""
