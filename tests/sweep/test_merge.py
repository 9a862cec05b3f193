"""Shards, and the merging, copying and salvage of folders."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import vjpsweep
from tests.sweep.helpers import computed, numbers
from vjpsweep import InputError
from vjpsweep.sweep.execution.plan import Plan, Shard
from vjpsweep.sweep.spec.reading import read_spec

pytestmark = pytest.mark.slow

GRID = {"dt": [1, 2], "sigma": 0.04, "t_final": 12, "method": "two-state"}
SPEC = {"replicates": 4, "reference": "two-state", "grid": GRID}


@pytest.fixture(scope="module")
def folders(client, tmp_path_factory):
    root = tmp_path_factory.mktemp("shards")
    vjpsweep.run(SPEC, root / "whole", client)
    for i in 1, 2, 3:
        vjpsweep.run(SPEC, root / str(i), client, shard=(i, 3))
    vjpsweep.run(SPEC, root / "empty", client, shard=(9, 9))
    return root


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def altered(folder, to, *statements):
    shutil.copytree(folder, to)
    with closing(sqlite3.connect(to / "journal.sqlite")) as database, database:
        for statement in statements:
            database.execute(statement)
    return to


def replaced(old, new):
    """Statements that change some text wherever a layout or a method has it."""
    return [
        f"UPDATE {table} SET {column} = replace({column}, '{old}', '{new}')"
        for table, column in [("runs", "layout"), ("methods", "key")]
    ]


def test_merged_shards_are_the_whole_sweep(folders, client, tmp_path):
    shards, before = [folders / name for name in ("empty", "1", "2", "3")], contents(folders)
    assert [int((vjpsweep.load(f)["status"] != "pending").sum()) for f in shards] == [0, 3, 3, 2]
    merged = vjpsweep.merge(shards, tmp_path)
    assert contents(folders) == before
    xr.testing.assert_identical(numbers(merged), numbers(vjpsweep.load(folders / "whole")))
    xr.testing.assert_equal(vjpsweep.load(tmp_path / "results.nc"), merged)
    assert computed(SPEC, tmp_path, client) == 0
    assert computed(SPEC | {"replicates": 5}, tmp_path, client) == 4


def test_shares_do_not_depend_on_the_order_of_lists():
    def cells(dt, i):
        spec = read_spec({"grid": GRID | {"dt": dt}})
        return Plan(spec, None, shard=Shard(i, 2)).forecast()["cells"].sortby("dt").values.ravel()

    for dt in [1, 2, 3], [2, 3, 1]:
        assert [cells(dt, i).tolist() for i in (1, 2)] == [[1, 0, 1], [0, 1, 0]]


@pytest.mark.parametrize("shard", [(0, 2), (3, 2), (1.0, 2), "1/2", (1,), 1])
def test_a_bad_shard_is_refused(shard):
    with pytest.raises(InputError, match=r"shard: .* is not a share"):
        vjpsweep.run(SPEC, shard=shard)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"seed": 1', '"seed": 2', "seed = 1"),
        ('"rate": [-', '"rate": [-1', "prior.log10_rate"),
        ('"version": "', '"version": "9', "version"),
        ('"draws": ', '"draws": 1', "draws"),
    ],
)
def test_another_sweep_is_refused(old, new, words, folders, tmp_path):
    other = altered(folders / "2", tmp_path / "other", *replaced(old, new))
    with pytest.raises(InputError, match=f"1: holds cells made with .*{words}.*other has"):
        vjpsweep.merge([folders / "1", other], tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("out", ["1", "1/inside", "2"])
def test_the_result_needs_a_folder_of_its_own(out, folders):
    before = contents(folders)
    with pytest.raises(InputError, match="choose a new"):
        vjpsweep.merge([folders / "1"], folders / out)
    assert contents(folders) == before


@pytest.mark.parametrize("order", [1, -1])
def test_numbers_beat_a_failure(order, folders, tmp_path):
    fail = "UPDATE cells SET status = 'failed', numbers = x'', draws = x'', machine = ''"
    both = [altered(folders / "1", tmp_path / "failed", fail), folders / "whole"]
    merged = vjpsweep.merge(both[::order], tmp_path / "out")
    xr.testing.assert_identical(merged, vjpsweep.load(folders / "whole"))


def test_cells_outside_the_largest_spec_stay_saved(folders, client, tmp_path, caplog):
    vjpsweep.run(SPEC | {"grid": GRID | {"dt": 3}}, tmp_path / "more", client)
    merged = vjpsweep.merge([tmp_path / "more", folders / "whole"], tmp_path / "out")
    assert merged["dt"].values.tolist() == [1, 2]
    assert "Another 4 cells" in caplog.text
    assert computed(SPEC | {"grid": GRID | {"dt": [1, 2, 3]}}, tmp_path / "out", client) == 0


@pytest.mark.parametrize("version", "12345")
def test_an_old_folder_is_copied_whole(version, tmp_path, caplog):
    old = shutil.copytree(Path(__file__).parents[1] / "formats" / version, tmp_path / "old")
    before = contents(old)
    merged = vjpsweep.merge(old, tmp_path / "out")
    assert contents(old) == before
    assert "damaged" not in caplog.text
    xr.testing.assert_identical(merged, vjpsweep.load(old).assign_attrs(format_version=5))


def test_a_corrected_version_replaces_the_old_one(folders, tmp_path):
    def as_version(version, folder):
        [method] = read_spec(SPEC).layout.methods.values()
        changes = replaced('"use": "two-state"', '"use": "pmcmc"')
        changes += replaced(f'"version": "{method["version"]}"', f'"version": "{version}"')
        return altered(folders / folder, tmp_path / version, *changes)

    merged = vjpsweep.merge([as_version("1", "whole"), as_version("2", "1")], tmp_path / "out")
    assert sorted(merged["method_version"].values.ravel()) == ["1"] * 5 + ["2"] * 3


def test_an_unfinished_write_is_undone_only_in_the_copy(folders, tmp_path):
    live = altered(folders / "whole", tmp_path / "live")
    with closing(sqlite3.connect(live / "journal.sqlite")) as database:
        database.execute("PRAGMA cache_size = 1")
        database.execute("UPDATE cells SET draws = zeroblob(length(draws))")
        killed = shutil.copytree(live, tmp_path / "killed")
    before = contents(killed)
    xr.testing.assert_identical(vjpsweep.merge(killed, tmp_path / "out"), vjpsweep.load(live))
    assert contents(killed) == before


def test_a_folder_is_copied_during_its_run(client, tmp_path):
    copies = []

    def copy(done, total):
        copies.append(vjpsweep.merge(tmp_path / "live", tmp_path / str(len(copies))))
        xr.testing.assert_identical(copies[-1], vjpsweep.load(tmp_path / "live"))

    results = vjpsweep.run(SPEC | {"replicates": 1}, tmp_path / "live", client, progress=copy)
    assert (copies[0]["status"] == "pending").all()
    xr.testing.assert_identical(copies[-1], results)


@pytest.mark.parametrize("damage", ["cut", "zeros", "noise"])
def test_damage_gives_no_wrong_number(damage, folders, tmp_path, caplog):
    whole, rng = vjpsweep.load(folders / "whole"), np.random.default_rng(1)
    content, counts = (folders / "whole/journal.sqlite").read_bytes(), []
    for at in range(len(content) - 4096, len(content) - 12 * 4096, -4096):
        page = bytes(4096) if damage == "zeros" else rng.bytes(4096)
        rest = page + content[at + 4096 :] if damage != "cut" else content[at : at + 2000]
        (tmp_path / "journal.sqlite").write_bytes(content[:at] + rest)
        caplog.clear()
        merged = vjpsweep.merge(tmp_path, tmp_path.with_name(f"{damage}{at}"))
        saved = merged["status"] != "pending"
        xr.testing.assert_equal(merged.where(saved), whole.where(saved))
        assert "could not be saved" in caplog.text
        counts.append(int(saved.sum()))
    assert max(counts) >= 6
    if damage == "cut":
        with pytest.raises(InputError, match="vjpsweep merge"):
            vjpsweep.load(tmp_path)
