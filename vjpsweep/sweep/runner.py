"""Run a sweep: spec, cells, cluster, results."""

import os
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import xarray as xr
from dask.system import CPU_COUNT
from distributed import Client

from vjpsweep.errors import InputError
from vjpsweep.sweep import store
from vjpsweep.sweep.cells import cell_at
from vjpsweep.sweep.cluster import connected, outcomes
from vjpsweep.sweep.results import blank, record, unfinished
from vjpsweep.sweep.spec import Source, read_spec


def run(
    spec: Source,
    out: str | os.PathLike[str] | None = None,
    client: Client | str | None = None,
    *,
    workers: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> xr.Dataset:
    """Compute the cells of a spec, which is a TOML file or a dictionary.

    With `out`, the results are also written to `results.nc` in that folder, even after an
    interrupt, and cells that it already holds of the same spec are not computed again.

    `client` is a Dask client or a scheduler's address. Without one, a local cluster of
    `workers` processes (one for each CPU by default) is started and stopped.
    `progress` is called with the number of cells done and the number to do.
    """
    _check_workers(workers, client)
    sweep = read_spec(spec)
    results = blank(sweep) if out is None else store.starting_point(Path(out), blank(sweep))
    todo = unfinished(results)
    if not todo:
        return results
    cells = ((index, cell_at(sweep, index)) for index in todo)
    with (
        connected(client, min(workers or CPU_COUNT, len(todo))) as dask_client,
        closing(outcomes(dask_client, cells)) as finished,
    ):
        try:
            progress(0, len(todo))
            for done, (index, outcome) in enumerate(finished, start=1):
                record(results, index, outcome)
                progress(done, len(todo))
        finally:
            if out is not None:
                store.save(Path(out), results)
    return results


def _check_workers(workers: int | None, client: Client | str | None) -> None:
    if workers is None:
        return
    if client is not None:
        raise InputError("workers: sizes only a local cluster; leave it out when giving your own")
    if not isinstance(workers, int) or workers < 1:
        raise InputError(f"workers: {workers!r} is not a count; use a whole number, 1 or more")
