"""`pmcmc` on this model: the sampler and the filter are compiled as one."""

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array
from vjpsweep.core.posterior import Posterior
from vjpsweep.methods.pmcmc import ParticleMCMC
from vjpsweep.methods.problem import ModelProblem
from vjpsweep.models.turns.warm_up import PAPER_PROPOSAL, Proposal, warm_up
from vjpsweep.numerics.clock import uncharged


def particle_mcmc(settings: ParticleMCMC, problem: ModelProblem, rng: Generator) -> Posterior:
    """The chains move in λ and σ, or in one of them if the other is known."""
    prior, whole = problem.prior, problem.model.with_known(problem.prior)
    arguments = problem.data, whole.prior, settings.particles, rng
    if settings.likelihood == "exact":
        with uncharged():
            from vjpsweep.models.turns.likelihoods.angle_chain import angle_chain

        chain, estimate = angle_chain(*arguments)
    else:
        with uncharged():
            from vjpsweep.models.turns.likelihoods.count_chain import count_chain

        chain, estimate = count_chain(*arguments), None  # its weights are exact, given a state

    def run(start: Array, moves: Array) -> Array:
        all_moves = np.zeros((len(moves), len(whole.free)))
        all_moves[:, whole.free] = moves
        states = np.compress(whole.free, chain(whole.points(start), all_moves), axis=1)
        proposals = np.vstack([start, states[:-1]]) + moves
        inside = (prior.lower <= proposals) & (proposals <= prior.upper)
        problem.evaluations += 1 + int(inside.all(axis=1).sum())
        return states

    starts, proposal = warm_up(run, prior, settings.chains, rng)
    if settings.proposal == "paper":
        proposal = Proposal(PAPER_PROPOSAL.covariance[np.ix_(whole.free, whole.free)], 0.0)
    chains = [run(start, proposal(settings.steps // settings.chains, rng)) for start in starts]
    draws = np.array(chains)[:, settings.thin - 1 :: settings.thin]
    if estimate is None:
        return Posterior(draws)
    with uncharged():  # a diagnostic, like R-hat
        doubts = settings.filter_doubts(lambda point: estimate(whole.points(point)), draws)
    return Posterior(draws, doubts=doubts)
