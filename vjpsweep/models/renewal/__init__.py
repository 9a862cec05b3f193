"""Runs of gamma-distributed length, instant turns, and noise on the angles."""
