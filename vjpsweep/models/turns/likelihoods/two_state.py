"""The paper's likelihood, by the forward algorithm over X_k: whether frame k holds a turn."""

import numpy as np
from numpy.typing import NDArray

from vjpsweep.core.arrays import Array
from vjpsweep.core.observations import Observations
from vjpsweep.models.turns.likelihoods.emissions import at_sigma, tabulate
from vjpsweep.numerics.jit import kernel


class TwoStateLikelihood:
    """The log-likelihood of `data` for log10 σ from `low` to `high`."""

    def __init__(self, data: Observations, low: float, high: float) -> None:
        self._data = data
        self._emissions = tabulate(data, low, high)

    def __call__(self, log10_rates: Array, log10_sigma: float) -> Array:
        q = at_sigma(self._emissions, log10_sigma)
        return forward(q, self._data.first_in_series, 10**log10_rates * self._data.dt)


@kernel
def forward(q: Array, first_in_series: NDArray[np.bool_], turns_per_frame: Array) -> Array:
    """The log-likelihood at each μ = λΔt, from the rows q00, q01, q10 and q11."""
    turn, run = -np.expm1(-turns_per_frame), np.exp(-turns_per_frame)
    turned, ran = turn.copy(), run.copy()  # the filtered law of the previous frame
    total, product = np.zeros(len(turn)), np.ones(len(turn))
    for k in range(len(first_in_series)):
        q00, q01, q10, q11 = q[0, k], q[1, k], q[2, k], q[3, k]
        if first_in_series[k]:
            turned[:], ran[:] = turn, run
        for i in range(len(turn)):
            straight = run[i] * (ran[i] * q00 + turned[i] * q10)
            bent = turn[i] * (ran[i] * q01 + turned[i] * q11)
            ran[i], turned[i] = straight / (straight + bent), bent / (straight + bent)
            product[i] *= straight + bent
        if k % 8 == 7:  # one logarithm serves as many factors as cannot overflow
            total += np.log(product)
            product[:] = 1.0
    return total + np.log(product)
