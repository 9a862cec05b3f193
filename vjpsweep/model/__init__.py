"""Paths, observations, the prior and likelihoods: arrays in, arrays out."""
