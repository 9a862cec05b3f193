import subprocess
import sys

import numpy as np
import pytest
from scipy.special import logsumexp

import vjpsweep
from vjpsweep import InputError, Observations, Parameter
from vjpsweep.registry.models import lookup_model
from vjpsweep.sweep.spec.reading import read_spec

pytestmark = pytest.mark.usefixtures("own_methods")
SIZE = {"size": Parameter(0.1, 10)}


def walk(rng, dt, t_final, *, size, legs=2):
    return np.cumsum(rng.normal(0, size, (round(t_final / dt) + 1, legs)), axis=0)


@pytest.mark.slow
def test_the_documented_model_runs_as_an_unguarded_script(example_model, tmp_path):
    script = tmp_path / "script.py"
    check = "assert (results.distance < 0.25).all() and results.estimate.notnull().all()"
    script.write_text("\n".join([*example_model, check]), encoding="utf-8")
    subprocess.run([sys.executable, script], cwd=tmp_path, check=True)


def test_the_documented_model_is_short_and_its_two_forms_agree(example_model):
    assert len(example_model[0].splitlines()) < 40
    names = {"__name__": "example"}
    exec(example_model[0] + example_model[2].split("\ntrack =")[0], names)
    rng, values = np.random.default_rng(0), {"rate": 0.5, "noise": 0.4}
    data = Observations.of_positions([names["simulate"](rng, 0.5, 8, **values)] * 2, 0.5)
    estimate = names["form"].estimator(data, 200)
    logs = np.array([estimate(values, rng) for _ in range(100)])
    error = np.exp(logs - logs.mean()).std() / np.sqrt(len(logs))
    expected = names["log_likelihood"](data, **values)
    assert logsumexp(logs) - np.log(len(logs)) == pytest.approx(expected, abs=4 * error)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("turns", {}, "built"),
        ("m", {"parameters": {}}, "there are none to infer"),
        ("m", {"parameters": {"size": (1, 2)}}, "'size' is not a Parameter"),
        ("m", {"parameters": {"sise": Parameter(1, 2)}}, "no keyword 'sise'; did you mean"),
        ("m", {"parameters": {"legs": Parameter(1, 2)}}, "a fit needs size"),
        ("m", {"simulate": lambda rng: 0}, "cannot be called as simulate"),
        ("m", {"simulate": lambda r, d, t, *, size, method=1: 0}, "'method' is reserved"),
        ("m", {"log_likelihood": lambda data: 0}, r"cannot call log_likelihood\(data, \*, size\)"),
        ("m", {"summaries": lambda: 0}, r"cannot call summaries\(data\)"),
        ("m", {"state_space": walk}, "is not a vjpsweep.StateSpace"),
    ],
)
def test_parts_that_do_not_fit_are_refused(name, change, message):
    with pytest.raises(InputError, match=message):
        vjpsweep.register_model(name, **{"simulate": walk, "parameters": SIZE} | change)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((0, 1), "has no logarithm"), ((2, 1), "is not a range"), ((1, np.inf), "is not a range")],
)
def test_a_bad_parameter_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Parameter(*arguments)


def test_the_default_version_follows_the_code_and_its_values():
    def version(stretch, **more):
        def simulate(rng, dt, t_final, *, size):
            return stretch * walk(rng, dt, t_final, size=size)

        vjpsweep.register_model("m", simulate, parameters=SIZE, **more)
        return lookup_model("m").version

    assert version(1) == version(1) != version(2)
    assert version(1) != version(1, summaries=lambda data: [0.0])
    assert version(2, version=7) == "7"


def test_an_entry_point_names_a_module(tmp_path, monkeypatch):
    (tmp_path / "their_model.py").write_text(
        "import vjpsweep\n"
        "parameters = {'size': vjpsweep.Parameter(1, 2)}\n"
        "def simulate(rng, dt, t_final, *, size):\n"
        "    return size * rng.random((9, 3))\n"
    )
    (info := tmp_path / "theirs-4.2.dist-info").mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 4.2\n")
    (info / "entry_points.txt").write_text(
        "[vjpsweep.models]\ntheirs = their_model\nbroken = their_model:absent\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    grid = {"model": "theirs", "size": 1.5, "dt": 1, "method": "abc-smc"}
    assert read_spec({"grid": grid}).layout.models["theirs"]["version"] == "4.2"
    with pytest.raises(InputError, match=r"grid\.model: .*broken"):
        read_spec({"grid": grid | {"model": "broken"}})
