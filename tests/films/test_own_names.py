"""No rule goes by a name that a user's parameter or method can also have."""

import json

import numpy as np
import pandas as pd
import pytest

import vjpsweep
from vjpsweep.cli import main

pytestmark = pytest.mark.slow


def register(name, low=0.01, unit=""):
    """A random walk, whose one parameter has this name and is truly 1."""

    def simulate(rng, dt, t_final, **values):
        return rng.normal(0, values[name] * dt**0.5, (round(t_final / dt) + 1, 1)).cumsum(axis=0)

    def log_likelihood(data, **values):
        steps = np.concatenate([np.diff(track[:, 0]) for track in data.positions])
        return -np.sum(steps**2 / (2 * values[name] ** 2 * data.dt) + np.log(values[name]))

    parameters = {name: vjpsweep.Parameter(low, 10, unit=unit)}
    vjpsweep.register_model(
        "walk", simulate, parameters=parameters, log_likelihood=log_likelihood, version=1
    )


TRACK = np.random.default_rng(0).normal(size=(120, 1)).cumsum(axis=0)


@pytest.fixture(autouse=True)
def film(own_methods, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = {"track": np.arange(120) // 60, "time (s)": np.arange(120), "x": TRACK[:, 0]}
    pd.DataFrame(table).to_csv("a.csv", index=False)


def printed(capsys, *flags):
    with pytest.raises(SystemExit) as ending:
        main(["fit", "a.csv", "--model", "walk", *flags])
    assert ending.value.code == 0
    return capsys.readouterr().out


@pytest.mark.parametrize("name", ["consensus", "allows_for_cells", "model_persistence_time"])
def test_the_text_of_a_fit_does_not_depend_on_a_parameter_s_name(name, capsys):
    register("spread")
    usual = printed(capsys, "--set", "ess=100")
    register(name)
    own = printed(capsys, "--set", "ess=100")
    assert own.replace(name.replace("_", " "), "spread").split() == usual.split()


def test_a_parameter_keeps_its_key_in_the_json(capsys):
    register("consensus")
    summary = json.loads(printed(capsys, "--set", "ess=100", "--per-track", "--json"))
    assert summary["consensus"]["lower"] < 1 < summary["consensus"]["upper"]
    assert list(summary["consensus_"]) == ["consensus"]


def test_a_parameter_is_not_shown_as_the_film_s_persistence_time():
    register("persistence_time", unit="s")
    quantities = vjpsweep.fit_tracks("a.csv", "walk", ess=100).summary["quantities"]
    assert len({each["label"] for each in quantities.values()}) == 2


@pytest.mark.parametrize(("unit", "status"), [("", "ok"), ("1/s", "doubtful")])
@pytest.mark.parametrize("name", ["rate", "spread"])
def test_a_rate_is_known_by_its_unit(name, unit, status):
    """Two steps leave the interval near the prior's edge, without piling up there."""
    register(name, low=0.5, unit=unit)
    fit = vjpsweep.fit(np.array([[0.0], [1], [0]]), 1, "importance", model="walk")
    assert any("prior's lower edge" in warning for warning in fit.warnings)
    assert fit.status == status


@pytest.mark.parametrize("name", ["threshold", "abc-mine"])
def test_a_user_s_method_is_not_described_as_one_of_ours(name, capsys):
    register("spread")
    vjpsweep.register_method(
        name, lambda data, prior, rng: vjpsweep.Posterior(prior.sample(999, rng))
    )
    assert f"95% intervals, by {name}.\n" in printed(capsys, "--method", name)


def test_a_comparison_keeps_a_parameter_s_column(client):
    register("fitted_dt")
    found = vjpsweep.compare("a.csv", model="walk", ess=100, client=client)
    (row,) = found.films.to_dict("records")
    assert row["fitted_dt_"] == 1
    assert row["fitted_dt"] == found["conditions"][0]["fitted_dt"]["estimate"] != 1
