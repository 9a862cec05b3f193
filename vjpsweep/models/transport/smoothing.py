"""Labels for frames, by a backward pass over what the filter of `gaussian_sum` recorded.

The model's states alternate, and a run's velocity is normal. So with a wide spread, the model
explains a mere change of speed by a "backward" run that moves forward. A label therefore follows
the sign of the run's velocity, as the filter knows it at the run's end, and not the state.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from vjpsweep.core.arrays import Array
from vjpsweep.models.transport.cargo import PAUSED, Cargo

AGES = 4  # steps since a switch that the filter tells apart; the last holds all that are older
_TINY = 1e-300


class History(NamedTuple):
    """Each array is over (step, state, ...). The weights of one step share a scale."""

    after: Array  # (3, age): a weight, and the mean and the variance of the excess velocity
    stayed: Array  # (age): the weight that each gave to the next age
    switched: Array  # (next state): the weight that the state gave to age 0 of each


def empty_history(steps: int, states: int) -> History:
    shapes = (3, AGES), (AGES,), (states,)
    return History(*(np.zeros((steps, states, *shape)) for shape in shapes))


def smoothed(history: History, cargo: Cargo, first: NDArray[np.bool_]) -> tuple[Array, Array]:
    """Over (step, label): the chances before each step, and after it."""
    reached, excess, variance = np.moveaxis(history.after, 2, 0)
    ends = _labelled(reached, cargo.velocity[:, None] + excess, variance)
    starts = np.roll(ends, 1, axis=0)
    youngest = np.ones((len(cargo.leaving), 1)) * (np.arange(AGES) == 0)
    starts[first] = _labelled(youngest, cargo.velocity[:, None], cargo.variance[:, None])
    starts /= np.maximum(starts.sum(axis=(2, 3), keepdims=True), _TINY)  # shares of each state
    divisors = np.maximum(reached, _TINY)[..., None]

    before, after = np.empty(ends.shape), np.empty(ends.shape)  # over (step, state, age, label)
    older, is_last = np.minimum(np.arange(AGES) + 1, AGES - 1), np.roll(first, -1)
    for k in reversed(range(len(first))):
        after[k] = ends[k] / reached[k].sum() if is_last[k] else before[k + 1]
        gain = after[k] / divisors[k]
        ended = history.switched[k] @ gain[:, 0].sum(axis=1)
        before[k] = history.stayed[k, ..., None] * gain[:, older] + starts[k] * ended[:, None, None]
    return before.sum(axis=(1, 2)), after.sum(axis=(1, 2))


def _labelled(weights: Array, velocity: Array, variance: Array) -> Array:
    """Weights over (..., state, age), shared among the labels along a new last axis."""
    score, states = velocity / np.sqrt(variance + _TINY), weights.shape[-2]
    is_paused = (np.arange(states) == PAUSED)[:, None]
    shares = np.broadcast_arrays(ndtr(score) * ~is_paused, ndtr(-score) * ~is_paused, is_paused)
    return weights[..., None] * np.stack(shares[:states], axis=-1)
