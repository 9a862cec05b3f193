"""What a method returns."""

from dataclasses import KW_ONLY, dataclass

from vjpsweep.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws on the prior's scale, with the parameters in the prior's order along the last axis.

    Args:
        log10_draws: In log10 for a parameter on a log scale, and in natural units for one on a
            linear scale. The shape is (draw, parameter) for independent draws, and
            (chain, draw, parameter) for Markov chains.
        weights: One for each independent draw, if they are not equal.
        doubts: The method's own reasons not to trust the draws. Any makes the fit doubtful.
        evaluations: How many simulations, likelihoods or passes of a filter they took.
        ess: For each parameter, the ESS by the method's own estimate, if the draws depend on each
            other in a way that their shape and weights do not show. It can only lower the ESS.
    """

    log10_draws: Array
    _: KW_ONLY
    weights: Array | None = None
    doubts: tuple[str, ...] = ()
    evaluations: int | None = None
    ess: Array | None = None

    @property
    def draws(self) -> Array:
        """`log10_draws`, by a name that suits either scale."""
        return self.log10_draws
