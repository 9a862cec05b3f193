import warnings

import numpy as np
import pandas as pd
import pytest

from tests.tracks.writers import session
from vjpsweep.tracks import reader

NAN = np.nan
TEXT = "track,frame,x,y,z\n" + "\n".join(
    ["b,3,1,2,5", "b,4,1,2,6", "b,5,,,", "b,7,4,2,7", "b,8,5,2,8", "a,0,9,9,1"]
)


def test_whole_tracks_keep_pauses_and_short_tracks_and_mark_missing_frames(read):
    found = read(TEXT)
    whole = found.uncut_tracks()
    assert {name: track.clock for name, track in whole.items()} == {"a": 0, "b": 3}
    expected = np.array([[1, 2, 5], [1, 2, 6], [NAN] * 3, [NAN] * 3, [4, 2, 7], [5, 2, 8]])
    np.testing.assert_equal(whole["b"].positions, expected)
    np.testing.assert_equal(found.uncut_tracks(planar=True)["b"].positions, expected[:, :2])
    assert whole["a"].positions.tolist() == [[9, 9, 1]]


def test_a_z_that_never_changes_is_not_a_dimension(read):
    assert read("track,frame,x,y,z\n1,0,1,2,0\n1,1,2,3,0").uncut_tracks()["1"].positions.shape == (
        2,
        2,
    )


def test_an_uneven_step_does_not_pass_for_an_even_one(read):
    rows = [f"1,{t},{i + 1},5" for i, t in enumerate([0, 2, 4, 6, 8.6, 10.6, 12.6])]
    x = read("\n".join(["track,t,x,y", *rows])).uncut_tracks()["1"].positions[:, 0]
    np.testing.assert_equal(x, [1, 2, 3, 4, NAN, 6, 7])


@pytest.mark.parametrize(("gap", "count"), [(10**12, 2), (9_000, 2_000)])
def test_huge_gaps_are_not_filled(read, gap, count):
    rows = [f"1,{k * gap + i},{k + 1},{i + 5}" for k in range(count) for i in range(2)]
    whole = read("\n".join(["track,frame,x,y", *rows])).uncut_tracks()
    assert sum(len(track.positions) for track in whole.values()) == 2 * count
    assert whole["1 (part 2)"].clock == gap


def test_branches_are_tracks_of_their_own(read):
    spots = pd.DataFrame({"track": 0, "frame": [0, 1, 2, 3, 2, 3], "x": range(1, 7), "y": 0.5})
    links = [(7, *pair) for pair in [(1, 2), (2, 3), (3, 4), (2, 5), (5, 6)]]
    whole = read(session(spots, links, shown=[7])).uncut_tracks()
    assert list(whole) == ["7", "7 (part 2)", "7 (part 3)"]
    assert [track.positions[:, 0].tolist() for track in whole.values()] == [[1, 2], [3, 4], [5, 6]]


def test_the_uncut_table_has_the_files_ids_and_z(tmp_path):
    (file := tmp_path / "a.csv").write_text(TEXT)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = reader.read_tracks(file, dt=0.5, uncut=True)
    assert table.to_dict("list") == {
        "track": ["a", "b", "b", "b", "b"],
        "t": [0, 1.5, 2, 3.5, 4],
        "x": [9, 1, 1, 4, 5],
        "y": [9, 2, 2, 2, 2],
        "z": [1, 5, 6, 7, 8],
    }
    said = " ".join(str(warning.message) for warning in caught)
    assert "set aside 1 point" in said
    assert "cut the tracks" not in said
    assert "planar" not in said
