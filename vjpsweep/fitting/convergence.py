"""How many draws a posterior is worth, and whether its chains agree."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vjpsweep.core.arrays import Array
from vjpsweep.core.posterior import Posterior
from vjpsweep.fitting.dependence import flattened_chains, merged_weights, swapped_axes

MAX_RHAT = 1.01
MIN_CHAIN_ESS = 400  # below this, neither R-hat nor the ESS itself is reliable
MIN_INDEPENDENT_ESS = 100  # two or three draws in each tail of the 95% interval

QUANTILES = {"lower": 0.025, "estimate": 0.5, "upper": 0.975}  # that are reported

_STANDARD_ERRORS = 5.0  # generous, since an ESS is itself an estimate, and is less in the tails
_ROUNDING = 1e-10  # of the prior's width
_DOUBLE, _SINGLE, _FEW_VALUES = 1e-14, 1e-6, 20  # the first two are shares of a value
_NEGLIGIBLE = 0.9  # repeats that leave this share of the ESS change nothing


class Convergence(NamedTuple):
    ess: Array
    rhat: Array  # NaN where there are no chains
    doubts: tuple[str, ...]


def convergence(
    posterior: Posterior,
    names: tuple[str, ...],
    trust_shape: bool = False,
    doubt_own_ess: bool = True,
    widths: Array | float = 1.0,
) -> Convergence:
    """Bulk ESS and split R-hat of chains, or Kish's ESS of independent draws.

    Draws that hold chains which their shape does not declare get the ESS that they are worth.
    With `trust_shape`, no such chains are looked for. Without `doubt_own_ess`, a low ESS by the
    method's own estimate is no doubt, because the caller allows for it. `widths` are the prior's.
    """
    draws = _without_rounding(posterior.log10_draws, widths)
    if draws.ndim == 2:
        result = _of_flat_draws(draws, posterior.weights, names, trust_shape)
    else:
        result = _of_chains(draws, names) if trust_shape else _of_declared_chains(draws, names)
    if posterior.ess is None:
        return result
    ess = np.minimum(result.ess, np.maximum(posterior.ess, 1))
    if not (doubt_own_ess and ess.min() < min(MIN_INDEPENDENT_ESS, result.ess.min())):
        return result._replace(ess=ess)
    doubt = (
        f"{_too_few(ess.min())}, as the draws move together from seed to seed; "
        "compare several seeds, or use another method"
    )
    others = [each for each in result.doubts if not each.startswith(_too_few(result.ess.max()))]
    return Convergence(ess, result.rhat, (*others, doubt))


def _too_few(count: float) -> str:
    return f"only {count:.0f} effective draws, under {MIN_INDEPENDENT_ESS}"


def _without_rounding(draws: Array, widths: Array | float) -> Array:
    """Draws, or a chain, that differ only by rounding in some parameter, with one value for it."""
    first, spans = draws[..., :1, :], np.ptp(draws, axis=-2, keepdims=True)
    is_fixed = spans <= np.maximum(_ROUNDING * widths, _DOUBLE * np.abs(first))
    # Single precision has only a few values in so short a span, where a true posterior has many.
    if (is_short := ~is_fixed & (spans <= _SINGLE * np.abs(first))).any():
        values = 1 + np.count_nonzero(np.diff(np.sort(draws, axis=-2), axis=-2), -2, keepdims=True)
        is_fixed |= is_short & (values <= _FEW_VALUES)
    return np.where(is_fixed, first, draws) if is_fixed.any() else draws


def within_monte_carlo_error(quantiles: Array, draws: Array, ess: Array) -> NDArray[np.bool_]:
    """Whether another run of the same posterior could have given these `QUANTILES`.

    The share F of a run's draws below a point is binomial, so 2 arcsin √F has the variance 1 / ESS,
    whatever the posterior's shape. Where the error reaches past the outermost draw, each further
    radian allows one more width of the 95% interval. A run with a low ESS may not have reached a
    tail at all, so only its median is judged.

    Args:
        quantiles: Of the other run, over (level, parameter).
        draws: Of this run, over (draw, parameter).
        ess: For each parameter, the lesser ESS of the two runs.

    Returns:
        An answer for each level and parameter.
    """
    levels = np.array(list(QUANTILES.values()))
    within = np.empty(quantiles.shape, dtype=bool)
    for i, column in enumerate(draws.T):
        error = _STANDARD_ERRORS * np.sqrt(2 / ess[i])
        angles = 2 * np.arcsin(np.sqrt(levels)) + np.array([[-error], [error]])
        inside, width = np.clip(angles, 0, np.pi), np.ptp(np.quantile(column, levels))
        least, most = np.quantile(column, np.sin(inside / 2) ** 2) + (angles - inside) * width
        within[:, i] = (least <= quantiles[:, i]) & (quantiles[:, i] <= most)
        if ess[i] < MIN_INDEPENDENT_ESS:
            within[levels != 0.5, i] = True
    return within


def kish(weights: Array) -> float:
    shares = weights / weights.sum()
    return float(1 / np.sum(shares**2))


def _of_flat_draws(
    draws: Array, weights: Array | None, names: tuple[str, ...], trust_shape: bool
) -> Convergence:
    count = float(len(draws) if weights is None else kish(weights))
    hint = "ask for more"
    merged = merged_weights(draws, weights)
    if merged is not None and kish(merged) < _NEGLIGIBLE * count:
        count = kish(merged)
        hint = "copies of a draw count once, so return more distinct ones"
    ess, doubts = np.full(len(names), count), []
    if count < MIN_INDEPENDENT_ESS:
        doubts.append(f"{_too_few(count)}; {hint}")
    if count > 1 and (fixed := (draws == draws[0]).all(axis=0)).any():
        ess[fixed] = 1
        doubts.append(
            f"every draw has the same {', '.join(np.array(names)[fixed])}; "
            "draw each parameter from its posterior"
        )
    unweighted = weights is None or (weights == weights[0]).all()
    if unweighted and not trust_shape and (chains := flattened_chains(draws)) is not None:
        ess = np.fmin(ess, _of_chains(chains, names).ess)
        doubts.append(_flattened(chains))
    return Convergence(ess, np.full(len(names), np.nan), tuple(doubts))


def _of_declared_chains(chains: Array, names: tuple[str, ...]) -> Convergence:
    if swapped_axes(chains):
        return _doubted(
            _of_chains(chains.swapaxes(0, 1), names),
            f"the {len(chains):,} chains look like the steps of {chains.shape[1]:,}, as emcee "
            "orders them; return (chain, draw, parameter), with .swapaxes(0, 1)",
        )
    result = _of_chains(chains, names)
    if result.ess.max() == 1:
        return result
    distinct = list({chain.tobytes(): chain for chain in chains}.values())
    if len(distinct) < _NEGLIGIBLE * len(chains):
        doubt = "some chains are copies of others; draw each anew from the method's rng"
        return _doubted(_of_chains(np.array(distinct), names), doubt)
    # Either of these faults makes successive draws look independent.
    draws = chains.reshape(-1, len(names))
    if result.ess.max() > len(draws) / 2:
        hidden = flattened_chains(draws)
        # A sampler that overshoots has draws that alternate, and is none the worse for it.
        if hidden is not None and len(hidden) > 2:
            return _doubted(_of_chains(hidden, names), _flattened(hidden))
        merged = merged_weights(draws, None)
        if merged is not None and kish(merged) < result.ess.min() / 2:
            doubt = "the chains hold copies of fewer draws; return those as (draw, parameter)"
            return _doubted(result._replace(ess=np.fmin(result.ess, kish(merged))), doubt)
    return result


def _flattened(chains: Array) -> str:
    layout = f"{len(chains):,} interleaved chains" if len(chains) > 1 else "a flattened chain"
    return f"the draws look like {layout}; return chains as (chain, draw, parameter)"


def _doubted(result: Convergence, doubt: str) -> Convergence:
    return result._replace(doubts=(doubt, *result.doubts))


def _of_chains(chains: Array, names: tuple[str, ...]) -> Convergence:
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
