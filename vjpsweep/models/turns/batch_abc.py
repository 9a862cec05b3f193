"""This model's simulations for ABC, many at a time."""

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array, Array32
from vjpsweep.core.observations import Observations
from vjpsweep.methods.simulations import Simulations
from vjpsweep.models.angle_noise import check_prior_turns
from vjpsweep.models.angle_summaries import Summary, angle_simulations, informative_summary
from vjpsweep.models.turns.batch_simulator import simulate_angles
from vjpsweep.models.turns.turns_prior import Prior


def simulations(data: Observations, prior: Prior, summary: Summary | None = None) -> Simulations:
    """Data sets like `data`, by default with the summaries that inform both λ and σ."""
    check_prior_turns(data, prior)

    def angles(theta: Array, rng: Generator) -> Array32:
        rates, sigmas = np.ascontiguousarray(np.exp(np.log(10) * theta).T)
        return simulate_angles(rates, sigmas, data.lengths, data.dt, rng)

    summary = summary or informative_summary(data, least_noise=10 ** prior.log10_sigma[0])
    return angle_simulations(data, angles, summary)
