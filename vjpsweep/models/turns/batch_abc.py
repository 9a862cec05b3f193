"""This model's simulations for ABC, many at a time."""

import numpy as np
from numpy.random import Generator

from vjpsweep.core import limits
from vjpsweep.core.arrays import Array, Array32
from vjpsweep.core.errors import InputError
from vjpsweep.core.observations import Observations
from vjpsweep.methods.abc.angle_summaries import Summary, angle_simulations, informative_summary
from vjpsweep.methods.abc.stream import Simulations
from vjpsweep.models.turns.batch_simulator import simulate_angles
from vjpsweep.models.turns.turns_prior import Prior


def simulations(data: Observations, prior: Prior, summary: Summary | None = None) -> Simulations:
    """Data sets like `data`, by default with the summaries that inform both λ and σ."""
    turns = 10 ** prior.log10_rate[1] * data.dt * (len(data.angles) + len(data.series))
    if turns > limits.TURNS:
        raise InputError(
            f"prior.log10_rate: at its top a simulated path has {turns:.3g} turns, over the "
            f"limit of {limits.TURNS:,}; lower it, or use a likelihood method"
        )

    def angles(theta: Array, rng: Generator) -> Array32:
        rates, sigmas = np.ascontiguousarray(np.exp(np.log(10) * theta).T)
        return simulate_angles(rates, sigmas, data.lengths, data.dt, rng)

    summary = summary or informative_summary(data, least_noise=10 ** prior.log10_sigma[0])
    return angle_simulations(data, angles, summary)
