"""The commands that show a sweep in a browser."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import vjpsweep
from vjpsweep.cli import options
from vjpsweep.cli.progress import printing_to_stderr, working
from vjpsweep.core.errors import InputError
from vjpsweep.core.files import user_path
from vjpsweep.pages.addresses import Address

if TYPE_CHECKING:
    import xarray as xr

Folder = Annotated[
    Path, typer.Argument(parser=user_path, metavar="DIR", help="A folder that `run` wrote.")
]
Cost = Annotated[
    str,
    typer.Option(metavar="NAME", help="What to rank by: cpu_seconds, wall_seconds or evaluations."),
]


def checked_cost(results: "xr.Dataset", given: str) -> str:
    """The name of a cost that `results` have, from the option `--cost`."""
    from vjpsweep.sweep.summary.costs import cost_of_cells

    cost_of_cells(results, cost := given.replace("-", "_"), "--cost")
    return cost


def report(
    folder: Folder,
    out: Annotated[
        Path, typer.Option(parser=user_path, metavar="FILE.html", help="The file to write.")
    ],
    cost: Cost = "cpu_seconds",
) -> None:
    """Write one interactive HTML file that works offline."""
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out: {out} is not a name for a page; end it in .html")
    options.check_output("--out", out)
    with working("Making the report"):
        results = vjpsweep.load(folder, draws=False)
        if results["status"].size == 1:
            results = vjpsweep.load(folder)

        from vjpsweep.pages.report import report as html

        page = html(results, checked_cost(results, cost))
    with options.output("--out", out) as file:
        file.write_text(page, encoding="utf-8")
    print(out)


def dashboard(
    folder: Folder,
    port: Annotated[int, typer.Option(metavar="N", help="The port to listen on.")] = 5006,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Whoever can reach it can use the page.")
    ] = "127.0.0.1",
    public_url: Annotated[
        str | None,
        typer.Option(metavar="URL", help="The address that browsers use, behind a proxy."),
    ] = None,
) -> None:
    """Serve a live page of a sweep, which may still be running, or not yet have begun."""
    address = Address.checked(host, port, public_url)
    with working("Starting the dashboard"):
        from vjpsweep.pages.dashboard import Dashboard
        from vjpsweep.pages.live import LiveResults
        from vjpsweep.pages.server import serve
        from vjpsweep.sweep.storage.store import JOURNAL, RESULTS, with_draws

        watched = [folder, folder / JOURNAL, folder / RESULTS]
        live = LiveResults(partial(vjpsweep.load, folder), watched)

    def ready() -> None:
        print(address.url, flush=True)
        serving.enter_context(printing_to_stderr())
        if live.results is None:
            typer.echo(f"There are no results in {folder} yet; the page waits for them.", err=True)
        if not address.on_loopback:
            typer.echo(f"There is no password: whoever can reach {host} can use this.", err=True)
        typer.echo("Press Ctrl-C to stop.", err=True)

    draws = partial(with_draws, folder)
    with ExitStack() as serving:
        serve(lambda: Dashboard(live, vjpsweep.replay, draws).page(), address, ready)
    raise typer.Exit(130)  # serving ends only when it is interrupted
