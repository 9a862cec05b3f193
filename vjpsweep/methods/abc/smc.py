"""Sequential ABC: the weighted draws of population Monte Carlo, as they are."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from vjpsweep.core.posterior import Posterior
from vjpsweep.core.prior import UniformPrior
from vjpsweep.methods.abc.adaptive import AdaptiveABC
from vjpsweep.methods.abc.effective_size import with_bootstrap_ess
from vjpsweep.methods.abc.neighbours import OUT_OF_REACH, Neighbours, regress
from vjpsweep.methods.abc.population import Population


class SequentialABC(AdaptiveABC):
    """`abc-smc`: eight generations with adaptive tolerances, and importance weights."""

    def posterior(self, last: Population, prior: UniformPrior, rng: Generator) -> Posterior:
        posterior = with_bootstrap_ess(lambda kept, w: Posterior(kept.theta, weights=w), last, rng)
        return replace(posterior, doubts=_doubts(last.near, last.kept))


def _doubts(near: Neighbours, kept: Neighbours) -> tuple[str, ...]:
    fit = regress(near.theta, near.offsets)
    if fit.extrapolates:
        return (OUT_OF_REACH,)
    # Were the tolerance zero, the kept draws would scatter about as the residuals do.
    error = np.sqrt(np.mean((kept.theta - fit.at_data) ** 2, axis=0))
    if np.any(error > 1.5 * fit.residuals.std(axis=0)):
        return ("the last tolerance is wide enough to blur the posterior; raise simulations",)
    return ()
