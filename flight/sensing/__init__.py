"""From the host's frames to checked sightings in the inertial frame."""
