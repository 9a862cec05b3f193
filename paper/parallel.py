"""The claim of figure S7, from built-in methods alone: by CPU time, and by wall time."""

import xarray as xr

from paper.intervals import Interval, geometric_mean
from paper.specs import INTERVALS
from paper.sweep import Sweep
from paper.tables import table
from paper.verdicts import Claim, in_parts, over
from vjpsweep.core.arrays import Array

HEADING = "## Is ABC cheaper?"
PAPERS, OURS = "pmcmc[proposal=paper]", "pmcmc[proposal=adaptive]"
ABC = ("abc-series", "abc-transition")


def cost(sweep: Sweep, measure: str, algorithm: str, dt: float) -> Array:
    """For each path, the seconds for an effective sample."""
    return sweep.paths(measure, algorithm, dt=dt) / sweep.least_ess(algorithm, dt=dt)


def ratios(sweep: Sweep, measure: str, pmcmc: str) -> list[Interval]:
    """pMCMC's cost over ABC's, at each Δt and with each summary."""
    return [
        geometric_mean(cost(sweep, measure, pmcmc, dt) / cost(sweep, measure, abc, dt))
        for dt in INTERVALS
        for abc in ABC
    ]


def claim(text: str, sweep: Sweep, measure: str) -> Claim:
    """Judged with the paper's proposal, which is the less favourable to pMCMC."""
    papers, ours = (ratios(sweep, measure, name) for name in (PAPERS, OURS))
    return Claim(
        text,
        f"pMCMC costs from {min(papers)} to {max(papers)} times as much; "
        f"with our proposal, from {min(ours)} to {max(ours)} times.",
        in_parts(over(each, 1) for each in papers),
    )


def threads_to_tie(serial: Sweep, parallel: Sweep, pmcmc: str, dt: float) -> float:
    """If the cheaper ABC lost nothing to waiting, and pMCMC kept to two threads."""
    wall = cost(parallel, "wall_seconds", pmcmc, dt)
    cpu = (cost(serial, "cpu_seconds", abc, dt) for abc in ABC)
    return min(geometric_mean(each / wall).value for each in cpu)


def section(serial_results: xr.Dataset, parallel_results: xr.Dataset) -> str:
    serial, parallel = Sweep(serial_results), Sweep(parallel_results)
    claims = [
        claim("An effective sample takes less CPU time by ABC.", serial, "cpu_seconds"),
        claim("It takes less wall time, with `parallel = 2`.", parallel, "wall_seconds"),
    ]
    rows = []
    for dt in INTERVALS:
        row = [f"{dt:g}"]
        for name in (PAPERS, OURS, *ABC):
            both = cost(serial, "cpu_seconds", name, dt), cost(parallel, "wall_seconds", name, dt)
            row.append(" / ".join(f"{1e3 * geometric_mean(each).value:.2g}" for each in both))
        ties = (threads_to_tie(serial, parallel, name, dt) for name in (PAPERS, OURS))
        rows.append([*row, " / ".join(f"{max(each, 1):,.0f}" for each in ties)])
    header = ["Δt", "pMCMC, the paper's proposal", "pMCMC, ours", "ABC, series", "ABC, matrix"]
    return f"""\
{HEADING}

The paper finds rejection ABC cheaper than pMCMC once it is run in parallel (S7), and says that this
depends on the implementation. Here both are built-in methods, on
{serial_results.sizes["replicate"]} paths of
[cost](../experiments/cost.toml). The ranges are over Δt and ABC's two summaries.

{table(["Claim", "Measured on two cores", "Verdict"], [list(each[:3]) for each in claims])}

These are the milliseconds for an effective sample, in CPU time / in wall time on two cores. ABC's
samples are of an approximate posterior.

{table([*header, "Threads to tie, extrapolated"], rows)}

**The last column is extrapolated, not measured.** It gives the threads on which the cheaper ABC
would match each pMCMC in wall time, if ABC scaled perfectly and pMCMC kept to two. Rejection ABC
can use any number, and pMCMC only one for each chain. So on a large enough cluster the paper's
conclusion holds."""
