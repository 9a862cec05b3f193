"""The section of the page that holds the claims."""

from collections.abc import Iterable, Iterator, Mapping

import xarray as xr

from paper import specs
from paper.claims import approximate, assumptions, cost, design, filtering, misspecification
from paper.claims.margins import MEANINGS
from paper.sweep import Sweep
from paper.tables import table
from paper.verdicts import Claim, Verdict

_INTRODUCTION = """\
# The paper's claims

Harrison and Baker (2018) draw each conclusion from one path. Here each is measured over many.
`make paper` writes this page and its figures from `paper/`, and `python -m paper SECTION` one
section. Its sweeps stay in `runs/paper`, where `vjpsweep show` gives their tables; delete that to
measure again.

Errors, widths of 95% intervals and distances to the exact posterior are in log10, and are of λ
unless σ is named. [a, b] is an interval of 95% or more, and ± is a standard error. Settings that
share paths are compared path by path. A claim **holds** if its whole interval is on its side of the
[margin](#margins), **does not hold** if it is all on the other, and is otherwise **not shown**. It
holds **in part** if one of its parts holds and another does not.

The method is the paper's unless another is named; `two-state` gives its posterior without Monte
Carlo error. ESS and cost are those of [the paper's sampler](#ess-and-cost), with "ours", the
default `pmcmc`, beside them. Times are from the [benchmark machine](performance.md). A star marks a
variant of the spec, with more paths or longer chains (`paper/specs.py`); the pictures, and numbers
for `exact`, are from the spec itself. Rows with no spec come from `paper/direct.py`; see
[the notebook](../notebooks/paper-figures.ipynb)."""


def section(
    results: Mapping[str, xr.Dataset], direct: Mapping[str, xr.Dataset], figures: Iterable[str]
) -> str:
    """From the sweeps of `specs` and the measurements of `direct`, each by its name."""
    m = {name: Sweep(each) for name, each in results.items()}
    single = {dt: m[f"cost-single-{dt:g}"] for dt in specs.INTERVALS}
    costs = cost.Costs(m["cost"], m["cost-long"], single)
    rows = [[*claim[:3], _source(claim.source, results)] for claim in _claims(m, direct, costs)]
    parts = [
        _INTRODUCTION,
        table(["Claim", "Measured", "Verdict", "Spec (paths)"], rows),
        "## Margins",
        "The paper gives none, so these are ours. More, less and best need no margin.\n"
        "A shift includes Monte Carlo error, about 0.13 for a posterior of 100 effective draws.",
        table(["Words", "Taken to mean", "Why"], MEANINGS),
        "## ESS and cost",
        cost.details(costs),
        "## Figures",
        "Every `pmcmc` in these uses our filter.",
        *(f"### {name}\n\n![{name}](figures/{name}.png)" for name in figures),
    ]
    return "\n\n".join(parts)


def _claims(
    m: Mapping[str, Sweep], direct: Mapping[str, xr.Dataset], costs: cost.Costs
) -> Iterator[Claim]:
    yield from design.frame_interval(m["breakdown-many"], m["breakdown"])
    yield from design.noise(m["noise-many"], m["noise"])
    yield from design.duration(m["duration-many"], m["duration"])
    yield from filtering.length(direct["filter-length"])
    yield from design.photon_budget(m["photon-budget-many"], m["photon-budget"])
    yield from approximate.summaries(m["abc-summaries"])
    yield from approximate.improvements(m["accuracy"])
    yield from misspecification.claims(m["misspecified-turns"])
    yield Claim(
        "RNA tracks give λ in [1.06, 1.58] and σ in [0.27, 0.47].",
        "Nothing: the tracks are not public.",
        Verdict.NOT_TESTED,
    )
    yield from assumptions.emissions(direct["emissions"]["gap"])
    yield from assumptions.several_turns(direct["several-turns"]["share"])
    yield from cost.convergence(costs)
    yield from filtering.particles(direct["filter-particles"], m["particles-long"], m["particles"])
    yield from cost.cost(costs)
    yield from approximate.acceptance(m["cost"])


def _source(name: str, results: Mapping[str, xr.Dataset]) -> str:
    if not name:
        return ""
    base, star = specs.base(name), r"\*" if name in specs.VARIANTS else ""
    return f"[{base}](../experiments/{base}.toml){star} ({results[name].sizes['replicate']})"
