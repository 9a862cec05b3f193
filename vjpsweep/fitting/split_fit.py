"""Call a method and time it, over as many calls as its pieces take. See `methods.pieces`."""

import pickle
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import cloudpickle
from numpy.random import Generator

from vjpsweep.core.method import Method
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.core.prior import UniformPrior
from vjpsweep.core.split_job import Joined, Piece, Split
from vjpsweep.methods.pieces import NeedsPieces, PieceDone, Progress, continuing
from vjpsweep.numerics.blas import one_blas_thread
from vjpsweep.numerics.clock import Stopwatch
from vjpsweep.numerics.machine import machine_name
from vjpsweep.numerics.process_time import ProcessStopwatch


@dataclass
class Cost:
    cpu_seconds: float = 0.0
    wall_seconds: float = 0.0
    running_seconds: float = 0.0  # the wall time, had no piece waited for a worker
    warnings: tuple[str, ...] = ()  # of the clock
    machines: set[str] = field(default_factory=set)

    def add(self, costs: list["Cost"], delays: list[float]) -> None:
        """Add work that went on side by side, each after its delay."""
        self.cpu_seconds += sum(each.cpu_seconds for each in costs)
        self.wall_seconds += max(c.wall_seconds + d for c, d in zip(costs, delays, strict=True))
        self.running_seconds += max(each.wall_seconds for each in costs)
        for each in costs:
            self.warnings += tuple(text for text in each.warnings if text not in self.warnings)
            self.machines |= each.machines


class Timed(NamedTuple):
    """What a method returned at last."""

    posterior: Posterior
    cost: Cost


class State(NamedTuple):
    """A fit between two of its calls."""

    data: Observations
    progress: Progress
    cost: Cost

    @classmethod
    def new(cls, data: Observations) -> "State":
        return cls(data, Progress(), Cost())

    @classmethod
    def of(cls, part: Piece | Joined) -> "State":
        state: State = pickle.loads(part.state)
        if isinstance(part, Piece):
            state.progress.tally = None  # a piece counts only its own work
            return state
        results, tallies, costs = zip(*map(pickle.loads, part.results), strict=True)
        state.progress.steps.append(list(results))
        if state.progress.tally:
            for tally in tallies:
                state.progress.tally.add(tally)
        state.cost.add(list(costs), part.delays)
        return state


def call_method(
    method: Method,
    state: State,
    prior: UniformPrior,
    rng: Generator,
    from_user: bool,
    piece: int | None = None,
) -> Timed | Split | bytes:
    """One call, which ends the fit, splits it, or gives the result of this `piece`.

    `rng` is as it was for the first call. Code that is `from_user` may work in any thread or
    process, and so is timed in all of them.
    """
    returned: Any
    with one_blas_thread(), ProcessStopwatch() if from_user else Stopwatch() as watch:
        try:
            with continuing(state.progress, piece):
                returned = method(state.data, prior, rng)
        except (NeedsPieces, PieceDone) as ending:
            returned = ending.with_traceback(None)
    cost = Cost(watch.cpu_seconds, watch.wall_seconds, 0.0, watch.warnings, {machine_name()})
    if isinstance(returned, PieceDone):
        return cloudpickle.dumps((returned.result, state.progress.tally, cost))
    state.cost.add([cost], [0.0])
    if isinstance(returned, NeedsPieces):
        return Split(cloudpickle.dumps(state), returned.count, state.cost.running_seconds)
    return Timed(returned, state.cost)


def call_in_turn(
    method: Method, data: Observations, prior: UniformPrior, rng: Generator, from_user: bool
) -> Timed:
    """The whole fit on this thread. It makes the calls that a cluster would, for the same draws."""
    start = rng.bit_generator.state

    def call(state: State, piece: int | None = None) -> Any:
        rng.bit_generator.state = start
        return call_method(method, state, prior, rng, from_user, piece)

    outcome = call(State.new(data))
    while isinstance(outcome, Split):
        results = [call(State.of(Piece(outcome.state, n)), n) for n in range(outcome.pieces)]
        walls = [pickle.loads(result)[-1].wall_seconds for result in results]
        delays = [sum(walls[:number]) for number in range(len(walls))]
        outcome = call(State.of(Joined(outcome.state, results, delays)))
    return outcome
