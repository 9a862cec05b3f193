"""What to run: reading and checking a spec."""
