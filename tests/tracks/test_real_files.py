"""Files from other people's programs, in the folder that VJPSWEEP_TRACKS names."""

import csv
import os
from pathlib import Path

import pytest

from vjpsweep.core.errors import InputError
from vjpsweep.tracks import reader

FOLDER = os.environ.get("VJPSWEEP_TRACKS")
pytestmark = pytest.mark.skipif(not FOLDER, reason="VJPSWEEP_TRACKS is not set")


def sources():
    if not FOLDER:
        return []
    with Path(FOLDER, "SOURCES.tsv").open(encoding="utf-8") as file:
        return [pytest.param(row, id=row["file"]) for row in csv.DictReader(file, delimiter="\t")]


@pytest.mark.parametrize("source", sources())
def test_counts_and_interval(source):
    file, options = Path(FOLDER, source["file"]), {}
    if source["tracks"] == "0":
        with pytest.raises(InputError, match="never linked"):
            reader.read(file)
        return
    if "needs the columns named" in source["what_it_is"]:
        with pytest.raises(InputError, match="name the columns"):
            reader.read(file)
        options = {"track": 2, "time": 3, "x": 4, "y": 5, "z": 6}
    found = reader.read(file, **options)
    assert (found.tracks, found.points) == (int(source["tracks"]), int(source["points"]))
    assert found.dt == (None if "not" in source["dt_seconds"] else float(source["dt_seconds"]))
