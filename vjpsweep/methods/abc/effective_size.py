"""The ESS of adaptive ABC, from a bootstrap of its last generation.

A run selects and adjusts its draws by a regression that it fits to those same simulations. The
error of that regression moves all the draws together, so they are worth far fewer than their
weights say.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array
from vjpsweep.core.posterior import Posterior
from vjpsweep.methods.abc.neighbours import Neighbours, closest_rows
from vjpsweep.methods.abc.population import Population, importance_weights
from vjpsweep.numerics.clock import uncharged

_RESAMPLES = 20  # so the ESS has a relative error of about a third


def with_bootstrap_ess(
    finish: Callable[[Neighbours, Array], Posterior], population: Population, rng: Generator
) -> Posterior:
    """The method's posterior, with its variance over the variance of its mean as the ESS.

    Like the ESS of chains, this is a diagnostic, and its CPU time is not charged to the method.

    Args:
        finish: Makes the method's posterior from the kept simulations and their weights.
        population: The last generation.
        rng: The method's generator, whose own stream is left as it is.
    """
    near, kept, weights, proposal = population
    posterior = finish(kept, weights)
    with uncharged():
        [rng] = rng.spawn(1)
        all_weights, means = importance_weights(near.theta, proposal), []
        for _ in range(_RESAMPLES):
            rows = rng.integers(len(all_weights), size=len(all_weights))
            rows = rows[closest_rows(near.take(rows), len(weights))]
            again = finish(near.take(rows), all_weights[rows])
            means.append(np.average(again.draws, axis=0, weights=again.weights))
        variance = np.cov(posterior.draws.T, aweights=posterior.weights, ddof=0)
        # With ddof = 3 it is the variance's inverse that is unbiased.
        ess = np.atleast_2d(variance).diagonal() / np.var(means, axis=0, ddof=3)
    return replace(posterior, ess=ess)
