"""A short run of each command, in a process of its own, as it was installed.

`make test-lowest` runs these with the oldest Python and libraries that the package allows.
"""

import json
import socket
import subprocess
import sysconfig
import urllib.request
from pathlib import Path

import pytest
import typer

from vjpsweep.cli.commands import app

pytestmark = pytest.mark.slow

PROGRAM = Path(sysconfig.get_path("scripts"), "vjpsweep")
SPEC = """
replicates = 2
[grid]
dt = [1, 2]
sigma = 0.04
t_final = 16
method = ["two-state", "pmcmc", "abc-threshold"]
[methods]
pmcmc = { steps = 400, particles = 50 }
abc-threshold = { simulations = 2000, keep = 0.1 }
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("commands")


@pytest.fixture(scope="module")
def command(folder):
    def output(line):
        done = subprocess.run(
            [PROGRAM, *line.split()], cwd=folder, capture_output=True, encoding="utf-8"
        )
        assert done.returncode == 0, done.stderr
        assert "Traceback" not in done.stderr
        return done.stdout

    return output


@pytest.fixture(scope="module")
def sweep(command, folder):
    (folder / "spec.toml").write_text(SPEC)
    command("run spec.toml --out sweep --workers 1")
    return "sweep"


@pytest.fixture(scope="module")
def film(command):
    command("simulate --rate 0.3 --dt 1 --t-final 20 --sigma 0.05 --tracks 3 --out film.csv")
    return "film.csv"


@pytest.mark.parametrize("name", ["", *typer.main.get_command(app).commands])
def test_help(command, name):
    assert f"vjpsweep {name}" in command(f"{name} --help")


def test_run_and_show(command, folder, sweep):
    assert (folder / sweep / "results.png").read_bytes().startswith(b"\x89PNG")
    assert "abc-threshold" in command(f"show {sweep} --csv cells.csv")
    assert len((folder / "cells.csv").read_text(encoding="utf-8").splitlines()) == 1 + 12


def test_report(command, folder, sweep):
    command(f"report {sweep} --out sweep.html")
    assert 'class="plot"' in (folder / "sweep.html").read_text(encoding="utf-8")


def test_dashboard(folder, sweep):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    line = [PROGRAM, "dashboard", sweep, "--port", str(port)]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen(
        line, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8"
    ) as server:
        try:
            address = server.stdout.readline().strip()
            assert address == f"http://127.0.0.1:{port}/", server.stderr.read()
            with direct.open(address, timeout=120) as page:
                assert b"Bokeh" in page.read()
        finally:
            server.kill()
        assert "Traceback" not in server.stderr.read()


def test_simulate_and_tracks(command, film):
    found = json.loads(command(f"tracks {film} --dt 1 --json"))
    assert (found["tracks"], found["points"]) == (3, 63)


def test_fit_writes_a_report_and_draws_that_arviz_opens(command, folder, film):
    import arviz

    found = json.loads(command(f"fit {film} --dt 1 --json --out fit.nc --report fit.html"))
    assert 'class="plot"' in (folder / "fit.html").read_text(encoding="utf-8")
    draws = arviz.from_netcdf(folder / "fit.nc")
    assert float(draws.posterior["rate"].median()) == pytest.approx(found["rate"]["estimate"])
    assert set(arviz.summary(draws, kind="stats").index) == {"rate", "sigma"}
    assert json.loads(draws.attrs["summary"]) == found


def test_design(command, folder):
    options = "--K 0.1 --dt 1 --dt 2 --replicates 10 --workers 1 --out design --json"
    assert json.loads(command(f"design --rate 0.3 --t-final 8 {options}"))
    assert (folder / "design/design.png").read_bytes().startswith(b"\x89PNG")


def test_example(command):
    assert "frame-interval" in command("example")
    command("example frame-interval")
    assert "pmcmc" in command("run frame-interval.toml --dry-run")
