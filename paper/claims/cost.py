"""The claims on convergence (S5) and on the cost of an effective sample (S7)."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from paper import single_particles
from paper.claims.margins import ALIKE, MUCH, shifts
from paper.intervals import geometric_mean, listed, mean
from paper.specs import INTERVALS, LONG_STEPS, SINGLE_STEPS
from paper.sweep import Sweep
from paper.tables import table
from paper.verdicts import Claim, Verdict, between, every, in_parts, over, under
from vjpsweep.core.arrays import Array
from vjpsweep.fitting.convergence import MIN_CHAIN_ESS

_STEPS, _ESS = 50_000, 743  # the paper's
_FINE, _MIDDLE, _COARSE = INTERVALS
_PAPERS, _OURS = "pmcmc[proposal=paper]", "pmcmc[proposal=adaptive]"
_ABC = ("abc-series[keep=0.001]", "abc-transition[keep=0.001]")


class Costs:
    """The ESS and cost of each sampler, on paths that the three kinds of sweep share."""

    def __init__(self, usual: Sweep, long: Sweep, single: Mapping[float, Sweep]) -> None:
        self.usual, self.long, self.single = usual, long, single

    def ess(self, dt: float) -> Array:
        """Of the paper's 50,000 steps, scaled from a longer chain."""
        return self.long.least_ess("pmcmc", dt=dt) * _STEPS / LONG_STEPS

    def papers(self, dt: float) -> Array:
        """Seconds for an effective sample, with the paper's proposal and single particles."""
        seconds = self.single[dt].paths("cpu_seconds", single_particles.NAME)
        return seconds / SINGLE_STEPS[dt] * _STEPS / self.ess(dt)

    def of(self, algorithm: str, dt: float) -> Array:
        """Seconds for an effective sample."""
        return self.usual.paths("cost_per_ess", algorithm, dt=dt)

    def if_reliable(self, verdict: Verdict, dts: Iterable[float]) -> Verdict:
        """`verdict`, unless at one of `dts` most chains were too short to know their ESS."""
        typical = [np.median(self.long.least_ess("pmcmc", dt=dt)) for dt in dts]
        return verdict if min(typical) >= MIN_CHAIN_ESS else Verdict.NOT_SHOWN


def convergence(c: Costs) -> Iterator[Claim]:
    m = c.usual
    moved = [
        mean(shifts(m.log_draws(_PAPERS, name, dt=dt), m.log_draws("two-state", name, dt=dt)))
        for name in ("rate", "sigma")
        for dt in INTERVALS
    ]
    passing = [
        (m.results["rhat"].sel(algorithm=name) <= 1.01).all("parameter")
        for name in (_PAPERS, _OURS)
    ]
    yield Claim(
        "The chains converge in 50,000 steps (S5).",
        f"The shift from their target is {max(moved)} at most. R-hat is within 1.01 in "
        f"{int(passing[0].sum())} of {passing[0].size} fits; ours in {int(passing[1].sum())}.",
        every(under(each, ALIKE) for each in moved),
        "cost",
    )
    ess, ours = geometric_mean(c.ess(_FINE)), geometric_mean(m.least_ess(_OURS, dt=_FINE))
    # This one is a report of the authors' own chain, which ours can bear out but cannot refute.
    borne_out = c.if_reliable(over(ess, _ESS / MUCH), [_FINE]) is Verdict.HOLDS
    yield Claim(
        f"They give an ESS of about {_ESS} at the smallest Δt. ‡",
        f"At Δt = 1/8 it is {ess}; ours is {ours.value:,.0f}.",
        Verdict.HOLDS if borne_out else Verdict.NOT_SHOWN,
        "cost-long",
    )
    others = [geometric_mean(c.ess(dt) / c.ess(_FINE)) for dt in (_MIDDLE, _COARSE)]
    yield Claim(
        "That chain is the slowest. ‡",
        f"ESS at Δt = 1 and 8 over that at 1/8: {listed(others)}.",
        c.if_reliable(every(over(each, 1) for each in others), INTERVALS),
        "cost-long",
    )


def cost(c: Costs) -> Iterator[Claim]:
    steps = [(_MIDDLE, _COARSE), (_FINE, _MIDDLE)]
    rises = [geometric_mean(c.papers(a) / c.papers(b)) for a, b in steps]
    own = [f"{geometric_mean(c.of(_OURS, a) / c.of(_OURS, b)).value:.1f}" for a, b in steps]
    yield Claim(
        "pMCMC's cost rises as Δt falls (S7). ‡",
        f"From Δt = 8 to 1 and from 1 to 1/8 it is multiplied by {listed(rises)}; "
        f"ours by {listed(own)}.",
        c.if_reliable(in_parts(over(each, 1) for each in rises), INTERVALS),
        "cost",
    )
    rises = [geometric_mean(c.of(abc, _FINE) / c.of(abc, _COARSE)) for abc in _ABC]
    yield Claim(
        "ABC's cost stays about level (S7). †",
        f"With our simulator, from Δt = 8 to 1/8 it is multiplied by {listed(rises)}, "
        "for series and matrix.",
        in_parts(between(each, 1 / MUCH, MUCH) for each in rises),
        "cost",
    )


def details(c: Costs) -> str:
    """The costs themselves, and how the ESS of the paper's sampler is known."""
    rows = []
    for dt in INTERVALS:
        costs = [c.papers(dt), *(c.of(name, dt) for name in (_PAPERS, _OURS, *_ABC))]
        rows.append([f"{dt:g}", *(f"{1e3 * geometric_mean(x).value:,.2f}" for x in costs)])
    header = ["Δt", "The paper's pMCMC", "Its proposal, our filter", "Ours"]
    long = np.array([c.long.least_ess("pmcmc", dt=dt) for dt in INTERVALS])
    own = c.single[_MIDDLE].least_ess(single_particles.NAME)
    agreement = geometric_mean(own * _STEPS / SINGLE_STEPS[_MIDDLE] / c.ess(_MIDDLE))
    return f"""\
Milliseconds of CPU time for an effective sample, as geometric means over paths. ABC keeps 0.1%, and
its samples are of an approximate posterior.

{table([*header, "ABC, series", "ABC, matrix"], rows)}

The paper's pMCMC has its fixed proposal, read as a covariance in log10, and a filter that moves 400
particles one by one (`paper/single_particles.py`). Ours fits its proposal, and moves counts of
particles. The two filters give estimates of exactly the same law, so a chain mixes alike on either.

- **The time of a step** is from chains on single particles, of
  {"; ".join(f"{SINGLE_STEPS[dt]:,} steps at Δt = {dt:g}" for dt in INTERVALS)}.
- **The ESS of a step** is from {LONG_STEPS:,} steps on counts, with the paper's proposal and the
  same paths. An ESS is taken as reliable from {MIN_CHAIN_ESS}, which
  {np.sum(long >= MIN_CHAIN_ESS)} of these {long.size} fits reach. A claim is not shown if the
  median of the fits that it needs is lower. The row on 400 particles likewise joins the time of a
  pass over single particles to the ESS of long chains on counts.
- **As a check,** at Δt = 1 the chains on single particles have a median ESS of
  {np.median(own):,.0f}, and their ESS per step is {agreement} times that of the long chains.

† This depends on how ABC is implemented. Its time is part for each turn, which Δt does not change,
and part for each frame, so a simulator with more overhead is more nearly level.

‡ These depend on how we read the paper's proposal, and on our estimate of the ESS: the lesser bulk
ESS of the two parameters. Its {_ESS} is a report of one chain, which ours could bear out but cannot
refute."""
