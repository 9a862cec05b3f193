"""Running a sweep from a terminal."""

import hashlib
import re
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import typer

from vjpsweep import __version__
from vjpsweep.cli.progress import Activity, time_left
from vjpsweep.cluster.destination import Destination
from vjpsweep.core.background import in_background
from vjpsweep.core.errors import InputError, one_line, within
from vjpsweep.core.files import replacing
from vjpsweep.core.toml_file import read_toml

if TYPE_CHECKING:
    import xarray as xr

    from vjpsweep.sweep.runner import Tally
    from vjpsweep.sweep.spec.reading import Source


class ClusterOptions(NamedTuple):
    destination: Destination
    tls: tuple[Path | None, Path | None, Path | None]

    @classmethod
    def of(cls, context: typer.Context) -> "ClusterOptions":
        """A command's cluster options, checked as far as can be without Dask."""
        given = context.params
        tls = given["tls_ca_file"], given["tls_cert"], given["tls_key"]
        if any(tls) and given["scheduler"] is None:
            raise InputError("--tls-*: these go with --scheduler tls://HOST:PORT; add that")
        if given["cluster"] is not None:
            check_toml(given["cluster"])
        return cls(Destination.checked(given["scheduler"], given["workers"], given["cluster"]), tls)

    def enter_tls(self, stack: ExitStack) -> None:
        if any(self.tls):
            from vjpsweep.cluster.connect import tls_files

            stack.enter_context(tls_files(*self.tls))


def check_toml(file: Path) -> None:
    """Refuse a file that is missing or is not TOML, ahead of the slow imports."""
    with within(file):
        read_toml(file)


def parsed_shard(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,18})/(\d{1,18})", text)
    if not (match and 1 <= int(match[1]) <= int(match[2])):
        raise InputError(f"--shard: {text!r} is not a share; use I/N with I from 1 to N, as 2/8")
    return int(match[1]), int(match[2])


def prepare_workers(context: typer.Context, cluster: ClusterOptions) -> None:
    """Begin the imports of local workers, unless the command was called from another program."""
    client, _, file = cluster.destination
    if client is None and file is None and context.obj and context.obj["own_process"]:
        from vjpsweep.cluster import fork_server

        fork_server.start()


def run_sweep(
    spec: "Source",
    out: Path,
    cluster: ClusterOptions,
    activity: Activity,
    redo: Sequence[str] = (),
    meanwhile: Callable[[], object] = lambda: None,
    shard: tuple[int, int] | None = None,
) -> "xr.Dataset":
    """Run it, with its progress shown. `meanwhile` runs on another thread once the cells begin."""
    from vjpsweep.sweep.runner import run_at

    prefix = "Shard {}/{}: ".format(*shard) if shard else ""
    started: float | None = None
    waits: dict[str, Callable[[], object]] = {}

    def report(tally: "Tally") -> None:
        nonlocal started
        if started is None:
            started = time.monotonic()
            waits.update(stack.enter_context(in_background({"meanwhile": meanwhile})))
        activity.say(prefix + _news(tally, time.monotonic() - started), tally.share)

    with ExitStack() as stack:
        cluster.enter_tls(stack)
        activity.say("Starting the sweep")
        results = run_at(
            cluster.destination, spec, out, report, redo, activity.count_workers, shard
        )
        for wait in waits.values():
            wait()
    cells = results["status"].size
    done = int((results["status"] != "pending").sum())
    if shard:
        activity.say(f"{prefix}ended, with {done:,} of the sweep's {cells:,} cells", 1)
    else:
        activity.say(f"{cells:,}/{cells:,} cells", 1)
    typer.echo(activity, err=True)
    return results


def _news(tally: "Tally", seconds: float) -> str:
    text = f"{tally.asked - tally.cells + tally.cells_done:,}/{tally.asked:,} cells"
    if tally.references_done < tally.references:
        text += f"; {tally.references_done:,}/{tally.references:,} references"
    if tally.cells_done == tally.cells:
        return f"{text}; saving the results"
    return text + time_left(seconds, tally.share)


def preview(
    spec: "Source",
    out: Path | None,
    cluster: Path | None,
    redo: Sequence[str],
    shard: tuple[int, int] | None = None,
) -> str:
    """What a dry run prints."""
    from vjpsweep.reports.sweeps import forecast
    from vjpsweep.sweep.execution.plan import Plan, Shard
    from vjpsweep.sweep.execution.resume import plan_for
    from vjpsweep.sweep.spec.reading import read_spec

    sweep, size = read_spec(spec), None
    if cluster is not None:
        from vjpsweep.cluster.cluster_file import read_cluster_file

        file = read_cluster_file(cluster)
        fixed = file.arguments.get("n_workers")
        least, most = file.size() if any(file.size()) or type(fixed) is not int else (fixed, fixed)
        size = forecast.ClusterSize(least, most, file.threads())
    share = Shard.checked(shard)
    plan = Plan(sweep, None, shard=share) if out is None else plan_for(sweep, out, redo, share)
    return forecast.text(plan.forecast(), size)


def load_matplotlib() -> None:
    """Import it ahead of need, since that takes longer than to draw."""
    with suppress(Exception):  # drawing will fail too, and say why
        import matplotlib.backends.backend_agg
        import matplotlib.figure  # noqa: F401


def update_picture(file: Path, results: "xr.Dataset") -> None:
    """Draw it, unless it is already of these very results."""
    drawn = f"{__version__}{results.attrs['spec']}".encode()
    stamp = hashlib.sha256(drawn + results["cpu_seconds"].values.tobytes()).hexdigest()
    if file.is_file() and stamp.encode() in file.read_bytes():
        return
    with replacing(file) as partial:
        try:
            from vjpsweep.plots.sweep_picture import write_png

            write_png(results, partial, stamp)
        except Exception as error:
            raise OSError(
                f"{file}: cannot be drawn ({type(error).__name__}: {one_line(error)}); "
                "the results are saved, and the same command tries again"
            ) from error
