import tomllib
from pathlib import Path

import pytest

import vjpsweep
from vjpsweep.cli import main
from vjpsweep.registry import methods as registry

SPECS = sorted(Path(__file__).parents[1].glob("experiments/*.toml"))
QUICK = {"steps": 200, "simulations": 20_000, "draws": 200}
# Each simulation and each step of a chain costs far more for `tumbles`.
TUMBLES_GRID = {"dt": 0.4, "t_final": 4, "tracks": 1}
TRANSPORT_GRID = {"dt": 0.9, "t_final": 9, "position_noise": 50}
TUMBLES_QUICK = QUICK | {"simulations": 2_000, "particles": 8}


@pytest.mark.parametrize("file", SPECS, ids=lambda file: file.stem)
def test_can_be_copied_out_and_dry_run(file, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for line, status in [
        (f"example {file.stem}", 0),
        (f"run {file.name} --out a --dry-run", 0),
        (f"example {file.stem}", 2),  # it would overwrite the copy
    ]:
        with pytest.raises(SystemExit) as ending:
            main(line.split())
        assert ending.value.code == status
    assert f"\n{file.stem}: " in capsys.readouterr().out


def reduced(file):
    spec = tomllib.loads(file.read_text(encoding="utf-8")) | {"replicates": 2}
    settings = QUICK
    if spec["grid"].get("model") == "tumbles":
        spec["grid"] |= TUMBLES_GRID
        settings = TUMBLES_QUICK
    if spec["grid"].get("model", "").startswith("transport"):
        spec |= {"replicates": 1}
        spec["grid"] |= TRANSPORT_GRID
        settings = TUMBLES_QUICK | {"ess": 100}
    for name in {*spec["grid"]["method"], *spec.get("methods", ())}:
        table = spec.setdefault("methods", {}).setdefault(name, {})
        known = registry.METHODS.lookup(table.get("use", name)).settings
        table.update({key: value for key, value in settings.items() if key in known})
    if "budget" in spec:
        spec |= {"budget": [0.5, 1], "replicates": 1}
        spec["grid"]["t_final"] = 32
    return spec


@pytest.mark.slow
@pytest.mark.parametrize("file", SPECS, ids=lambda file: file.stem)
def test_runs_at_reduced_settings(file, client):
    results = vjpsweep.run(reduced(file), client=client)
    assert results["status"].isin(["ok", "doubtful"]).all()
    rate = "rate" if "rate" in results["parameter"] else "forward_rate"
    assert results["estimate"].sel(parameter=rate).notnull().all()
    # Only a parameter that a method's model lacks has no estimate, and then it has none anywhere.
    known = results["estimate"].notnull()
    cells = set(known.dims) - {"algorithm", "parameter"}
    assert known.all(cells).equals(known.any(cells))
