"""How a method reaches the model that it fits."""

from typing import Literal, Protocol, get_args

from numpy.random import Generator
from numpy.typing import ArrayLike

from vjpsweep.core.arrays import Array
from vjpsweep.core.observations import Observations

Need = Literal["simulator", "log_likelihood", "state_space"]
NEEDS: tuple[Need, ...] = get_args(Need)


class Problem(Protocol):
    """One model and one data set. A method that is registered with `needs` is called with one.

    Points are on the prior's scale, with the parameters in the prior's order. Each simulation,
    likelihood and pass of the filter is counted in the fit's `evaluations`. It may be sent to a
    pool of processes, but they are then NaN, as they are if it is never used.
    """

    @property
    def observed(self) -> Array:
        """The summaries of the data, as a flat array. It needs "simulator".

        Their number can depend on the data, so take it from here.
        """

    def summarise(self, data: Observations) -> Array:
        """The same summaries of other data, with the same tracks and dt. It needs "simulator"."""

    def simulate(self, points: ArrayLike, rng: Generator) -> Array:
        """Simulate a data set like the observed one at each point. It needs "simulator".

        Args:
            points: An array over (point, parameter).
            rng: The source of all randomness.

        Returns:
            The summaries, over (point, summary). They are NaN for a failed simulation, and
                outside the prior.
        """

    def log_likelihood(self, points: ArrayLike) -> Array:
        """The log-likelihood of the data. It needs "log_likelihood".

        Args:
            points: An array over (point, parameter), or one point.

        Returns:
            A value for each point. It is -inf where the data are impossible, and outside the prior.
        """

    def estimate_log_likelihood(self, point: ArrayLike, particles: int, rng: Generator) -> float:
        """One pass of the model's particle filter. It needs "state_space".

        Args:
            point: A value for each parameter.
            particles: How many the filter has.
            rng: The source of all randomness.

        Returns:
            The logarithm of an unbiased estimate of the likelihood.
        """
