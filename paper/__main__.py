"""`make paper`: run the paper's experiments, and write docs/paper.md and its figures.

`python -m paper SECTION` makes one section, and leaves the rest of the page as it is.
"""

import argparse
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from paper import renewal, tumbles
from paper.claims import claims
from vjpsweep import plots
from vjpsweep.cli.progress import working
from vjpsweep.cli.sweeps import ClusterOptions, run_sweep
from vjpsweep.sweep.cluster.destination import Destination

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs/paper.md"
FIGURES = {
    "breakdown": plots.accuracy,
    "noise": plots.posteriors,
    "duration": plots.accuracy,
    "photon-budget": plots.accuracy,
    "abc-summaries": plots.posteriors,
    "accuracy": plots.distance_against_cost,
    "misspecified-turns": plots.posteriors,
    "particles": plots.distance_against_cost,
    "cost": plots.cost,
}

INTRODUCTION = """\
# The paper's claims

Harrison and Baker (2018) draw each conclusion from one path. Here each is measured over many.
`make paper` runs the specs and writes this page and its figures, so edit `paper/`, not this file.
`python -m paper renewal` remakes only the section on [other runs](#when-runs-are-not-exponential),
and `python -m paper tumbles` that on [tumbles](#when-tumbles-take-time).

Errors, widths of 95% intervals and distances to the exact posterior are in log10, and are of λ
unless σ is named. ± is a standard error, and a difference counts if it is over two of them. The
method is the paper's unless another is named: `pmcmc`, or `two-state`, which gives the same
posterior more cheaply. Times are from the [benchmark machine](performance.md), and depend on the
implementation, as the paper says of its own. Rows with no spec come from `paper/direct.py`, and
are drawn in [a notebook](../notebooks/paper-figures.ipynb).

| Claim | Measured | Verdict | Spec (paths) |
| --- | --- | --- | --- |
"""


def sweep(name: str, cluster: ClusterOptions) -> xr.Dataset:
    """Run or resume one spec of `experiments`."""
    print(name, flush=True)
    spec, out = ROOT / f"experiments/{name}.toml", ROOT / "runs/paper" / name
    with working("Reading the spec") as activity:
        results = run_sweep(spec, out, cluster, activity)
    if not results["status"].isin(["ok", "doubtful"]).all():
        raise SystemExit(f"some cells failed; see `vjpsweep show {out}`")
    return results


def draw(name: str, figure: Any) -> None:
    plots.save(figure, ROOT / f"docs/figures/{name}.png")


def claims_section(cluster: ClusterOptions) -> str:
    results = {}
    for name, plot in FIGURES.items():
        results[name] = sweep(name, cluster)
        draw(name, plot(results[name]))
    draw("headline", plots.accuracy(results["breakdown"].sel(parameter=["rate"])))

    sources = {
        name: f"[{name}](../experiments/{name}.toml) ({each.sizes['replicate']})"
        for name, each in results.items()
    }
    rows = [f"| {' | '.join(c[:3])} | {sources.get(c.source, '')} |\n" for c in claims(results)]
    figures = [f"\n### {name}\n\n![{name}](figures/{name}.png)\n" for name in FIGURES]
    return "".join([INTRODUCTION, *rows, "\n## Figures\n", *figures])


def renewal_section(cluster: ClusterOptions) -> str:
    shape, cost = (sweep(name, cluster) for name in ("renewal-shape", "renewal-cost"))
    draw("renewal-shape", plots.accuracy(shape.sel(parameter=["rate"])))
    return renewal.section(shape, cost)


def tumbles_section(cluster: ClusterOptions) -> str:
    accuracy, cost = (sweep(name, cluster) for name in ("tumbles-accuracy", "tumbles-cost"))
    draw("tumbles-accuracy", plots.accuracy(accuracy.sel(parameter=["rate"])))
    draw("tumbles-cost", plots.accuracy_for_cost(cost.sel(parameter=["rate", "tumble_time"])))
    return tumbles.section(accuracy, cost)


SECTIONS: Mapping[str, Callable[[ClusterOptions], str]] = {
    "claims": claims_section,
    "renewal": renewal_section,
    "tumbles": tumbles_section,
}


def written_sections() -> dict[str, str]:
    """The page as it stands. A section that it lacks is empty."""
    page = PAGE.read_text(encoding="utf-8") if PAGE.exists() else ""
    sections = dict.fromkeys(SECTIONS, "")
    for name, heading in [("tumbles", tumbles.HEADING), ("renewal", renewal.HEADING)]:
        page, found, after = page.partition(heading)
        sections[name] = found + after
    return sections | {"claims": page}


def main() -> None:
    parser = argparse.ArgumentParser("python -m paper", description="Write docs/paper.md.")
    parser.add_argument("section", nargs="?", choices=list(SECTIONS), help="by default, all")
    parser.add_argument("--workers", type=int, help="local processes; by default one a CPU")
    arguments = parser.parse_args()
    cluster = ClusterOptions(Destination(workers=arguments.workers), tls=(None, None, None))
    (ROOT / "docs/figures").mkdir(exist_ok=True)
    sections = written_sections()
    for name in [arguments.section] if arguments.section else SECTIONS:
        sections[name] = SECTIONS[name](cluster)
    PAGE.write_text(
        "\n\n".join(filter(None, map(str.strip, sections.values()))) + "\n", encoding="utf-8"
    )


if __name__ == "__main__":
    main()
