"""Approximate Bayesian computation, which needs only a model's simulator."""
