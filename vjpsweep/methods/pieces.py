"""Let a fit's work be done in pieces, each with a seed of its own.

A method calls `spread`. If those pieces are not yet done, that ends the method's call, and the
method is called again from its start: once for each piece, and then with their results. So it must
take the same path each time, and wrap any long step before a `spread` in `once`. See `split_job`.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.random import Generator

from vjpsweep.methods.tally import Tally
from vjpsweep.numerics.clock import uncharged

A = TypeVar("A")
T = TypeVar("T")


class NeedsPieces(BaseException):
    """Not an error, so no `except Exception` may catch it."""

    def __init__(self, count: int) -> None:
        self.count = count


class PieceDone(BaseException):
    def __init__(self, result: object) -> None:
        self.result = result


@dataclass
class Progress:
    """What a fit has done in its earlier calls."""

    steps: list[Any] = field(default_factory=list)  # the result of each `once` and `spread`
    tally: Tally | None = None


@dataclass
class _Call:
    progress: Progress
    piece: int | None  # that this call is to compute
    repeating: ExitStack  # is closed when the call comes to new work
    position: int = 0  # among the steps

    def saved_step(self) -> Any:
        self.position += 1
        if self.position == len(self.progress.steps) and self.piece is None:
            self.repeating.close()
        return self.progress.steps[self.position - 1]

    def next_step(self) -> object:
        steps = self.progress.steps
        return steps[self.position] if self.position < len(steps) else None


@dataclass
class _Once:
    result: Any
    random_state: Any  # after it


_call: ContextVar[_Call | None] = ContextVar("call", default=None)


@contextmanager
def continuing(progress: Progress, piece: int | None = None) -> Iterator[None]:
    """Around one call of a method. What it only repeats is not charged."""
    with ExitStack() as repeating:
        if progress.steps or piece is not None:
            repeating.enter_context(uncharged())
        token = _call.set(_Call(progress, piece, repeating))
        try:
            yield
        finally:
            _call.reset(token)


def kept_tally(new: Tally) -> Tally:
    """`new`, or the tally of the fit's earlier calls. Those of its pieces are added to it."""
    if (call := _call.get()) is None:
        return new
    if call.progress.tally is None:
        call.progress.tally = new
    return call.progress.tally


def once(compute: Callable[[], T], rng: Generator) -> T:
    """`compute()`, which later calls of the fit then skip. It may `spread`, but not call `once`."""
    if (call := _call.get()) is None:
        return compute()
    if isinstance(call.next_step(), _Once):
        saved: _Once = call.saved_step()
        rng.bit_generator.state = saved.random_state
        return saved.result
    start, result = call.position, compute()
    call.progress.steps[start:] = [_Once(result, rng.bit_generator.state)]
    call.position = start + 1
    return result


def spread(work: Callable[[A, Generator], T], arguments: Sequence[A], rng: Generator) -> list[T]:
    """`work` of each argument, as a piece with a generator of its own."""
    seeds, call = rng.integers(2**63, size=len(arguments)), _call.get()
    assert call
    if call.next_step() is not None:
        results: list[T] = call.saved_step()
        return results
    if call.piece is None:
        raise NeedsPieces(len(arguments))
    call.repeating.close()
    raise PieceDone(work(arguments[call.piece], np.random.default_rng(seeds[call.piece])))


def shares(total: int, parts: int) -> list[int]:
    """`total` in at most so many whole parts, which are nearly equal and not 0."""
    return [len(range(part, total, parts)) for part in range(min(parts, total))]


def each_chain(
    run: Callable[[A, Generator], T], starts: Sequence[A], parallel: int, rng: Generator
) -> list[T]:
    """`run` from each start, in at most `parallel` pieces."""
    if min(parallel, len(starts)) == 1:
        return [run(start, rng) for start in starts]
    groups = [starts[first::parallel] for first in range(min(parallel, len(starts)))]
    done = spread(lambda group, own: [run(start, own) for start in group], groups, rng)
    return [chain for group in done for chain in group]
