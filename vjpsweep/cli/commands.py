"""Arguments in, text out."""

import gc
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import vjpsweep
from vjpsweep.cli import compare, describe, design, fit, options, pages, plot, plugins, tracks
from vjpsweep.cli.progress import working
from vjpsweep.cli.sweeps import (
    ClusterOptions,
    check_toml,
    load_matplotlib,
    parsed_shard,
    prepare_workers,
    preview,
    run_sweep,
    update_picture,
)
from vjpsweep.core.errors import InputError, suggest
from vjpsweep.core.files import user_path

if TYPE_CHECKING:
    import xarray as xr

PICTURE = "results.png"

app = typer.Typer(
    help="Sweeps and benchmarks of Bayesian inference on velocity jump processes.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"vjpsweep {vjpsweep.__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


@options.also(options.CLUSTER)
def run(
    context: typer.Context,
    spec: Annotated[
        Path, typer.Argument(parser=user_path, metavar="SPEC", help="The sweep, as a TOML file.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(parser=user_path, metavar="DIR", help="The folder for the results."),
    ] = None,
    dry_run: options.DryRun = False,
    redo: Annotated[
        list[str] | None,
        typer.Option(metavar="LABEL", help="Discard this method's cells, and compute them again."),
    ] = None,
    shard: Annotated[
        str | None,
        typer.Option(metavar="I/N", help="Compute only share I of N, to be joined by `merge`."),
    ] = None,
) -> None:
    """Run, resume or extend a sweep, print which method did best, and draw its picture."""
    where, share = ClusterOptions.of(context), parsed_shard(shard)
    check_toml(spec)
    if dry_run:
        with working("Reading the spec"):
            forecast = preview(spec, out, context.params["cluster"], redo or [], share)
        return print(forecast)
    if out is None:
        raise InputError("--out: is missing; give a folder for the results")
    if not os.path.isfile(out / PICTURE):  # else there may be nothing to compute
        prepare_workers(context, where)
    gc.set_threshold(50_000)  # collections are a fifth of the time that imports take
    with working("Reading the spec") as activity:
        results = run_sweep(spec, out, where, activity, redo or [], load_matplotlib, share)
        from vjpsweep.reports.sweeps.overview import text

        table = text(results)
    _present(table, results, out)
    if share:
        typer.echo(f"That is shard {shard} alone; join the shards with `vjpsweep merge`", err=True)
    if (results["status"] == "failed").any():
        raise typer.Exit(1)


def merge(
    folders: Annotated[
        list[Path],
        typer.Argument(parser=user_path, metavar="DIR...", help="Folders that `run` wrote."),
    ],
    out: Annotated[
        Path, typer.Option(parser=user_path, metavar="DIR", help="A new or empty folder.")
    ],
) -> None:
    """Join the shards of a sweep, or copy one folder safely, even if it is in use or damaged."""
    with working("Merging"):
        from vjpsweep.reports.sweeps.overview import text

        results = vjpsweep.merge(folders, out)
        table = text(results)
    _present(table, results, out)


def _present(table: str, results: "xr.Dataset", out: Path) -> None:
    print(table, flush=True)
    with working(f"Drawing {PICTURE}"):
        update_picture(out / PICTURE, results)
    typer.echo(f"Results and {PICTURE} are in {out}", err=True)


def show(
    folder: Annotated[
        Path, typer.Argument(parser=user_path, metavar="DIR", help="A folder that `run` wrote.")
    ],
    csv: Annotated[
        Path | None,
        typer.Option(parser=user_path, metavar="FILE", help="Also write every cell to this file."),
    ] = None,
    summary: Annotated[
        Path | None,
        typer.Option(
            parser=user_path,
            metavar="FILE",
            help="Also write the comparison over replicates, as .csv, .md or .tex.",
        ),
    ] = None,
    target: Annotated[
        float, typer.Option(metavar="N", help="The equivalent draws that a method must reach.")
    ] = 100,
    cells: Annotated[
        bool, typer.Option("--cells", help="Also print every cell, with any doubts about it.")
    ] = False,
    cost: pages.Cost = "cpu_seconds",
) -> None:
    """Print which method of a sweep did best, as two tables and a few sentences."""
    if csv is not None and csv.suffix in (".nc", ".sqlite"):
        raise InputError(f"--csv: {csv} is a name for stored results; end it in .csv")
    options.check_output("--csv", csv)
    options.check_output("--summary", summary, ".csv", ".md", ".tex")
    with working("Reading the results"):
        from vjpsweep.reports.sweeps.overview import text
        from vjpsweep.reports.sweeps.table import write_csv
        from vjpsweep.sweep.summary.scores import check_target

        check_target(target, "--target")
        results = vjpsweep.load(folder, draws=False)
        cost = pages.checked_cost(results, cost)
        if summary is not None:
            from vjpsweep.reports.sweeps.summary_file import summary_text

            content = summary_text(results, summary.suffix.lower(), target, cost)
            with options.output("--summary", summary) as partial:
                partial.write_bytes(content.encode())
        if csv is not None:
            with options.output("--csv", csv) as partial:
                write_csv(results, partial)
        table = text(results, target, cells, cost)
    print(table)


def example(
    name: Annotated[str | None, typer.Argument(help="Leave it out to list them all.")] = None,
    out: Annotated[
        Path | None, typer.Option(parser=user_path, metavar="FILE", help="By default NAME.toml.")
    ] = None,
) -> None:
    """Copy out a spec to start from."""
    package = Path(__file__).parents[1]
    # They are inside the package in a wheel, and beside it in a checkout.
    folder = package if (package / "experiments").is_dir() else package.parent
    specs = {file.stem: file for file in sorted(folder.glob("experiments/*.toml"))}
    if name is None:
        return print("\n".join(specs))
    name = name.removesuffix(".toml")
    if name not in specs:
        raise InputError(f"example: {name!r} is not one; {suggest(name, specs)}")
    out = out or Path(f"{name}.toml")
    try:
        with out.open("xb") as file:
            file.write(specs[name].read_bytes())
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}; choose another with --out") from None
    print(out)


for command in (
    run,
    merge,
    show,
    plot.plot,
    pages.report,
    pages.dashboard,
    example,
    tracks.tracks,
    describe.describe,
    fit.fit,
    compare.compare,
    design.simulate,
    design.design,
    design.check,
):
    app.command()(options.also(plugins.OPTION)(command))
