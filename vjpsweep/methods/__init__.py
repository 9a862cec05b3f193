"""Observations to a posterior. A method is one file, and one line in `registry`."""
