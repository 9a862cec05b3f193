import numpy as np
import pytest

from vjpsweep.core.errors import InputError
from vjpsweep.tracks import reader


def text(times, heading="t", frames=None):
    rows = [f"1,{t},{np.cos(i)},{np.sin(i)}" for i, t in enumerate(times)]
    if frames is not None:
        rows = [f"{row},{frame}" for row, frame in zip(rows, frames, strict=True)]
    return "\n".join([f"track,{heading},x,y" + ("" if frames is None else ",frame"), *rows])


def lengths(found):
    return [len(piece) for piece in found.pieces()["1"]]


@pytest.mark.parametrize("dt", [0.001, 0.1, 0.478, 2, 4, 60])
def test_our_own_table_establishes_its_interval(read, dt):
    found = read(text(np.arange(500) * dt))
    assert (found.dt, lengths(found)) == (dt, [500])
    assert all("whole numbers" in warning and dt > 1 for warning in found.warnings)
    np.testing.assert_allclose(found.table().t, np.arange(500) * dt)


@pytest.mark.parametrize(
    ("heading", "dt"),
    [
        ("Time (ms)", 0.05),
        ("time_min", 3000),
        ("t （s）", 50),
        ("t (frame)", None),
        ("t (d)", None),
    ],
)
def test_units(read, heading, dt):
    assert read(text([0, 50, 100], heading)).dt == dt


def test_an_interval_of_1_is_doubted(read):
    for content in (text(range(5)), text(range(5), "t (sec)", range(5))):
        found = read(content)
        assert found.dt == 1
        assert "uncalibrated" in found.warnings[0]
    assert read(content, dt=0.1).warnings == ["dt = 0.1 s overrides the file's 1 s"]


def test_an_interval_is_never_invented(read):
    found = read(text(range(5), "time", range(5)))
    assert found.dt is None
    with pytest.raises(InputError, match=r"spots\.dat: .*--dt .*dt="):
        found.table()


def test_uneven_times_are_cut(read):
    times = [0, 2, 4, 6, 8.6, 10.6, 12.6, 14.6]
    for content in (text(times), text(times, frames=range(8))):
        found = read(content)
        assert (found.dt, lengths(found)) == (2, [4, 4])
        assert any("uneven" in warning for warning in found.warnings)


def test_rounded_times_are_not_cut(read):
    found = read(text(np.round(np.arange(301) / 30, 2)))
    assert lengths(found) == [301]
    assert found.dt == pytest.approx(1 / 30)


def test_gaps_in_most_steps_do_not_pass_for_the_interval(read):
    found = read(text([0, 0.5, 1, 2, 3, 4, 5]))
    assert (found.dt, lengths(found)) == (0.5, [3, 1, 1, 1, 1])


def test_every_fifth_frame(read):
    found = read(text([0, 0.5, 1, 2], frames=[0, 5, 10, 20]))
    assert (found.dt, lengths(found)) == (0.5, [3, 1])
    assert any("go up by 5" in warning for warning in found.warnings)


def test_read_tracks_numbers_the_pieces_and_warns(tmp_path):
    file = tmp_path / "a.csv"
    file.write_text(text([0, 1, 2, 4, 5], "frame"))
    with pytest.warns(UserWarning, match="1 gap"):
        table = reader.read_tracks(file, dt=0.5)
    assert list(table.columns) == ["track", "t", "x", "y"]
    assert table.track.tolist() == [0, 0, 0, 1, 1]
    assert table.t.tolist() == [0, 0.5, 1, 2, 2.5]
