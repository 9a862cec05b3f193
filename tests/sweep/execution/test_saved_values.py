"""Resuming a folder whose values or versions are not written quite as the spec's are."""

import hashlib
import inspect
import math

import numpy as np
import pytest

import vjpsweep
from tests.sweep.helpers import computed
from vjpsweep.sweep.spec import reading as spec_module
from vjpsweep.sweep.spec.reading import read_spec

NEAR = 0.1 * 3


def plain(data, prior, rng, *, shrink=0.5):
    return vjpsweep.Posterior(shrink * prior.sample(50, rng))


def closure(size):
    return lambda data, prior, rng: vjpsweep.Posterior(prior.sample(size, rng))


def spec(shrink=0.5, **grid):
    noise = {} if "K" in grid else {"sigma": 0.04}
    grid = {"dt": 1, "t_final": 8, "method": "mine"} | noise | grid
    return {"grid": grid, "methods": {"mine": {} if shrink is None else {"shrink": shrink}}}


@pytest.fixture(autouse=True)
def mine(own_methods):
    vjpsweep.register_method("mine", plain)


@pytest.mark.slow
@pytest.mark.parametrize("axis", ["rate", "dt", "sigma", "K", "gamma", "speed", "shrink"])
def test_a_saved_value_wins_and_keeps_its_cells(client, tmp_path, axis):
    assert computed(spec(**{axis: np.arange(0.1, 0.35, 0.1)}), tmp_path, client) == 3
    before = vjpsweep.load(tmp_path)
    assert computed(spec(**{axis: [0.4]}), tmp_path, client) == 1
    assert computed(spec(**{axis: [0.1, 0.2, 0.3]}), tmp_path, client) == 0
    after = vjpsweep.load(tmp_path)
    assert after.identical(before)
    vjpsweep.replay(after.isel({"algorithm" if axis == "shrink" else axis: 2}))


def test_neighbours_in_a_list_merge_but_a_lone_value_is_not_rounded():
    assert read_spec(spec(dt=[NEAR, 1, 0.3])).layout.grid["dt"] == [0.3, 1]
    assert read_spec(spec(dt=[NEAR, 0.3000001])).layout.grid["dt"] == [NEAR, 0.3000001]
    assert list(read_spec(spec([NEAR, 0.3])).algorithms) == ["mine[shrink=0.3]"]


def test_a_folder_that_holds_both_neighbours_stays_whole(client, tmp_path, monkeypatch):
    both = spec(dt=[0.3, NEAR])
    with monkeypatch.context() as patch:
        patch.setattr(spec_module, "merged_document", lambda document, saved: document)
        before = vjpsweep.run(both, tmp_path, client)
    assert computed(both, tmp_path, client) == 0
    assert before.sizes["dt"] == 2
    assert vjpsweep.load(tmp_path).identical(before)


def test_sigma_from_k_and_the_edges_of_the_prior(client, tmp_path):
    computed(spec(dt=2, sigma=0.15) | {"prior": {"log10_rate": [-1, 0.3]}}, tmp_path, client)
    k = math.nextafter(0.15 * math.sqrt(2), 1) * (1 + 1e-15)
    again = spec(dt=2, K=k) | {"prior": {"log10_rate": [-1, NEAR]}}
    assert computed(again, tmp_path, client) == 0
    assert vjpsweep.load(tmp_path)["sigma"] == 0.15
    vjpsweep.replay(vjpsweep.load(tmp_path))


def test_a_value_changed_after_registering_is_noticed(client, tmp_path):
    sizes = [50]
    vjpsweep.register_method("mine", closure(sizes))
    first = read_spec(spec(None)).layout.methods
    sizes[0] = 60
    assert read_spec(spec(None)).layout.methods != first
    vjpsweep.register_method("mine", closure(50))
    vjpsweep.run(spec(None), tmp_path, client)
    vjpsweep.register_method("mine", closure(60))
    with pytest.raises(vjpsweep.InputError, match="a value that it uses has changed"):
        vjpsweep.run(spec(None), tmp_path, client)


@pytest.mark.parametrize(
    ("method", "stored", "warning"),
    [
        (plain, None, ""),
        (closure(50), None, "not the values"),
        (plain, "unversioned", "no version"),
    ],
)
def test_a_version_of_the_source_alone_resumes(client, tmp_path, caplog, method, stored, warning):
    stored = stored or hashlib.sha256(inspect.getsource(method).encode()).hexdigest()[:12]
    vjpsweep.register_method("mine", method, version=stored)
    computed(spec(None), tmp_path, client)
    vjpsweep.register_method("mine", method)
    assert computed(spec(None, dt=[1, 2]), tmp_path, client) == 1
    assert vjpsweep.load(tmp_path)["estimate"].count() == 4
    assert warning in caplog.text
    assert (f"version={stored!r}" in caplog.text) == bool(warning)
