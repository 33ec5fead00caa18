"""From unlabelled sightings to tracklets and their normal points, with no orbit."""
