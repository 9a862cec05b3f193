"""Run a comparison: conditions, films, cluster, saved fits, result."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import vjpsweep
from vjpsweep.cluster.destination import Destination
from vjpsweep.comparison import Comparison, write_numbers, write_pictures
from vjpsweep.core.errors import InputError
from vjpsweep.films.conditions import Condition, conditions_of
from vjpsweep.films.film_task import FilmTask
from vjpsweep.films.films import FailedFilm, Film, at_one_interval, read_films, without_copies
from vjpsweep.films.pooling import FittedFilm, Record, pooled
from vjpsweep.films.saved_fits import SavedFits
from vjpsweep.system.files import user_path
from vjpsweep.system.signals import interruptible
from vjpsweep.tracks.reader_options import Options
from vjpsweep.views.text import compared

if TYPE_CHECKING:
    from distributed import Client
    from distributed.deploy import Cluster

PathLike = str | os.PathLike[str]


def compare(
    *conditions: PathLike | Sequence[PathLike] | Mapping[str, PathLike | Sequence[PathLike]],
    dt: float | Sequence[float | None] | None = None,
    model: str = "tumbles",
    method: str | None = None,
    prior: Mapping[str, Any] | None = None,
    seed: int = 0,
    out: PathLike | None = None,
    client: "Client | Cluster | str | None" = None,
    workers: int | None = None,
    cluster: "PathLike | Cluster | None" = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    **options: Any,
) -> Comparison:
    """Each condition's rate and persistence time, and their ratios over the first condition's.

    The intervals allow for the spread between films. A film that cannot be read or fitted is
    listed under "failed", and the rest are compared without it.

    Args:
        *conditions: For each, a folder of films or one film. One list of these will do too, or
            one dict from each condition's name to its folder, its film, or a list of films.
        dt: Seconds between frames, in place of the files' own: one value, or one a condition.
        model: "tumbles" or "turns".
        method: The name of any method; by default `importance`, or `exact` for "turns".
        prior: Ranges in place of the default ones, as in `{"log10_rate": [-3, 0]}`.
        seed: The source of all randomness.
        out: A folder for the table, JSON, figure and page. Each film's fit is saved there as it
            ends, and is not made again.
        client: A Dask client, a cluster or a scheduler's address, which is left running.
        workers: Processes in the local cluster, when there is no `client` or `cluster`.
        cluster: A file that describes a cluster to start.
        progress: Called with the number of films fitted, and the number to fit.
        **options: The options of `read_tracks`, and the method's settings.

    Returns:
        The numbers, as `summary`, with a table of `films` and a `plot()`.

    Raises:
        InputError: If an argument will not do, or no film can be read.
        OSError: If the cluster or the disk fails. The fits in `out` are kept.
    """
    reading = {
        each.name: options.pop(each.name) for each in fields(Options) if each.name in options
    }
    Options.checked(reading)
    destination = Destination.checked(client, workers, cluster)
    listed = conditions_of(conditions, dt)
    task = FilmTask.checked(model, method, options, prior, seed)
    folder = None if out is None else user_path(out)
    return compare_at(destination, listed, reading, task, folder, progress)


def compare_at(
    destination: Destination,
    conditions: Sequence[Condition],
    reading: Mapping[str, Any],
    task: FilmTask,
    out: Path | None,
    progress: Callable[[int, int], None],
    say: Callable[[str], None] = lambda news: None,
    on_workers: Callable[[int], None] = lambda count: None,
) -> Comparison:
    """`compare`, of arguments that are checked. `say` is told of the steps besides fitting.

    `on_workers` is told how many workers there are.
    """
    model = task.method.model
    saved = SavedFits(out, model)
    if out is not None and any(
        f.parent.resolve() == out.resolve() for c in conditions for f in c.files
    ):
        raise InputError(f"{out}: is given both for films and for the results; keep them apart")
    films, failed = read_films(conditions, reading, model == "tumbles", say)
    if not films:
        others = f" (nor can the other {len(failed) - 1} be used)" if len(failed) > 1 else ""
        raise InputError(failed[0].message + others)
    films, copies = without_copies(films)
    films, common, intervals = at_one_interval(films)

    with interruptible(), saved.claimed():
        keyed = {task.key(film): film for film in films}
        fits = _fits(keyed, task, saved, destination, progress, on_workers)
        groups: dict[str, list[FittedFilm]] = {condition.name: [] for condition in conditions}
        for film in films:
            if isinstance(fit := fits[task.key(film)], str):
                failed.append(FailedFilm.of(film.condition, film.file, fit))
            else:
                groups[film.condition].append(FittedFilm(film, fit))
        found = pooled(groups, model)
        summary = _settings(task) | {"dt": common} | found
        summary["failed"] = [film._asdict() for film in failed]
        summary["warnings"] = [*intervals, *copies, *found["warnings"]]
        comparison = Comparison({"verdict": compared.verdict(summary)} | summary)
        if out is not None:
            say("Writing the files")
            write_numbers(comparison, out)
            write_pictures(comparison, out)
    return comparison


def _fits(
    films: Mapping[str, Film],
    task: FilmTask,
    saved: SavedFits,
    destination: Destination,
    progress: Callable[[int, int], None],
    on_workers: Callable[[int], None],
) -> dict[str, Record | str]:
    """By key, each film's fit or why it has none."""
    fits: dict[str, Record | str] = {key: old for key in films if (old := saved.load(key))}
    missing = {key: film for key, film in films.items() if key not in fits}
    if not missing:
        return fits
    # Dask is slow to import, and a finished comparison does not need it.
    from vjpsweep.cluster.connect import connected
    from vjpsweep.cluster.worker_check import check_workers
    from vjpsweep.films.film_dispatch import fitted

    with connected(*destination, len(missing)) as connection:
        check_workers(connection.client)
        saved.begin()
        progress(0, len(missing))
        with closing(fitted(missing, task, connection, on_workers)) as arrivals:
            for done, (key, fit) in enumerate(arrivals, 1):
                if not isinstance(fit, str):  # a failure is tried again next time
                    saved.save(key, fit)
                fits[key] = fit
                progress(done, len(missing))
    return fits


def _settings(task: FilmTask) -> Record:
    settings = {
        key: value if _suits_json(value) else str(value)
        for key, value in task.method.settings.items()
    }
    return {
        "vjpsweep_version": vjpsweep.__version__,
        "model": task.method.model,
        "method": task.method.name,
        "settings": settings,
        "prior": {key: list(ends) for key, ends in task.ranges.items()},
        "seed": task.seed,
    }


def _suits_json(value: Any) -> bool:
    return isinstance(value, int | str | None) or (
        isinstance(value, float) and math.isfinite(value)
    )
