"""Running a sweep from a terminal."""

from contextlib import ExitStack
from pathlib import Path

import xarray as xr

from vjpsweep.cli.progress import progress_bar
from vjpsweep.errors import InputError
from vjpsweep.sweep.plan import Plan
from vjpsweep.sweep.resume import plan_for
from vjpsweep.sweep.runner import run
from vjpsweep.sweep.spec import Source, read_spec
from vjpsweep.views import forecast


def carry_out(
    spec: Source,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    cluster: Path | None,
    tls: tuple[Path | None, Path | None, Path | None],
) -> xr.Dataset:
    with ExitStack() as stack:
        if any(tls):
            if scheduler is None:
                raise InputError("--tls-*: these go with --scheduler tls://HOST:PORT; add that")
            from vjpsweep.sweep.cluster.tls import tls_files

            stack.enter_context(tls_files(*tls))
        progress = stack.enter_context(progress_bar())
        return run(spec, out, scheduler, workers=workers, cluster=cluster, progress=progress)


def preview(spec: Source, out: Path | None, cluster: Path | None) -> None:
    sweep = read_spec(spec)
    if cluster is not None:
        from vjpsweep.sweep.cluster.cluster_file import read_cluster_file

        read_cluster_file(cluster)
    plan = Plan(sweep, None) if out is None else plan_for(sweep, out)
    print(forecast.text(plan.forecast()))
