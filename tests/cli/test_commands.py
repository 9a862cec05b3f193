import os
import subprocess
import sys

import pandas as pd
import pytest

import vjpsweep

SPEC = """
name = "[/bold] mine"
[grid]
rate = [0.2, 1]
dt = [1, 2]
sigma = 0.04
t_final = 16
method = "{}"
"""


@pytest.fixture(autouse=True)
def specs(tmp_path):
    for method in ("two-state", "pmcmc", "pmcm"):
        (tmp_path / f"{method}.toml").write_text(SPEC.format(method))


def test_run_then_show(command, client, tmp_path):
    status, out, err = command(f"run two-state.toml --out a --scheduler {client.scheduler.address}")
    assert status == 0
    assert out.startswith("[/bold] mine: ")
    assert "4/4" in err
    assert set(os.listdir("a")) - {".lock"} == {"journal.sqlite", "results.nc", "results.png"}
    assert (tmp_path / "a/results.png").read_bytes().startswith(b"\x89PNG")
    assert command("show a --csv a.csv") == (0, out, "")
    assert pd.read_csv("a.csv")["rate_truth"].tolist() == [0.2, 0.2, 1, 1]


def test_failed_cells_give_status_1(command, client, broken_pmcmc):
    status, out, _ = command(f"run pmcmc.toml --out a --scheduler {client.scheduler.address}")
    assert status == 1
    assert "failed: 4 of pmcmc: TypeError" in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run pmcm.toml --out a", "pmcm.toml: grid.method: 'pmcm' is not a method; did you mean"),
        ("run absent.toml --out a", "absent.toml: No such file"),
        ("run pmcmc.toml --out a --workers 0", "workers: 0 is not a count"),
        ("run pmcmc.toml --out a --workers 1 --scheduler tcp://127.0.0.1", "workers: sizes only"),
        ("run pmcmc.toml --out a --scheduler tcp://127.0.0.1:port", "scheduler: cannot connect"),
        ("run pmcmc.toml --out a --tls-key pmcmc.toml", "--tls-*: these go with --scheduler"),
        ("show a", "a: there is no results.nc"),
        ("show pmcmc.toml", "pmcmc.toml: cannot be read as netCDF"),
    ],
)
def test_bad_input_gives_one_line_and_writes_nothing(command, line, message):
    before = os.listdir()
    status, out, err = command(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith(message)
    assert os.listdir() == before


def test_help_imports_nothing_heavy():
    code = "from vjpsweep.cli import main; main(['run', '--help'])"
    arguments = [sys.executable, "-X", "importtime", "-c", code]
    process = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in process.stderr.splitlines()}
    assert "--scheduler" in process.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "dask", "xarray", "pandas", "matplotlib"}


def test_a_dry_run_counts_what_is_done_and_writes_nothing(command, client, tmp_path):
    status, out, _ = command("run two-state.toml --out a --dry-run")
    assert (status, (tmp_path / "a").exists()) == (0, False)
    assert "4 cells, 0 done, 4 to compute" in out
    assert "CPU time: 0.1 s" in out
    assert "disk: 0.1 MB" in out
    vjpsweep.run("two-state.toml", "a", client)
    (tmp_path / "more.toml").write_text(SPEC.format("two-state").replace("[1, 2]", "[1, 2, 4]"))
    assert "6 cells, 4 done, 2 to compute" in command("run more.toml --out a --dry-run")[1]


def test_a_dry_run_claims_no_cost_that_it_does_not_know(command, tmp_path):
    (tmp_path / "a.toml").write_text('[grid]\nmodel = "tumbles"\ndt = 0.1\nmethod = "importance"')
    assert "Estimated CPU time: unknown\n" in command("run a.toml --dry-run")[1]


@pytest.mark.slow
def test_a_picture_that_cannot_be_drawn_loses_nothing(command, client, tmp_path, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: int("no picture"))
    (tmp_path / "a.toml").write_text('[grid]\ndt = 1\nsigma = 0.04\nmethod = "two-state"')
    status, out, errors = command(f"run a.toml --out a --scheduler {client.scheduler.address}")
    assert status == 1
    assert "two-state" in out
    assert "results.png: cannot be drawn (ValueError" in errors
    assert set(os.listdir("a")) - {".lock"} == {"journal.sqlite", "results.nc"}


@pytest.mark.slow
def test_the_picture_is_drawn_again_only_when_the_results_change(command, client, tmp_path):
    def drawn(spec):
        command(f"run {spec} --out a --scheduler {client.scheduler.address}")
        return (tmp_path / "a/results.png").stat().st_mtime_ns

    (tmp_path / "fewer.toml").write_text(SPEC.format("two-state").replace("[1, 2]", "[1]"))
    assert drawn("two-state.toml") == drawn("two-state.toml") != drawn("fewer.toml")


@pytest.mark.parametrize("suffix", ["csv", "md", "tex"])
def test_show_writes_the_summary(command, small_folder, tmp_path, suffix):
    assert command(f"show {small_folder} --summary a.{suffix}")[0] == 0
    assert "abc-threshold" in (tmp_path / f"a.{suffix}").read_text(encoding="utf-8")
