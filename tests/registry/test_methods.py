import subprocess
import sys
import threading

import numpy as np
import pytest

import vjpsweep
from vjpsweep.registry import methods as registry

pytestmark = pytest.mark.usefixtures("own_methods")

MODULE = """
from dataclasses import dataclass
import vjpsweep

def helper(prior, draws, rng):
    return vjpsweep.Posterior(prior.sample(draws, rng))

def function(data, prior, rng, draws=200):
    return helper(prior, draws, rng)

@dataclass
class Class:
    draws: int = 200
    version = 7

    def __call__(self, data, prior, rng):
        return helper(prior, self.draws, rng)
"""


def spec(method, **settings):
    return {"grid": {"dt": 1, "sigma": 0.04, "method": method}, "methods": {method: settings}}


@pytest.fixture
def installed(client, tmp_path, monkeypatch):
    """A package that the workers, which have already started, cannot import."""
    (tmp_path / "theirs.py").write_text(MODULE)
    info = tmp_path / "theirs-2.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 2.0\n")
    (info / "entry_points.txt").write_text(
        "[vjpsweep.methods]\nfunction = theirs:function\nclass = theirs:Class\nbroken = absent:f\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("theirs", None)


@pytest.mark.slow
def test_the_documented_example_runs_as_an_unguarded_script(example, tmp_path):
    script = tmp_path / "script.py"
    script.write_text("\n".join([*example, "assert (results.distance > 0).all()"]))
    assert "my-abc[keep=200]" in subprocess.check_output([sys.executable, script], text=True)


@pytest.mark.parametrize(("name", "version"), [("function", "2.0"), ("class", "7")])
def test_entry_points_run_on_workers_that_lack_them(installed, client, name, version):
    results = vjpsweep.run(spec(name, draws=150), client=client)
    assert results["message"].item() == ""
    np.testing.assert_array_equal(results["ess"], 150)
    assert registry.configure(name, {}).version == version


def test_a_broken_entry_point_is_named(installed):
    with pytest.raises(vjpsweep.InputError, match=r"method 'broken': cannot load absent:f \(Mod"):
        vjpsweep.run(spec("broken"))


@pytest.mark.parametrize(
    ("name", "method", "message"),
    [
        ("exact", lambda data, prior, rng: None, "is a built-in method"),
        ("", lambda data, prior, rng: None, "use printable text"),
        ("mine", 3, "cannot be called as"),
        ("mine", lambda data: None, "cannot be called as"),
        ("mine", threading.Event, "cannot be called as"),
        ("mine", lambda data, prior, rng, seed=1: None, "'seed' is reserved"),
        ("mine", lambda data, prior, rng, size: None, "mine.size: has no default"),
        ("mine", lambda data, prior, rng, link=abs: None, "mine.link: .* cannot be stored"),
    ],
)
def test_bad_methods_are_refused(name, method, message):
    with pytest.raises(vjpsweep.InputError, match=message):  # noqa: PT012  Either step may refuse.
        vjpsweep.register_method(name, method)
        vjpsweep.run(spec(name))


def test_a_method_that_cannot_travel_is_refused():
    lock = threading.Lock()
    vjpsweep.register_method("mine", lambda data, prior, rng: lock)
    with pytest.raises(vjpsweep.InputError, match="cannot be sent to workers"):
        vjpsweep.run(spec("mine"))


def test_an_edited_method_does_not_inherit_results(client, tmp_path):
    vjpsweep.register_method("mine", lambda _, prior, rng: vjpsweep.Posterior(prior.sample(9, rng)))
    assert vjpsweep.run(spec("mine"), tmp_path, client)["ess"].max() == 9
    vjpsweep.register_method("mine", lambda _, prior, rng: vjpsweep.Posterior(prior.sample(8, rng)))
    with pytest.raises(vjpsweep.InputError, match=r"version .* of mine, which is now"):
        vjpsweep.run(spec("mine"), tmp_path, client)
