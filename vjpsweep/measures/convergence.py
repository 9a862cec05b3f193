"""How many draws a posterior is worth, and whether its chains agree."""

from typing import NamedTuple

import numpy as np

from vjpsweep.model.circle import Array
from vjpsweep.model.clock import uncharged
from vjpsweep.model.posterior import Posterior

MAX_RHAT = 1.01
MIN_CHAIN_ESS = 400  # below this, neither R-hat nor the ESS itself is reliable
MIN_INDEPENDENT_ESS = 100  # two or three draws in each tail of the 95% interval


class Convergence(NamedTuple):
    ess: Array
    rhat: Array  # NaN where there are no chains
    doubts: tuple[str, ...]


def convergence(posterior: Posterior, names: tuple[str, ...]) -> Convergence:
    """Bulk ESS and split R-hat of chains, or Kish's ESS of independent draws."""
    if posterior.log10_draws.ndim == 3:
        return _of_chains(posterior.log10_draws, names)
    weights = posterior.weights
    ess = len(posterior.log10_draws) if weights is None else kish(weights)
    few = f"only {ess:.0f} effective draws, under {MIN_INDEPENDENT_ESS}; ask for more"
    return Convergence(
        np.full(len(names), float(ess)),
        np.full(len(names), np.nan),
        (few,) if ess < MIN_INDEPENDENT_ESS else (),
    )


def kish(weights: Array) -> float:
    shares = weights / weights.sum()
    return float(1 / np.sum(shares**2))


def _of_chains(chains: Array, names: tuple[str, ...]) -> Convergence:
    with uncharged():
        from arviz_stats.base import array_stats  # slow to import, and only chains need it

    ess, rhat, doubts = np.ones(len(names)), np.full(len(names), np.nan), []
    for i, name in enumerate(names):
        draws = chains[:, :, i]
        # ArviZ gives a chain that never moved the largest ESS.
        if (np.ptp(draws, axis=1) == 0).any():
            doubts.append(f"a chain never moved in {name}")
            continue
        ess[i] = array_stats.ess(draws, method="bulk")
        # ArviZ wants two chains, so a lone one is judged by its halves.
        rhat[i] = array_stats.rhat(
            draws if len(draws) > 1 else draws[0, draws.size % 2 :].reshape(2, -1)
        )
        if not rhat[i] <= MAX_RHAT:
            doubts.append(f"R-hat of {name} is {rhat[i]:.3f}, over {MAX_RHAT}")
        if not ess[i] >= MIN_CHAIN_ESS:
            doubts.append(f"ESS of {name} is {ess[i]:.0f}, under {MIN_CHAIN_ESS}")
    if doubts:
        return Convergence(ess, rhat, (f"not converged: {', '.join(doubts)}; run more steps",))
    return Convergence(ess, rhat, ())
