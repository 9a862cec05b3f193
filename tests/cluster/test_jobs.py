import pytest
from distributed import get_task_stream

import vjpsweep
from vjpsweep.cluster.jobs import Backlog, Job, batch_seconds, least_batch_seconds
from vjpsweep.sweep.execution.plan import Plan
from vjpsweep.sweep.spec.reading import read_spec
from vjpsweep.sweep.storage import journal


def test_long_data_sets_go_first_and_their_long_cells_first(tmp_path):
    spec = read_spec({"grid": {"dt": [4, 0.125], "sigma": 0.04, "method": ["two-state", "pmcmc"]}})
    with journal.opened(tmp_path / "journal") as saved:
        saved.begin(spec.layout)
        backlog = Plan(spec, saved).backlog(saved, [])
        cells = [backlog.take(1)[0].work.args[0] for _ in range(4)]
    order = [(cell.method.name, cell.experiment.values["dt"]) for cell in cells]
    assert order == [("pmcmc", 0.125), ("two-state", 0.125), ("pmcmc", 4), ("two-state", 4)]


def test_jobs_are_made_lazily_and_batched_once_timed():
    jobs = (Job(("point", 1, replicate), None, 1.0, 100) for replicate in range(10**12))
    backlog = Backlog(jobs, 10**12)
    first = backlog.take(500)
    assert len(first) == 1
    backlog.timed(first, [1 / 256])
    second = backlog.take(500)
    backlog.put_back(second[60:])
    assert [job.key[2] for job in second + backlog.take(5)] == [*range(1, 65), *range(61, 66)]


def test_last_batches_stay_long_enough_for_the_scheduler():
    backlog = Backlog((Job(("point", 1, r), None, 1.0, 100) for r in range(100)), 100)
    backlog.timed(backlog.take(1), [0.25])
    assert len(backlog.take(1, batch_seconds(2), least_batch_seconds(2))) == 1
    assert len(backlog.take(1, batch_seconds(500), least_batch_seconds(500))) == 12


@pytest.mark.slow
def test_tiny_cells_share_tasks(own_methods, client):
    vjpsweep.register_method(
        "tiny", lambda data, prior, rng: vjpsweep.Posterior(prior.sample(2, rng))
    )
    spec = {"replicates": 3_000, "keep_draws": 0, "grid": {"dt": 8, "sigma": 0, "method": "tiny"}}
    with get_task_stream(client) as stream:
        results = vjpsweep.run(spec, client=client)
    assert len(set(results["estimate"].values.ravel())) == 6_000
    assert len(stream.data) < 500


@pytest.mark.parametrize(("threads", "cells"), [(2, 1), (500, 40), (100_000, 240)])
def test_batches_grow_with_the_cluster(threads, cells):
    backlog = Backlog((Job(("point", 0, i), None, 1.0, 0) for i in range(1_000)), 1_000)
    [first] = backlog.take(1_000, batch_seconds(threads))
    backlog.timed([first], [0.25])
    assert len(backlog.take(1_000, batch_seconds(threads))) == cells
