"""The nouns: observations, parameters, priors, posteriors and models. It needs only NumPy."""
