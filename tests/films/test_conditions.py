from pathlib import Path

import pytest

from vjpsweep import InputError
from vjpsweep.films.conditions import conditions_of
from vjpsweep.films.film_set import common_interval


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ignored = (".DS_Store", "~$1.xlsx", ".~lock.1.csv#", "1.csv.lock", "Thumbs.db", "old/3.csv")
    for name in ("2.csv", "1.csv", *ignored):
        for day in ("mon", "tue"):
            Path(day, "wt", name).parent.mkdir(parents=True, exist_ok=True)
            Path(day, "wt", name).touch()
    Path("empty").mkdir()


def test_a_folder_gives_its_films_in_order():
    (found,) = conditions_of(["mon/wt"], None)
    assert found == ("wt", [Path("mon/wt/1.csv"), Path("mon/wt/2.csv")], None)


@pytest.mark.parametrize(
    ("given", "names"),
    [
        (["mon/wt", "tue/wt", "mon/wt/2.csv"], ["mon/wt", "tue/wt", "2"]),
        ([["mon/wt", "mon/wt/"]], ["wt", "wt (2)"]),
        ([{"a": "mon/wt", "b\n": ["tue/wt/1.csv", "tue/wt/2.csv"]}], ["a", "b?"]),
    ],
)
def test_names_are_distinct(given, names):
    assert [each.name for each in conditions_of(given, None)] == names


@pytest.mark.parametrize(("dt", "each"), [(2, [2, 2]), ([2], [2, 2]), ([1, None], [1, None])])
def test_dt_is_given_once_or_for_each(dt, each):
    assert [found.dt for found in conditions_of(["mon/wt", "tue/wt"], dt)] == each


@pytest.mark.parametrize(
    ("given", "dt", "message"),
    [
        (["mon/wt", "wed"], None, "wed: there is no such"),
        (["mon/wt", "empty"], None, "empty: holds no films"),
        (["mon"], None, "mon: holds only folders"),
        (["mon/wt", 3], None, "3 is not a path"),
        ([], None, "missing or empty"),
        (["mon/wt", "tue/wt"], [1, 2, 3], "3 times for 2 conditions"),
        (["mon/wt", "tue/wt"], [1, 0], "0 is not a frame interval"),
    ],
)
def test_refusals(given, dt, message):
    with pytest.raises(InputError, match=message):
        conditions_of(given, dt)


@pytest.mark.parametrize(
    ("intervals", "common"),
    [([0.0704, 0.0706], 0.0706), ([0.0333, 0.1], 0.1), ([0.04, 0.1], 0.2), ([0.05, 0.0704], None)],
)
def test_the_common_interval(intervals, common):
    assert common_interval(intervals) == common
