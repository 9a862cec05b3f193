"""`fit --model A --model B`, on random walks whose evidence is known."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import vjpsweep
from vjpsweep.films import fit_tracks

DIFFUSION = {"diffusion": vjpsweep.Parameter(0.01, 10)}
DRIFT = {"drift": vjpsweep.Parameter(-4, 4, scale="linear")}
BOTH = "fit a.csv --model still --model drifting"


def walk(rng, dt, t_final, *, diffusion, drift=0.0):
    steps = rng.normal(drift * dt, np.sqrt(2 * diffusion * dt), (round(t_final / dt) + 1, 1))
    return steps.cumsum(axis=0)


def log_likelihood(data, *, diffusion, drift=0.0):
    steps = np.concatenate([np.diff(track[:, 0]) for track in data.positions])
    variance = 2 * diffusion * data.dt
    return -np.nansum((steps - drift * data.dt) ** 2 / variance + np.log(2 * np.pi * variance)) / 2


def register(name, parameters, **more):
    given = {"log_likelihood": log_likelihood, "normalised": True, "version": 1} | more
    vjpsweep.register_model(name, walk, parameters=parameters, **given)


@pytest.fixture(autouse=True)
def walks(own_methods, command):
    register("still", DIFFUSION)
    register("drifting", DIFFUSION | DRIFT)


def write_film(drift, spoil=lambda x: x):
    x = spoil(walk(np.random.default_rng(0), 0.25, 75, diffusion=0.5, drift=drift)[:, 0])
    pd.DataFrame({"track": 0, "t": 0.25 * np.arange(len(x)), "x": x}).to_csv("a.csv", index=False)
    return np.diff(x)


@pytest.mark.slow
def test_the_probabilities_are_those_of_the_integrals(command):
    steps, places = write_film(0), (np.arange(300) + 0.5) / 300
    spreads = np.sqrt(0.5 * 10 ** (3 * places - 2))[:, None]
    logs = [stats.norm.logpdf(steps, mean, spreads).sum(axis=1) for mean in [0, *2 * places - 1]]
    expected = logsumexp(logs[0]) - math.log(300), logsumexp(logs[1:]) - 2 * math.log(300)
    found = json.loads(command(f"{BOTH} --json")[1])
    assert [each["name"] for each in found["models"]] == ["still", "drifting"]
    assert [each["log_evidence"] for each in found["models"]] == pytest.approx(expected, abs=0.1)
    chances = np.exp(expected - logsumexp(expected))
    assert [each["probability"] for each in found["models"]] == pytest.approx(chances, abs=0.01)
    assert (found["model"], found["log_evidence"]) == ("still", found["models"][0]["log_evidence"])
    assert vjpsweep.fit_tracks("a.csv", ["still", "drifting"]).models == found["models"]


@pytest.mark.slow
def test_a_clear_choice_is_approved_and_the_files_are_its_model_s(command):
    write_film(2)
    status, text, _ = command(f"{BOTH} --out a.nc --report a.html")
    assert status == 0
    assert text.startswith("The film favours drifting, with a probability of over 0.999, and")
    assert "do not share: drift." in text
    assert "would not reverse the choice" in text
    assert "The film favours drifting" in Path("a.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_choice_that_a_narrower_prior_undoes_says_so():
    write_film(0)
    wide, narrow = (
        vjpsweep.fit_tracks("a.csv", ["still", "drifting"], prior={"drift": [-end, end]})
        for end in (2, 0.2)
    )
    assert wide.models[0]["probability"] > 0.85 > narrow.models[0]["probability"]
    assert narrow.summary["choice"]["rests_on_priors"]
    assert (narrow.status, narrow.verdict[:23]) == ("doubtful", "This film does not tell")


@pytest.mark.slow
def test_a_rival_that_its_prior_holds_back_is_pointed_out():
    write_film(-2)
    result = vjpsweep.fit_tracks("a.csv", ["still", "drifting"], prior={"drift": [2, 4]})
    assert result.summary["choice"]["rests_on_priors"]
    assert "at an edge of the prior of drift" in result.summary["choice"]["priors"]


@pytest.mark.slow
def test_no_choice_rests_on_a_doubtful_fit(command):
    write_film(2)
    found = json.loads(command(f"{BOTH} --set evaluations=100 --json")[1])
    assert (found["status"], found["verdict"][:9]) == ("doubtful", "NO CHOICE")
    assert [each["probability"] for each in found["models"]] == [None, None]
    assert "unknown" in command(f"{BOTH} --set evaluations=100")[1]


@pytest.mark.slow
def test_the_better_of_two_wrong_models_is_not_approved():
    write_film(2, spoil=lambda x: x + (np.arange(len(x)) % 2))
    result = vjpsweep.fit_tracks("a.csv", ["still", "drifting"])
    assert result.models[1]["probability"] > 0.99
    assert result.status == "doubtful"
    assert "did not pass its checks" in result.verdict


def test_a_known_value_goes_to_the_models_that_have_it():
    write_film(2)
    register("other", DIFFUSION)
    result = vjpsweep.fit_tracks("a.csv", ["other", "drifting"], known={"drift": 2})
    assert [each["probability"] for each in result.models] == pytest.approx([0.5, 0.5], abs=0.05)


@pytest.mark.slow
def test_models_that_screen_differently_see_the_same_points():
    def leaping(rng, dt, t_final, *, diffusion):
        return walk(rng, dt, t_final, diffusion=diffusion) + leaps(round(t_final / dt) + 1)[:, None]

    def leaps(count):
        return 1e3 * (np.arange(count) % 100 == 50)

    write_film(0, spoil=lambda x: x + leaps(len(x)))
    given = {"parameters": DIFFUSION, "log_likelihood": log_likelihood, "normalised": True}
    vjpsweep.register_model("leaping", leaping, **given)
    alone = [vjpsweep.fit_tracks("a.csv", name).summary for name in ("still", "leaping")]
    assert alone[0]["points_kept"] < alone[1]["points_kept"]
    models = vjpsweep.fit_tracks("a.csv", ["still", "leaping"]).models
    assert models[0]["log_evidence"] == models[1]["log_evidence"] == alone[1]["log_evidence"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--model turns --model tumbles", "are of different data"),
        ("--model still --model turns", "are of different data"),
        ("--model still --model loose", "loose is not normalised"),
        ("--model turns --model renewal", "gives no evidence for renewal"),
        ("--model still --model drifting --method mcmc", "mcmc gives no evidence"),
        ("--model still --model drifting --prior drif=0,1", "none of the models has 'drif'"),
        ("--model still --model drifting --known speed=1", "none of the models has 'speed'"),
    ],
)
def test_it_refuses_before_any_fit(line, message, command, monkeypatch):
    write_film(0)
    register("loose", DIFFUSION, normalised=False)
    monkeypatch.delattr(fit_tracks, "analyse")
    status, _, errors = command(f"fit a.csv {line}")
    assert status == 2
    assert message in errors


def test_a_user_s_method_that_gives_no_evidence_is_refused():
    write_film(0)
    vjpsweep.register_method(
        "own", lambda data, prior, rng: vjpsweep.Posterior(prior.sample(999, rng))
    )
    with pytest.raises(vjpsweep.InputError, match="own gave no evidence for still"):
        vjpsweep.fit_tracks("a.csv", ["still", "drifting"], method="own")


@pytest.mark.slow
def test_the_unit_of_length_does_not_enter_the_evidence_of_tumbles(command):
    command("simulate --model tumbles --dt 0.1 --t-final 6 --tracks 3 --out a.csv")
    one, other = (
        vjpsweep.fit_tracks("a.csv", "tumbles", ess=100, pixel_size=size).posterior
        for size in (None, 100)
    )
    assert one.log_evidence == pytest.approx(other.log_evidence, abs=0.5)
