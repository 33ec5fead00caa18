"""From detections to tracks: the sensor frame, association and normal points."""
