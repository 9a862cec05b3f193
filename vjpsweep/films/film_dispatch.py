"""Fit on a cluster those films that have no saved fit."""

import json
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from functools import partial
from typing import Any

from vjpsweep.cluster.connect import Connection
from vjpsweep.cluster.dispatch import Dispatcher
from vjpsweep.cluster.jobs import Backlog, Job
from vjpsweep.films.film_task import FilmTask
from vjpsweep.films.films import Film


def fitted(
    films: Mapping[str, Film],
    task: FilmTask,
    connection: Connection,
    on_workers: Callable[[int], None],
) -> Generator[tuple[str, dict[str, Any] | str], None, None]:
    """Each film's key as it ends, with its fit or else why it has none."""
    jobs = []
    for key, film in films.items():
        size = sum(track.nbytes for track in film.tracks)
        work = partial(task, film.tracks, film.dt)
        jobs.append(Job((key, 0, 0), work, seconds=size + 1, size=size))
    jobs.sort(key=lambda job: -job.size)  # so that the workers finish together
    with closing(Dispatcher(connection, None, len(jobs), on_workers)) as dispatcher:
        for finished in dispatcher.run(Backlog(iter(jobs), len(jobs))):
            for job, outcome in finished:
                failed = getattr(outcome, "status", "failed") == "failed"
                yield job.key[0], outcome.message if failed else json.loads(outcome.numbers)
