"""The commands that show a sweep in a browser."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import vjpsweep
from vjpsweep.cli import options
from vjpsweep.errors import InputError
from vjpsweep.files import user_path

Folder = Annotated[
    Path, typer.Argument(parser=user_path, metavar="DIR", help="A folder that `run` wrote.")
]


def report(
    folder: Folder,
    out: Annotated[
        Path, typer.Option(parser=user_path, metavar="FILE.html", help="The file to write.")
    ],
) -> None:
    """Write one interactive HTML file that works offline."""
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out: {out} is not a name for a page; end it in .html")
    results = vjpsweep.load(folder, draws=False)
    if results["status"].size == 1:
        results = vjpsweep.load(folder)

    from vjpsweep.pages.report import report as html

    page = html(results)
    with options.output("--out", out) as file:
        file.write_text(page, encoding="utf-8")
    print(out)


def dashboard(
    folder: Folder,
    port: Annotated[int, typer.Option(metavar="N", help="The port to listen on.")] = 5006,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Whoever can reach it can use the page.")
    ] = "127.0.0.1",
) -> None:
    """Serve a live page of a sweep, which may still be running."""
    if not 0 < port < 2**16:
        raise InputError(f"--port: {port} is not a port; use one from 1 to 65535")
    if not host or ":" in host:
        raise InputError(f"--host: {host!r} is not usable; give an IPv4 address or a name alone")

    from vjpsweep.pages.feed import Feed
    from vjpsweep.sweep.store import JOURNAL, RESULTS

    feed = Feed(partial(vjpsweep.load, folder), [folder, folder / JOURNAL, folder / RESULTS])

    from vjpsweep.pages.server import serve

    def ready(address: str) -> None:
        print(address, flush=True)
        if host not in ("127.0.0.1", "localhost"):
            typer.echo(f"There is no password: whoever can reach {host} can use this.", err=True)
        typer.echo("Press Ctrl-C to stop.", err=True)

    serve(feed, vjpsweep.replay, host, port, ready)
    raise typer.Exit(130)  # serving ends only when it is interrupted
