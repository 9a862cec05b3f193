import numpy as np
import pandas as pd
import pytest

from tests.tracks.writers import session, walks
from vjpsweep.tracks.cutting import _in_order


def xs(found):
    return {name: [p[:, 0].tolist() for p in pieces] for name, pieces in found.pieces().items()}


def test_what_is_set_aside_is_counted_and_cut_around(read):
    rows = "1,0,0,0 1,1,1,0 1,1,1,0 1,2,2,0 1,2,9,9 1,3,3,0 1,4,4,0 1,5,,0 1,6,6,0 ,0,5,5"
    found = read("track,frame,x,y\n" + rows.replace(" ", "\n"))
    assert xs(found) == {"1": [[0, 1], [3, 4], [6]]}
    assert found.points == 9
    assert found.set_aside == {
        "in no track": 1,
        "no position or time": 1,
        "duplicate rows": 1,
        "repeated frames": 2,
    }


def test_a_session_is_cut_at_splits_and_merges_and_keeps_its_filter(read):
    frames = [0, 1, 2, 3, 2, 3, 4, 5, 0, 1]
    spots = pd.DataFrame({"track": 0, "frame": frames, "x": range(1, 11), "y": 0.5})
    pairs = [(1, 2), (2, 3), (4, 3), (2, 5), (5, 6), (4, 7), (6, 7), (7, 8)]
    found = read(session(spots, [(7, *pair) for pair in pairs] + [(8, 9, 10)], shown=[7]))
    assert xs(found) == {"7": [[1, 2], [3, 4], [5, 6], [7, 8]]}
    assert (found.tracks, found.points, found.set_aside) == (2, 10, {"filtered out": 2})
    assert all(word in " ".join(found.warnings) for word in ("1 split", "1 merge", "filter"))


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda s: s.round(), "whole pixels"),
        (lambda s: s.assign(x=s.x.round() * 0.129, y=s.y.round() * 0.129), "whole pixels"),
        (lambda s: s.assign(z=s.x), "z varies"),
        (lambda s: s.assign(x=s.x.where(s.frame > 1, 7), y=s.y.where(s.frame > 1, 7)), "3 steps"),
    ],
)
def test_cautions(read, change, warning):
    assert read(walks().assign(z=4).to_csv(index=False), dt=2).warnings == []
    found = read(change(walks()).to_csv(index=False), dt=2)
    assert warning in " ".join(found.warnings)
    assert [len(pieces) for pieces in found.pieces().values()] == [1, 1, 1]


@pytest.mark.parametrize("scale", [1, 2**47, 2**48, 2**58])  # on both sides of what can be packed
@pytest.mark.parametrize("times", [np.arange(8.0), np.arange(8) * 0.1 - 0.35])
def test_ordering_is_a_stable_sort_by_strand_and_time(scale, times):
    rng = np.random.default_rng(0)
    strand, when = rng.integers(16, size=250) * scale, rng.choice(times, 250)
    rows = np.flatnonzero(rng.random(250) < 0.8)
    expected = sorted(rows, key=lambda row: (strand[row], when[row]))
    np.testing.assert_equal(
        _in_order(rows, strand, when), (expected, strand[expected], when[expected])
    )
