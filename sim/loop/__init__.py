"""The closed loop: a warning from the ground, looks with a pointed camera, and a burn."""
