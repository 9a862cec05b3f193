"""What a method returns."""

from dataclasses import KW_ONLY, dataclass

from vjpsweep.model.circle import Array


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws of the log10 parameters, in the prior's order along the last axis.

    `log10_draws` has the shape (draw, parameter) for independent draws, which may have
    `weights`, or (chain, draw, parameter) for Markov chains. `doubts` are the method's own
    reasons not to trust them.
    """

    log10_draws: Array
    _: KW_ONLY
    weights: Array | None = None
    doubts: tuple[str, ...] = ()
