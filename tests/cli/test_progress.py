"""Commands say what they are doing, and refuse bad options at once."""

import re
import subprocess
import sys
import time

import pytest

import vjpsweep
from vjpsweep.cli import progress


def test_a_log_gets_lines_while_one_cell_runs_and_counts_no_references(
    command, client, own_methods, monkeypatch, tmp_path
):
    def slow(data, prior, rng):
        time.sleep(0.5)
        return vjpsweep.Posterior(prior.sample(100, rng))

    vjpsweep.register_method("slow", slow)
    monkeypatch.setattr(progress, "LOG_SECONDS", 0.05)
    (tmp_path / "a.toml").write_text(
        'reference = "exact"\n[grid]\ndt = [2, 4]\nsigma = 0.04\nt_final = 16\nmethod = "slow"'
    )
    status, _, err = command(f"run a.toml --out a --scheduler {client.scheduler.address}")
    counts = re.findall(r"(\d+)/(\d+) cells", err)
    assert status == 0
    assert {total for _, total in counts} == {"2"}
    assert [done for done, _ in counts].count("0") > 1
    assert counts[-1] == ("2", "2")


@pytest.mark.parametrize(
    "options",
    [
        "--model turns",
        "--model tumbles",
        "--model tumbles --method abc-smc --set simulations=2000",
    ],
)
@pytest.mark.slow
def test_a_fit_shows_its_share_done_and_the_time_left(command, monkeypatch, options):
    shown, say = [], progress.Activity.say
    monkeypatch.setattr(progress.Activity, "say", lambda *news: (shown.append(news[1]), say(*news)))
    command("simulate --model tumbles --rate 1 --dt 0.1 --t-final 4 --tracks 3 --out a.csv")
    command(f"fit a.csv {options}")
    lines = [line for line in shown if line.startswith("Fitting t")]
    shares = [int(share) for line in lines for share in re.findall(r"(\d+)% done", line)]
    assert shares == sorted(shares)
    assert shares[0] < 40 < 75 < shares[-1] < 100
    assert re.fullmatch(r"Fitting \w+: \d+% done; about 0:\d\d:\d\d left", lines[-1])


@pytest.mark.parametrize(
    "line",
    [
        "run absent.toml --out a",
        "run a.toml --out a --workers 0",
        "run a.toml --out a --cluster absent.toml",
        "show . --summary a.doc",
        "report . --out absent/a.html",
        "dashboard . --public-url nowhere",
        "tracks a.toml --dt 0",
        "fit a.toml --seed -1",
        "fit a.toml --figure track=a.pdf",
        "simulate --dt 1 --t-final 9 --out absent/a.csv",
        "design --value rate --t-final 9",
        "fit a.toml --known speed",
    ],
)
def test_bad_options_are_refused_before_heavy_imports(line, tmp_path):
    (tmp_path / "a.toml").touch()
    code = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "
        "from vjpsweep.cli import main; main()"
    )
    arguments = [sys.executable, "-c", code, *line.split()]
    process = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
    assert (process.returncode, process.stderr.count("\n")) == (2, 1)
    assert not {"numpy", "pandas", "panel"} & set(process.stdout.split())
