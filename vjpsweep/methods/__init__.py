"""Observations to a posterior, for any model that offers what the method needs."""
