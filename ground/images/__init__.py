"""From pixels to detections. Its modules need the `images` extra; importing this does not."""
