from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from vjpsweep.tracks import reader


def table_of(steps, start=0j):
    paths = start + np.cumsum(np.insert(steps, 0, 0, axis=1), axis=1)
    track, frame = np.divmod(np.arange(paths.size), paths.shape[1])
    columns = {"track": track, "t": frame / 10, "x": paths.real.ravel(), "y": paths.imag.ravel()}
    return pd.DataFrame(columns)


def swimming(tracks=5):
    return np.exp(1j * np.random.default_rng(0).normal(0, 0.2, (tracks, 99)).cumsum(axis=1))


@pytest.mark.parametrize("mark", [0, -1])
@pytest.mark.parametrize(
    "rows",
    [
        range(10, 500, 20),
        [0],
        [99],
        [0, 1, 2, 98, 99, 100],
        range(20, 90),
        range(100, 200),
        range(0, 500, 2),
    ],
)
def test_lost_frames_are_set_aside(read, rows, mark):
    table = table_of(swimming(), 200 + 300j)
    table.loc[rows, ["x", "y"]] = mark
    found = read(table.to_csv(index=False))
    assert found.set_aside == {"lost frames": len(rows)}
    assert found.dt == 0.1
    assert any("lost frame" in warning for warning in found.warnings)
    np.testing.assert_allclose(found.table()[["t", "x", "y"]], table.drop(rows)[["t", "x", "y"]])
    assert found.table().groupby("track").t.diff().fillna(0).max() < 0.11


def test_a_true_start_at_the_origin_is_kept_beside_lost_frames(read):
    table = table_of(swimming())
    table.loc[[3, 150, 151, 299], ["x", "y"]] = 0
    found = read(table.to_csv(index=False))
    assert found.set_aside == {"lost frames": 4}
    assert [track.positions[0].tolist() for track in found.uncut_tracks().values()] == [[0, 0]] * 5


@pytest.mark.parametrize(
    "steps",
    [
        lambda rng: swimming(),
        lambda rng: rng.choice([1, -1, 1j, -1j], (20, 99)),
        lambda rng: rng.choice([1, -1, 1j, -1j, 0, 0], (200, 9)),
        lambda rng: rng.choice([1, -1], (5, 99)) + 0j,
        lambda rng: rng.normal(size=(50, 20)) + 1j * rng.normal(size=(50, 20)),
        lambda rng: swimming(100) * rng.lognormal(0, 1.5, (100, 1)),
        lambda rng: swimming(100) * rng.pareto(1.5, (100, 99)),
    ],
)
def test_tracks_that_start_at_or_cross_the_origin_are_kept(read, steps):
    assert read(table_of(steps(np.random.default_rng(1))).to_csv(index=False)).set_aside == {}


def test_the_sample():
    found = reader.read(Path(__file__).parent / "samples" / "lost-as-zero.csv")
    assert found.summary()["points_kept"] == 475
    assert "25 points at exactly (0, 0)" in found.warnings[0]
