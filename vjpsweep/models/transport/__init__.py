"""`transport` and `transport-pauses`: cargo that runs along a line, reverses, and may pause."""
