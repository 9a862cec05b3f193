import asyncio
import json
import multiprocessing
import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from distributed import Client
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import vjpsweep
from tests.sweep.helpers import computed, numbers

SPEC = {
    "replicates": 8,
    "keep_draws": 400,
    "grid": {"dt": [1, 2, 4], "sigma": 0.04, "t_final": 16, "method": "two-state"},
}
FORMATS = sorted(Path(__file__).parents[2].glob("formats/*/"))


def sketch(data, prior, rng, *, draws=100):
    """Next to no work, but any change of data or generator changes its numbers."""
    shrink = 0.9 + 0.1 * np.sin(data.angles.sum())
    return vjpsweep.Posterior(shrink * prior.sample(draws, rng))


@pytest.fixture
def quick(own_methods):
    vjpsweep.register_method("sketch", sketch)
    return {"grid": {"dt": [1, 2], "sigma": 0.04, "method": "sketch"}, "keep_draws": 5}


@pytest.fixture(scope="module")
def whole(client):
    return vjpsweep.run(SPEC, client=client)


def assert_resumes(folder, client, whole):
    try:
        before = vjpsweep.load(folder)["cpu_seconds"]
    except vjpsweep.InputError:  # it ended before anything was saved
        before = xr.full_like(whole["cpu_seconds"], np.nan)
    assert computed(SPEC, folder, client) == before.isnull().sum()
    after = vjpsweep.load(folder / "results.nc")
    xr.testing.assert_identical(numbers(after), numbers(whole))
    xr.testing.assert_equal(after["cpu_seconds"].where(before.notnull()), before)
    return int(before.count())


@pytest.mark.slow
def test_the_client_killed_at_twenty_moments(client, whole, tmp_path):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        [
            "vjpsweep.sweep.runner",
            "vjpsweep.cluster.dispatch",
            "vjpsweep.models.turns.grid_methods",
        ]
    )

    def run_for(seconds, folder):
        process = context.Process(
            target=vjpsweep.run, args=(SPEC, folder, client.scheduler.address)
        )
        process.start()
        start = time.monotonic()
        process.join(seconds)
        process.kill()
        process.join()
        return time.monotonic() - start

    duration = min(run_for(None, tmp_path / name) for name in ("first", "second"))
    saved = []
    for i, share in enumerate((np.arange(20) + np.random.default_rng(1).random(20)) / 20):
        run_for(share * duration, tmp_path / str(i))
        saved.append(assert_resumes(tmp_path / str(i), client, whole))
    assert any(0 < count < 24 for count in saved)


def test_an_interrupt_keeps_and_exports_finished_cells(client, whole, tmp_path):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        vjpsweep.run(SPEC, tmp_path, client, progress=interrupt)
    exported = (xr.load_dataset(tmp_path / "results.nc")["status"] == "ok").sum()
    assert 0 < exported == assert_resumes(tmp_path, client, whole)


@pytest.mark.slow
def test_a_users_client_still_works_after_an_interrupt(quick, client):
    """A client fetches all waiting results in one request. Cancelling that broke it for good."""

    def slow(data, prior, rng):
        time.sleep(0.2)
        return vjpsweep.Posterior(prior.sample(100, rng))

    def interrupt(done, total):
        if done:  # hold the next request back, as a busy client does for a moment
            own._gather_semaphore = asyncio.Semaphore(0)
            until = time.monotonic() + 10
            while not own._gather_future and time.monotonic() < until:
                time.sleep(0.01)
            raise KeyboardInterrupt

    vjpsweep.register_method("sketch", slow)
    with Client(client.scheduler.address, set_as_default=False) as own:
        with pytest.raises(KeyboardInterrupt):
            vjpsweep.run(quick | {"replicates": 40}, client=own, progress=interrupt)
        own.loop.add_callback(own._gather_semaphore.release)
        assert (vjpsweep.run(quick, client=own)["status"] == "ok").all()


@pytest.mark.parametrize("room", [1_000, 120_000])
@pytest.mark.slow
def test_a_full_disk(client, whole, tmp_path, room):
    code = f"""
import resource, vjpsweep
resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))
vjpsweep.run({SPEC}, {str(tmp_path)!r}, {client.scheduler.address!r})
"""
    process = subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, text=True)
    assert "saved cells are safe" in process.stderr
    assert assert_resumes(tmp_path, client, whole) < 24


AXES = {"dt": [0.5, 1, 2], "K": [0.1, 0.3], "gamma": [0.5, np.inf], "method": ["sketch", "other"]}
PARTS = st.fixed_dictionaries(
    {
        key: st.sampled_from(values) | st.lists(st.sampled_from(values), min_size=1, unique=True)
        for key, values in AXES.items()
    }
)


@settings(
    max_examples=12,
    deadline=None,
    derandomize=True,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(steps=st.lists(st.tuples(PARTS, st.integers(1, 3)), min_size=1, max_size=3))
@pytest.mark.slow
def test_extending_in_any_order_equals_running_whole(quick, client, tmp_path_factory, steps):
    def spec(grid, replicates):
        methods = {"other": {"use": "sketch", "draws": 101}}
        grid = grid | {"rate": "prior"}
        return quick | {"grid": grid, "replicates": replicates, "methods": methods}

    folder = tmp_path_factory.mktemp("grown")
    assert sum(computed(spec(*step), folder, client) for step in [*steps, (AXES, 3)]) == 24 * 3
    whole = vjpsweep.run(spec(AXES, 3), client=client)
    xr.testing.assert_identical(numbers(vjpsweep.load(folder)), numbers(whole))


@pytest.mark.slow
def test_a_method_is_known_by_its_settings_not_its_label(quick, client, tmp_path):
    computed(quick, tmp_path, client)
    methods = {"sketch": {"draws": [100, 200]}, "twin": {"use": "sketch", "draws": 200}}
    more = quick | {"grid": quick["grid"] | {"method": ["sketch", "twin"]}, "methods": methods}
    assert computed(more, tmp_path, client) == 2
    assert vjpsweep.load(tmp_path)["ess"][0, :, 0, 0].values.tolist() == [100, 200, 200]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "version", "message"),
    [
        ({"seed": 2}, 1, "seed = 1, and the spec has 2"),
        ({"prior": {"log10_rate": [-1, 1]}}, 1, r"prior.log10_rate = \[-1.7, 1.3\]"),
        ({"keep_draws": 9}, 1, "keep_draws = 5"),
        ({"reference": "exact"}, 1, "reference = none"),
        (
            {"methods": {"sketch": {"draws": 7}}},
            1,
            "methods.sketch.draws = 100, and the spec has 7",
        ),
        ({}, 2, "version 1 of sketch, which is now 2"),
    ],
)
def test_a_change_neither_mixes_nor_destroys(quick, client, tmp_path, change, version, message):
    vjpsweep.register_method("sketch", sketch, version=1)
    vjpsweep.run(quick, tmp_path, client)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    vjpsweep.register_method("sketch", sketch, version=version)
    with pytest.raises(vjpsweep.InputError, match=f"{message}.* or choose another folder"):
        vjpsweep.run(quick | change, tmp_path, client)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.slow
def test_failed_cells_are_tried_again(quick, client, tmp_path):
    vjpsweep.register_method("sketch", lambda data, prior, rng: 1 / 0)
    assert (vjpsweep.run(quick, tmp_path, client)["status"] == "failed").all()
    vjpsweep.register_method("sketch", sketch)
    assert (vjpsweep.run(quick, tmp_path, client)["status"] == "ok").all()


def test_during_a_run_the_folder_can_be_read_but_not_run(quick, client, tmp_path):
    seen = []

    def look(done, total):
        seen.append((done, int((vjpsweep.load(tmp_path)["status"] == "ok").sum())))
        with pytest.raises(vjpsweep.InputError, match="another run is writing"):
            vjpsweep.run(quick, tmp_path, client)

    vjpsweep.run(quick, tmp_path, client, progress=look)
    assert seen[0] == (0, 0)
    assert seen[-1] == (2, 2)


def test_a_finished_sweep_needs_no_cluster(small_spec, small_folder, tmp_path):
    folder = shutil.copytree(small_folder, tmp_path / "copy")
    os.remove(folder / "results.nc")
    code = f"import sys, vjpsweep; vjpsweep.run({small_spec}, 'copy'); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert "vjpsweep.cluster.connect" not in modules.split()
    xr.testing.assert_identical(vjpsweep.load(folder / "results.nc"), vjpsweep.load(small_folder))


@pytest.mark.parametrize("stored", FORMATS, ids=lambda folder: folder.name)
def test_a_folder_of_every_format_opens_whole_and_grows(stored, client, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "copy")
    written = xr.load_dataset(folder / "results.nc")
    added = {"parameter_symbol", "parameter_units", "parameter_scale", "from_grid"}
    added |= {"method_name", "is_reference", "fitted_model"}
    added |= {"fitted_parameters", "nuisance_parameters"}
    added -= set(written.coords)
    has_wall_time = int(stored.name) >= 5
    for source in (folder, folder / "results.nc"):
        loaded = vjpsweep.load(source)
        xr.testing.assert_equal(loaded[list(written)].drop_vars(added), written)
        assert loaded["parameter_symbol"].values.tolist()[:2] == ["λ", "σ"]
        assert loaded["particles"].sel(algorithm="two-state").isnull().all()
        assert (loaded["wall_seconds"].notnull() == has_wall_time).all()
        assert ((loaded["machine"] != "") == has_wall_time).all()
        assert loaded["from_grid"].sel(algorithm="two-state")
        assert (loaded["dt"].attrs["symbol"], loaded.attrs["reference"]) == ("Δt", "exact")
    assert (folder / "journal.sqlite").read_bytes() == (stored / "journal.sqlite").read_bytes()
    spec = json.loads(written.attrs["spec"])
    spec["replicates"] += 1
    grown = vjpsweep.run(spec, folder, client)
    xr.testing.assert_equal(
        grown[list(written)].drop_vars(added).isel(replicate=slice(-1)), written
    )
    assert grown["estimate"].sel(parameter="rate").notnull().all()
    assert (written.attrs["format_version"], grown.attrs["format_version"]) == (int(stored.name), 5)
    is_timed = (grown["replicate"] == spec["replicates"] - 1) | has_wall_time
    assert ((grown["wall_seconds"] > 0) == is_timed).all()
    assert ((grown["machine"] != "") == is_timed).all()
    assert grown["equivalent_draws"].sel(parameter="rate").notnull().all()


def test_a_newer_or_foreign_journal_is_refused(quick, tmp_path):
    shutil.copy(FORMATS[0] / "journal.sqlite", tmp_path)
    for pragma, message in [("user_version", "newer format"), ("application_id", "not a sweep's")]:
        with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as database:
            database.execute(f"PRAGMA {pragma} = 99")
        with pytest.raises(vjpsweep.InputError, match=message):
            vjpsweep.run(quick, tmp_path)
