"""What a fit counts as it uses its model."""

from collections import deque

import numpy as np

from vjpsweep.core.arrays import Array
from vjpsweep.core.posterior import Posterior
from vjpsweep.core.prior import UniformPrior

_REMEMBERED_FAILURES = 100_000
_NEGLIGIBLE_FAILURES = 0.001  # as a share of all simulations
_ENOUGH_TO_VARY = 20  # simulations


class Tally:
    """The evaluations, where simulations failed, and whether the others' summaries ever varied."""

    def __init__(self, prior: UniformPrior) -> None:
        self.evaluations = 0.0
        self._prior, self._count, self._failures = prior, 0, 0
        self._failed_at: deque[list[float]] = deque(maxlen=_REMEMBERED_FAILURES)
        self._first: Array | None = None
        self._varied = False

    def add(self, other: "Tally") -> None:
        self.evaluations += other.evaluations
        self._count += other._count
        self._failures += other._failures
        self._failed_at += other._failed_at
        self._varied |= other._varied
        if other._first is not None:
            self._compare(other._first[None])

    def add_simulations(self, theta: Array, summaries: Array) -> None:
        finite = np.isfinite(summaries).all(axis=1)
        self._count += len(theta)
        self._failures += len(theta) - int(finite.sum())
        self._failed_at.extend(theta[~finite].tolist())
        if not self._varied and finite.any():
            self._compare(summaries[finite])

    def _compare(self, summaries: Array) -> None:
        if not self._varied:
            self._first = summaries[0] if self._first is None else self._first
            self._varied = not all(np.array_equal(row, self._first) for row in summaries)

    def doubts(self, posterior: Posterior) -> tuple[str, ...]:
        """What the simulations so far show to be wrong with a posterior that rests on them."""
        if not self._varied and self._count - self._failures >= _ENOUGH_TO_VARY:
            return (
                "the summaries are constant: every simulation gave the same ones, so they say "
                "nothing of the parameters; use summaries that depend on the data",
            )
        if self._failures <= _NEGLIGIBLE_FAILURES * self._count:
            return ()
        # Failures far from the posterior would have been rejected anyway.
        failed, draws = np.array(self._failed_at), posterior.draws
        low, high = np.quantile(
            draws.reshape(-1, draws.shape[-1]),
            [0.005, 0.995],
            axis=0,
            weights=posterior.weights,
            method="inverted_cdf",
        )
        if not ((2 * low - high <= failed) & (failed <= 2 * high - low)).all(axis=1).any():
            return ()
        least, most = (self._prior.values_at(end) for end in (failed.min(0), failed.max(0)))
        where = " and ".join(f"{name} from {least[name]:.3g} to {most[name]:.3g}" for name in least)
        return (
            f"{100 * self._failures / self._count:.3g}% of the simulations failed (NaN or infinite "
            f"summaries), at {where}, so the posterior may be cut off there; "
            "mend the simulator or the summaries",
        )
