"""What users wait for, in wall time beside the latest release.

The release is unpacked from this repository's history. Both run on the same Python and libraries,
in turn, each with its own cache of kernels.
"""

import argparse
import math
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.harness import report, wall_seconds

RELEASE = "a89382c"

_ROOT = Path(__file__).parents[1]
_TRACKS = Path(os.environ.get("VJPSWEEP_TRACKS", _ROOT.parent / "shared" / "tracks")).absolute()
_FILM = _TRACKS / "run_and_tumble" / "ecoli_unconfined_rep3.csv"
_THREE_CELLS = '[grid]\ndt = 0.25\nsigma = 0.04\nmethod = ["two-state", "exact", "pmcmc"]'
_EVERY_KERNEL = """
[grid]
dt = [1, 8]
sigma = 0.04
t_final = 24
method = ["two-state", "exact", "pmcmc", "abc-series", "abc-threshold", "abc-transition", "abc-smc"]
"""
_REPEATS = range(3)


class Version(NamedTuple):
    source: Path
    scratch: Path

    def python(self, *arguments: str | Path, cache: Path | None = None) -> float:
        """The seconds that a command takes, which must succeed."""
        environment = os.environ | {
            "PYTHONPATH": str(self.source),
            "NUMBA_CACHE_DIR": str(cache or self.scratch / "cache"),
            "VJPSWEEP_TRACKS": str(_TRACKS),
        }
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        command = [sys.executable, *map(str, arguments)]

        def run() -> None:
            done = subprocess.run(command, cwd=self.source, env=environment, capture_output=True)
            if done.returncode:
                said = (done.stdout + done.stderr).decode(errors="replace")[-3_000:]
                raise SystemExit(f"{' '.join(command)} failed in {self.source}:\n{said}")

        return wall_seconds(run)

    def command(self, *arguments: str | Path, cache: Path | None = None) -> float:
        return self.python("-c", "from vjpsweep.cli import main; main()", *arguments, cache=cache)

    def sweep(self, spec: str, cache: Path | None = None) -> float:
        """Into a new folder, on two workers."""
        with tempfile.TemporaryDirectory(dir=self.scratch) as folder:
            file, out = Path(folder, "spec.toml"), Path(folder, "out")
            file.write_text(spec, encoding="utf-8")
            return self.command("run", file, "--out", out, "--workers", "2", cache=cache)


class Pair(NamedTuple):
    release: Version
    ours: Version

    def each(self, work: Callable[[Version], object]) -> list[object]:
        return [work(version) for version in self]


def _compare(what: str, seconds: np.ndarray, goal: str = "") -> None:
    """`seconds` is over (repeat, version)."""
    release, ours = np.atleast_2d(seconds).T
    report(f"{what}: the release's seconds", release)
    report(f"{what}: ours / the release's", ours / release, goal)


def first_sweep(pair: Pair, _: float) -> None:
    def twice(version: Version) -> list[float]:
        with tempfile.TemporaryDirectory(dir=version.scratch) as cache:
            return [version.sweep(_THREE_CELLS, Path(cache)) for _ in range(2)]

    seconds = np.array([pair.each(twice) for _ in _REPEATS])
    _compare("a first sweep, with an empty cache", seconds[..., 0], "0.7 or less")
    _compare("the same again, into a new folder", seconds[..., 1], "0.8 or less")


def fit(pair: Pair, _: float) -> None:
    if not _FILM.is_file():
        return print(f"{_FILM} is missing, so fit is left out; set VJPSWEEP_TRACKS")
    seconds = [pair.each(lambda v: v.command("fit", _FILM, "--dt", "0.05")) for _ in _REPEATS]
    _compare(f"fit of {_FILM.name}", np.array(seconds), "0.35 or less")


def specs(pair: Pair, share: float) -> None:
    def fewer(found: re.Match[str]) -> str:
        return f"replicates = {math.ceil(share * int(found[1]))}"

    rows = []
    for file in sorted((pair.release.source / "experiments").glob("*.toml")):
        spec = re.sub(r"(?m)^replicates = (\d+)", fewer, file.read_text(encoding="utf-8"))
        rows.append(pair.each(partial(Version.sweep, spec=spec)))
        _compare(file.stem, np.array(rows[-1]))
    what = f"the release's specs, with {share:.0%} of their replicates"
    _compare(what, np.sum(rows, axis=0), "0.5 or less")


def tests(pair: Pair, _: float) -> None:
    """Each version's own, as `make test` runs them once the kernels are compiled."""
    pair.ours.python("-m", "pytest", "tests/models/test_model_contract.py")  # of the newer models
    pytest = "-m", "pytest", "-n", "2", "--dist", "loadfile", "-m", "not slow"
    _compare("make test", np.array(pair.each(lambda v: v.python(*pytest))), "1 or less")


PARTS = {"first-sweep": first_sweep, "fit": fit, "specs": specs, "tests": tests}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.release", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--share", type=float, default=0.25, help="of the specs' replicates")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"{min(unknown)} is not a part; use any of {', '.join(PARTS)}")
    with tempfile.TemporaryDirectory() as folder:
        source, theirs, ours = (Path(folder, name) for name in ("source", "release", "ours"))
        for each in (source, theirs, ours):
            each.mkdir()
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=_ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=source, check=True)
        pair = Pair(Version(source, theirs), Version(_ROOT, ours))
        pair.each(partial(Version.sweep, spec=_EVERY_KERNEL))
        for part in given.parts or PARTS:
            PARTS[part](pair, given.share)


if __name__ == "__main__":
    main()
