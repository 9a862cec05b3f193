"""The manual's commands and snippets, run as a reader would, one page after another.

extending.md and plots.md are run by the tests of what they describe. clusters.md needs hosts
that only the reader has, and `make` would start these tests again.
"""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

import vjpsweep
from vjpsweep.cli import main
from vjpsweep.sweep.simulate import simulated_tracks

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


RUNNABLE = [p for p in PAGES if blocks(p) and p.stem not in ("extending", "plots", "clusters")]


@pytest.fixture
def readers_folder(small_folder, tmp_path, monkeypatch):
    """With the files that pages take for granted."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(small_folder, "runs/frame-interval")
    Path("spec.toml").write_text('[grid]\ndt = 1\nsigma = 0.04\nmethod = "two-state"')
    tracks = simulated_tracks({"rate": 1, "dt": 0.5, "t_final": 5, "sigma": 0}, 2, seed=1)
    tracks.to_csv("spots.csv", index=False)
    tracks.to_csv("cells.txt", sep=" ", header=False)


@pytest.mark.slow
@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.stem)
def test_blocks_run(page, readers_folder, client):
    names = {"vjpsweep": vjpsweep}
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path("sweep.toml").write_text(code, encoding="utf-8")
            results = vjpsweep.run(tomllib.loads(code) | {"replicates": 1}, client=client)
            assert results["estimate"].notnull().any("parameter").all()
        for line in re.findall(r"^vjpsweep (.*)", code, re.M) if language == "sh" else []:
            words = shlex.split(line, comments=True)
            shared = ["--scheduler", client.scheduler.address] * (words[0] in ("run", "design"))
            with pytest.raises(SystemExit) as ending:
                main(words + shared)
            assert ending.value.code == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\(([^):]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
