"""Arguments in, text out."""

from pathlib import Path
from typing import Annotated

import typer

import vjpsweep
from vjpsweep.cli import design, examples, fit, options, pages, tracks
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
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the results.")
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cluster: options.Cluster = None,
    tls_ca_file: options.TlsCaFile = None,
    tls_cert: options.TlsCert = None,
    tls_key: options.TlsKey = None,
    dry_run: options.DryRun = False,
) -> None:
    """Run, resume or extend a sweep, print its table and draw its picture."""
    from vjpsweep.cli import sweeps
    from vjpsweep.views.table import text

    if dry_run:
        return sweeps.preview(spec, out, cluster)
    if out is None:
        raise InputError("--out: is missing; give a folder for the results")
    results = sweeps.carry_out(
        spec, out, workers, scheduler, cluster, (tls_ca_file, tls_cert, tls_key)
    )
    print(text(results), flush=True)
    sweeps.draw(results, out / PICTURE)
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

    results = vjpsweep.load(folder, draws=False)
    if csv is not None:
        if csv.suffix in (".nc", ".sqlite"):
            raise InputError(f"--csv: {csv} is a name for stored results; end it in .csv")
        try:
            write_csv(results, csv)
        except OSError as error:
            raise InputError(f"--csv: cannot write {csv} ({error}); choose another file") from None
    print(text(results))


for command in (
    pages.report,
    pages.dashboard,
    examples.example,
    tracks.tracks,
    fit.fit,
    design.simulate,
    design.design,
):
    app.command()(command)
