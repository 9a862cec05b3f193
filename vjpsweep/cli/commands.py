"""Arguments in, text out."""

from pathlib import Path
from typing import Annotated

import typer

import vjpsweep
from vjpsweep.errors import InputError

PICTURE = "results.png"

app = typer.Typer(
    help="Sweeps and benchmarks of Bayesian inference on velocity jump processes.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.command()
def run(
    spec: Annotated[Path, typer.Argument(metavar="SPEC", help="The sweep, as a TOML file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes; by default one per CPU.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this running Dask scheduler.")
    ] = None,
) -> None:
    """Run a sweep, print its table and draw its picture."""
    from vjpsweep.cli.progress import progress_bar
    from vjpsweep.views.table import text

    with progress_bar() as progress:
        results = vjpsweep.run(spec, out, scheduler, workers=workers, progress=progress)
    print(text(results), flush=True)

    from vjpsweep.views.picture import write_png

    write_png(results, out / PICTURE)
    typer.echo(f"Results and {PICTURE} are in {out}", err=True)
    if (results["status"] == "failed").any():
        raise typer.Exit(1)


@app.command()
def show(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `run` wrote.")],
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write every cell to this file.")
    ] = None,
) -> None:
    """Print the table of a sweep's results."""
    from vjpsweep.views.table import text, write_csv

    results = vjpsweep.load(folder)
    if csv is not None:
        if csv.suffix == ".nc":
            raise InputError(f"--csv: {csv} is a name for netCDF results; end it in .csv")
        try:
            write_csv(results, csv)
        except OSError as error:
            raise InputError(f"--csv: cannot write {csv} ({error}); choose another file") from None
    print(text(results))
