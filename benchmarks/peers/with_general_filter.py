"""The general filter beside that of `particles`, on `renewal`, where no states can be counted.

Each filter runs two proposals: a blind one in NumPy, as a user would write it for either library,
and the compiled, guided one that `pmcmc` has for this model.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import particles
from numpy.random import Generator
from scipy import stats
from scipy.special import logsumexp

from benchmarks.harness import REPEATS, agree, cpu_seconds, report
from benchmarks.peers.blind_renewal import BlindRenewal
from vjpsweep import Observations, StateSpace
from vjpsweep.core.angles import angle_changes
from vjpsweep.core.arrays import Array
from vjpsweep.models.renewal import guided_filter
from vjpsweep.models.renewal.renewal import simulate

# The cell of experiments/renewal-cost.toml.
VALUES, DT, T_FINAL = {"rate": 0.2, "shape": 4.0, "sigma": 0.1}, 0.5, 64
PARTICLES = 400
BLIND_PARTICLES = 20_000  # with few, a blind filter misses turns and its variance means nothing
BLIND_PASSES, GUIDED_PASSES = 20, 100  # in each repeat

ANGLES = angle_changes(simulate(np.random.default_rng(1), DT, T_FINAL, **VALUES))
BLIND = BlindRenewal(VALUES["rate"] * DT, VALUES["shape"], VALUES["sigma"], len(ANGLES) + 1)
RNG = np.random.default_rng(0)

Filter = Callable[[], float]


class Form(particles.FeynmanKac):
    """From `start(count)`, and `step(states, row)`, which also gives the log weights."""

    def __init__(self, start: Callable[..., Array], step: Callable[..., Any], rows: Array) -> None:
        self.T, self.start, self.step, self.rows = len(rows), start, step, rows

    def M0(self, count: int) -> Array:
        return self.M(0, self.start(count))

    def M(self, t: int, previous: Array) -> Array:
        states, self.log_weights = self.step(previous, self.rows[t])
        return states

    def logG(self, t: int, previous: Array, current: Array) -> Array:
        return self.log_weights

    def log_likelihood(self, count: int) -> float:
        smc = particles.SMC(fk=self, N=count, collect="off")
        smc.run()
        return smc.logLt


class GuidedForm(Form):
    def time_to_resample(self, smc: particles.SMC) -> bool:
        """The guided step takes equal weights, and chooses how many particles a frame gets."""
        smc.N = len(smc.X)
        return True


def blind_filters(count: int) -> tuple[Filter, Filter]:
    """Theirs, which resamples only when needed, and ours, through the public `StateSpace`."""
    theirs = Form(partial(BLIND.start, RNG), partial(BLIND.step, RNG), ANGLES)
    ours = StateSpace(
        lambda rng, count, row, dt: BLIND.start(rng, count),
        lambda rng, states, row, dt: BLIND.step(rng, states, row[0]),
    )
    rows = Observations((ANGLES,), DT, (np.append(np.nan, ANGLES)[:, None],))
    return partial(theirs.log_likelihood, count), partial(ours.estimator(rows, count), {}, RNG)


def guided_filters() -> tuple[Filter, Filter]:
    """Theirs takes the place of our compiled loop over frames, and calls the same compiled step."""
    ours = partial(guided_filter.estimator(Observations.of(ANGLES, DT), PARTICLES), VALUES, RNG)

    def their_loop(rows: Array, first: Array, constants: Any, rng: Generator) -> float:
        return GuidedForm(
            lambda count: guided_filter._start(rng, count, rows[0], constants),
            lambda states, row: guided_filter._step(rng, states, row, constants),
            rows[1:],
        ).log_likelihood(PARTICLES)

    def theirs() -> float:
        with patch.object(guided_filter, "_filter", their_loop):
            return ours()

    return theirs, ours


class Passes(NamedTuple):
    seconds: Array  # for one pass, in each repeat
    estimates: Array  # of the log-likelihood

    def variance(self) -> tuple[float, float]:
        """Of the estimates; and its standard error, as a share of it."""
        squares = (self.estimates - self.estimates.mean()) ** 2
        return self.estimates.var(ddof=1), stats.sem(squares) / squares.mean()

    def log_mean(self) -> tuple[float, float]:
        """The log of the mean likelihood, which is what is unbiased; and its standard error."""
        mean = logsumexp(self.estimates) - np.log(len(self.estimates))
        return mean, stats.sem(np.exp(self.estimates - mean))


def _passes(filters: tuple[Filter, Filter], count: int) -> list[Passes]:
    """The two take turns, so that a change in the machine's speed falls on both."""
    estimates: tuple[list[float], ...] = [], []

    def run(i: int) -> None:
        estimates[i].append(filters[i]())

    run(0), run(1)  # compiles
    seconds = np.array([[cpu_seconds(partial(run, i), count) for i in (0, 1)] for _ in REPEATS])
    return [Passes(seconds[:, i], np.array(estimates[i])) for i in (0, 1)]


def _report_efficiency(what: str, theirs: Passes, ours: Passes) -> None:
    (their_variance, their_error), (our_variance, our_error) = theirs.variance(), ours.variance()
    ratio = theirs.seconds.mean() * their_variance / (ours.seconds.mean() * our_variance)
    report(f"time × variance, {what}", ratio)
    report("    its standard error", ratio * np.hypot(their_error, our_error))


def compare() -> None:
    np.random.seed(0)  # noqa: NPY002  `particles` draws from NumPy's global state
    few = _passes(blind_filters(PARTICLES), BLIND_PASSES)
    blind = _passes(blind_filters(BLIND_PARTICLES), BLIND_PASSES)
    guided = _passes(guided_filters(), GUIDED_PASSES)
    mean, error = guided[1].log_mean()
    for name, other in [
        ("particles, blind", blind[0]),
        ("ours, blind", blind[1]),
        ("particles, guided", guided[0]),
    ]:
        its_mean, its_error = other.log_mean()
        agree(f"renewal: {name} and ours, guided", its_mean - mean, np.hypot(error, its_error))

    for what, pair in [
        (f"{PARTICLES} blind", few),
        (f"{BLIND_PARTICLES:,} blind", blind),
        (f"{PARTICLES} guided", guided),
    ]:
        for name, passes in zip(("particles", "ours"), pair, strict=True):
            report(f"renewal, {what}: milliseconds, {name}", 1e3 * passes.seconds)
            report(f"renewal, {what}: variance of the log, {name}", passes.variance()[0])
        report(f"renewal, {what}: time, particles / ours", pair[0].seconds / pair[1].seconds)
    report(
        f"renewal: time, particles with {PARTICLES} blind / ours with {PARTICLES} guided",
        few[0].seconds / guided[1].seconds,
    )
    _report_efficiency("both blind: particles / ours", *blind)
    _report_efficiency("both guided: particles / ours", *guided)
    _report_efficiency("particles blind / ours guided", blind[0], guided[1])
