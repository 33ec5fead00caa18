"""Finding moving objects in video: see `detection`. Its modules need the `images` extra."""
