import pytest
import xarray as xr

import vjpsweep
from vjpsweep.sweep.storage import journal

pytestmark = pytest.mark.slow

SPEC = {
    "replicates": 2,
    "keep_draws": 5,
    "reference": "two-state",
    "grid": {"dt": [1, 2], "sigma": 0.04, "t_final": 8, "method": ["two-state", "mine"]},
}


def register(scale):
    def mine(data, prior, rng, *, count=200):
        return vjpsweep.Posterior(prior.lower + scale * rng.random((count, 2)))

    vjpsweep.register_method("mine", mine, version=scale, budget="count")


@pytest.fixture
def run(client, tmp_path, own_methods):
    """After a first run, `mine` has been mended."""

    def run(changes=None, **options):
        return vjpsweep.run(SPEC | (changes or {}), tmp_path, client, **options)

    register(1)
    run.before = run({"budget": [0.5, 1]})
    register(2)
    return run


def test_the_refusal_names_redo_which_computes_only_that_label(run):
    with pytest.raises(vjpsweep.InputError, match=r"version 1 of mine.*`--redo mine`"):
        run()
    totals = []
    after = run(redo=["mine"], progress=lambda done, total: totals.append(total))
    assert totals[-1] == 4
    assert (after["method_version"].sel(algorithm="mine") == "2").all()
    kept = run.before.sel(budget=1, drop=True)
    xr.testing.assert_equal(*(each.sel(algorithm="two-state") for each in (after, kept)))
    # The cells of another budget went too, though that run did not ask for them.
    assert (run({"budget": [0.5, 1]})["method_version"].sel(algorithm="mine") == "2").all()


def test_an_interruption_leaves_one_version_and_resumes(run, tmp_path):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(redo="mine", progress=interrupt)
    for source in (tmp_path, tmp_path / "results.nc"):
        left = vjpsweep.load(source)
        assert set(left["method_version"].sel(algorithm="mine").values.ravel()) <= {"", "2"}
        assert (left["status"].sel(algorithm="two-state") == "ok").all()
    assert (run()["status"] == "ok").all()


def test_a_fault_as_the_run_begins_discards_nothing(run, tmp_path, monkeypatch):
    monkeypatch.setattr(journal.Layout, "to_json", lambda layout: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run(redo="mine")
    xr.testing.assert_equal(vjpsweep.load(tmp_path), run.before)


def test_changed_settings_and_variants_are_redone_by_name(run):
    run({"methods": {"mine": {"count": 300}}}, redo="mine")
    with pytest.raises(vjpsweep.InputError, match=r"count = 300.*--redo mine"):
        run({"methods": {"mine": {"count": 400}}})
    variants = {"methods": {"mine": {"count": [300, 400]}}}
    run(variants)
    register(3)
    with pytest.raises(vjpsweep.InputError, match=r"`--redo 'mine\[count=400\]'`"):
        run(variants, redo="mine[count=300]")
    assert (run(variants, redo="mine")["method_version"][:, 1:] == "3").all()


def test_an_unknown_label_and_the_reference_are_refused(run):
    with pytest.raises(vjpsweep.InputError, match=r"redo: 'nine' is not a label.*mine"):
        run(redo="nine")
    with pytest.raises(vjpsweep.InputError, match="mine is also the reference"):
        run({"reference": "mine"}, redo="mine")
