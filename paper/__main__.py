"""`make paper`: run the paper's experiments, and write docs/paper.md and its figures.

`python -m paper SECTION` makes one section, and leaves the rest of the page as it is.
"""

import argparse
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from paper import parallel, renewal, single_particles, specs, tumbles
from paper.claims import page as claims
from vjpsweep import plots
from vjpsweep.cli.progress import working
from vjpsweep.cli.sweeps import ClusterOptions, run_sweep
from vjpsweep.cluster.destination import Destination

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs/paper.md"
RUNS = ROOT / "runs/paper"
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


def sweep(name: str, cluster: ClusterOptions, spec: dict[str, Any] | None = None) -> xr.Dataset:
    """Run or resume one sweep, by default that of this name in `specs`."""
    print(name, flush=True)
    spec, out = spec or specs.spec(name), RUNS / name
    with working("Reading the spec") as activity:
        results = run_sweep(spec, out, cluster, activity)
    if not results["status"].isin(["ok", "doubtful"]).all():
        raise SystemExit(f"some cells failed; see `vjpsweep show {out}`")
    return results


def draw(name: str, figure: Any) -> None:
    plots.save(figure, ROOT / f"docs/figures/{name}.png")


def measured(name: str, measure: partial[xr.Dataset]) -> xr.Dataset:
    """Make a measurement of `direct`, unless it is saved with these sizes."""
    file, sizes = RUNS / f"{name}.nc", repr(measure.keywords)
    if file.exists() and (saved := xr.load_dataset(file)).attrs["sizes"] == sizes:
        return saved
    print(name, flush=True)
    found = measure().assign_attrs(sizes=sizes)
    found.to_netcdf(unfinished := file.with_suffix(".part"))
    unfinished.replace(file)
    return found


def claims_section(cluster: ClusterOptions) -> str:
    single_particles.register()
    results = {name: sweep(name, cluster) for name in [*FIGURES, *specs.VARIANTS]}
    measurements = {name: measured(name, measure) for name, measure in specs.DIRECT.items()}
    for name, plot in FIGURES.items():
        draw(name, plot(results[name]))
    return claims.section(results, measurements, FIGURES)


def parallel_section(cluster: ClusterOptions) -> str:
    return parallel.section(*(sweep(f"parallel-{n}", cluster, specs.rivals(n)) for n in (1, 2)))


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
    "parallel": parallel_section,
    "renewal": renewal_section,
    "tumbles": tumbles_section,
}


def written_sections() -> dict[str, str]:
    """The page as it stands. A section that it lacks is empty."""
    page = PAGE.read_text(encoding="utf-8") if PAGE.exists() else ""
    sections = dict.fromkeys(SECTIONS, "")
    for name, module in [("tumbles", tumbles), ("renewal", renewal), ("parallel", parallel)]:
        page, found, after = page.partition(module.HEADING)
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
