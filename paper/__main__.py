from pathlib import Path

from paper.claims import claims
from vjpsweep import plots
from vjpsweep.cli.progress import working
from vjpsweep.cli.sweeps import ClusterOptions, run_sweep
from vjpsweep.sweep.cluster.destination import Destination

ROOT = Path(__file__).parents[1]
LOCAL = ClusterOptions(Destination(), tls=(None, None, None))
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

Errors, widths of 95% intervals and distances to the exact posterior are in log10, and are of λ
unless σ is named. ± is a standard error, and a difference counts if it is over two of them. The
method is the paper's unless another is named: `pmcmc`, or `two-state`, which gives the same
posterior more cheaply. Times are from the [benchmark machine](performance.md), and depend on the
implementation, as the paper says of its own. Rows with no spec come from `paper/direct.py`, and
are drawn in [a notebook](../notebooks/paper-figures.ipynb).

| Claim | Measured | Verdict | Spec (paths) |
| --- | --- | --- | --- |
"""


def main() -> None:
    results = {}
    (ROOT / "docs/figures").mkdir(exist_ok=True)
    for name, plot in FIGURES.items():
        print(name, flush=True)
        spec, out = ROOT / f"experiments/{name}.toml", ROOT / "runs/paper" / name
        with working("Reading the spec") as activity:
            results[name] = run_sweep(spec, out, LOCAL, activity)
        if not results[name]["status"].isin(["ok", "doubtful"]).all():
            raise SystemExit(f"some cells failed; see `vjpsweep show {out}`")
        plots.save(plot(results[name]), ROOT / f"docs/figures/{name}.png")

    headline = plots.accuracy(results["breakdown"].sel(parameter=["rate"]))
    plots.save(headline, ROOT / "docs/figures/headline.png")

    sources = {
        name: f"[{name}](../experiments/{name}.toml) ({each.sizes['replicate']})"
        for name, each in results.items()
    }
    rows = [f"| {' | '.join(c[:3])} | {sources.get(c.source, '')} |\n" for c in claims(results)]
    figures = [f"\n### {name}\n\n![{name}](figures/{name}.png)\n" for name in FIGURES]
    page = "".join([INTRODUCTION, *rows, "\n## Figures\n", *figures])
    (ROOT / "docs/paper.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
