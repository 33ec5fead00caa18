"""What every stage shares: time, fixed storage, and the journal of events."""
