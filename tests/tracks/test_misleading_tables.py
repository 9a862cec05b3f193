"""Tables whose headings, taken at their word, would give the wrong tracks or times."""

import numpy as np
import pandas as pd
import pytest

from tests.tracks.writers import FORMATS, walks
from vjpsweep.core.errors import InputError


def csv(table):
    return table.to_csv(index=False)


def assert_positions(found, spots, axes="xy"):
    np.testing.assert_allclose(found.table()[list(axes)], spots[list(axes)], rtol=1e-12)


def cellprofiler(spots, movie, length):
    first = spots.frame == spots.groupby([movie, spots.track]).frame.transform("min")
    image = movie * length + spots.frame + 1
    return pd.DataFrame(
        {
            "ImageNumber": image,
            "Location_Center_X": spots.x,
            "Location_Center_Y": spots.y,
            "TrackObjects_Label_50": spots.track,
            "TrackObjects_ParentImageNumber_50": image.shift().where(~first, 0),
            "TrackObjects_Lifetime_50": spots.groupby([movie, spots.track]).cumcount() + 1,
        }
    )


@pytest.mark.parametrize("without", ["ParentImageNumber", "Lifetime"])
def test_cellprofiler_movies_are_kept_apart(read, without):
    spots = walks(6).query("not (track == 5 and frame < 4)")
    movie = (spots.track - 1) // 2
    table = cellprofiler(spots.assign(track=(spots.track - 1) % 2 + 1), movie, 16)
    table = table.drop(columns=f"TrackObjects_{without}_50")
    found = read(csv(table.sample(frac=1, random_state=0)), dt=1)
    assert sorted(found.pieces()) == ["1/1", "1/2", "2/1", "2/2", "3/1", "3/2"]
    np.testing.assert_allclose(found.pieces()["3/1"][0], spots.query("track == 5")[["x", "y"]])


def test_one_cellprofiler_movie_keeps_its_labels_across_a_gap(read):
    spots = walks(2).query("(track == 1 and frame != 8) or (track == 2 and frame >= 8)")
    found = read(csv(cellprofiler(spots, spots.track * 0, 16)), dt=1)
    assert list(found.pieces()) == ["1", "2"]


@pytest.mark.parametrize("kind", [int, float, bool])
@pytest.mark.parametrize("suffix", ["#wcentroid (cm)", ""])
def test_rows_marked_as_missing_are_set_aside(read, kind, suffix):
    spots = walks(1)
    table = spots.assign(missing=spots.frame.between(5, 8).astype(kind)).drop(columns="track")
    found = read(csv(table.rename(columns={"x": f"X{suffix}", "y": f"Y{suffix}"})), dt=1)
    assert_positions(found, spots[~spots.frame.between(5, 8)])
    assert "4 points marked as missing" in found.warnings[0]


@pytest.mark.parametrize("options", [{"body_part": "c"}, {"x": "c.x", "y": "c.y"}])
def test_low_scores_of_sleap_are_counted(read, options):
    rows = (
        f"a,{s.frame},0.1,1,1,0.1,{s.x},{s.y},{0.2 if s.frame < 3 else 0.9}\n"
        for s in walks(1).itertuples()
    )
    text = "track,frame_idx,instance.score,b.x,b.y,b.score,c.x,c.y,c.score\n" + "".join(rows)
    assert "kept 3 points with a likelihood below" in read(text, **options).warnings[0]


def test_an_angle_is_not_taken_for_time(read):
    spots = walks(3, 60)
    angle = np.random.default_rng(0).uniform(0, 6.28, len(spots))
    table = spots.assign(tHead=angle).rename(columns={"x": "xHead", "y": "yHead", "frame": "n"})
    with pytest.raises(InputError, match=r"'tHead' is named like a time.*--frame"):
        read(csv(table))
    assert read(csv(table), frame="n").dt is None
    for options in ({"frame": "n"}, {"row_order": True}):
        found = read(csv(table), dt=1, **options)
        assert_positions(found, spots)
        assert found.summary()["pieces"] == 3


def test_rows_that_are_not_in_order_are_not_taken_for_frames(read):
    table = walks(3, 60).rename(columns={"x": "from_x", "y": "from_y", "frame": "n"})
    assert read(csv(table)).summary()["pieces"] == 3
    with pytest.raises(InputError, match="do not seem to be in order"):
        read(csv(table.sample(frac=1, random_state=0)))


def test_trackmate_edges_are_refused(read):
    names = "TRACK_ID,SPOT_SOURCE_ID,SPOT_TARGET_ID,EDGE_TIME,EDGE_X_LOCATION,EDGE_Y_LOCATION"
    with pytest.raises(InputError, match="table of links"):
        read(f"{names}\n0,1,2,0.5,3.1,4.2\n0,2,3,1.5,3.4,4.9\n")


@pytest.mark.parametrize("heading", ["t", "Time", "timestamp"])
@pytest.mark.parametrize("seconds", [0.05, 1, 30, 60, 300, 600, 1800])
def test_serial_days(read, heading, seconds):
    spots = walks()
    spots.insert(1, heading, 45322.5 + spots.pop("frame") * seconds / 86400)
    found = read(csv(spots))
    assert (found.dt, found.summary()["pieces"]) == (pytest.approx(seconds, rel=1e-4), 3)
    assert "spreadsheet's dates" in found.warnings[0]
    assert read(csv(spots), time_unit="s").dt == pytest.approx(seconds / 86400, rel=1e-4)


@pytest.mark.parametrize("dt", [0.001, 0.05, 1 / 24, 1 / 30, 1 / 29.97, 1 / 7, 2])
def test_seconds_since_midnight_are_not_days(read, dt):
    spots = walks()
    spots.insert(1, "time", 45322 + spots.pop("frame") * dt)
    assert read(csv(spots)).dt == pytest.approx(dt)
    assert read(csv(spots.rename(columns={"time": "date"}))).dt == pytest.approx(dt * 86400)


@pytest.mark.parametrize("order", ["track", "frame"])
def test_row_order(read, order):
    spots = walks()
    spots.loc[20, ["x", "y"]] = np.nan
    table = spots.sort_values(order, kind="stable").drop(columns="frame").assign(PID=7)
    with pytest.raises(InputError, match="--row-order"):
        read(csv(table))
    found = read(csv(table) + "end of file\n", row_order=True, dt=1)
    assert found.tracks == 3
    assert_positions(found, spots.dropna())
    assert list(found.table().t) == list(spots.dropna().frame)
    with pytest.raises(InputError, match="give only one"):
        read(csv(table), row_order=True, frame="PID")


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ("track frame x", {}),
        ("frame x", {}),
        ("x", {"row_order": True}),
        ("track x", {"row_order": True}),
        ("track frame x intensity note", {}),
        ("frame x other", {"y": "none"}),
        ("track frame x y", {"y": "none"}),
        ("frame other", {"x": "other"}),
    ],
)
def test_tracks_along_a_line(read, columns, options):
    spots = walks(3 if "track" in columns else 1)
    table = spots.assign(intensity=spots.y, note="ok", other=spots.x)[columns.split()]
    found = read(csv(table), dt=1, **options)
    assert found.dimensions == 1
    assert_positions(found, spots, "x")


def test_a_line_with_no_header(read):
    text = walks(1)[["frame", "x"]].to_csv(index=False, header=False)
    assert_positions(read(text, frame=1, x=2, y="none", dt=1), walks(1), "x")


def test_a_column_that_may_be_y_is_not_passed_over(read):
    with pytest.raises(InputError, match="--y none"):
        read(csv(walks().rename(columns={"y": "row"})))


@pytest.mark.parametrize("numbered", [False, True])
def test_an_empty_last_heading_over_a_column_or_beside_row_numbers(read, numbered):
    spots = walks(1)
    row = "{0.Index},{0.frame},{0.x},{0.y}\n" if numbered else "{0.frame},{0.x},{0.y},{0.x}\n"
    assert_positions(
        read("frame,x,y,\n" + "".join(map(row.format, spots.itertuples())), dt=1), spots
    )


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        *((name, "µm") for name in ("xlsx", "trackmate-7", "session", "mtrackj-table", "imaris")),
        ("simple-xml", "pixel"),
        ("motive", "mm"),
        ("plain", None),
    ],
)
def test_the_unit_of_length_of_a_format(read, name, unit):
    assert read(FORMATS[name][0](walks())).length_unit == unit


@pytest.mark.parametrize(
    ("heading", "unit"),
    [("{} (nm)", "nm"), ("{}_px", "pixel"), ("{} [microns]", "µm"), ("{} (a.u.)", None)],
)
def test_the_unit_of_length_in_a_heading(read, heading, unit):
    table = walks().rename(columns={axis: heading.format(axis) for axis in "xy"})
    assert read(csv(table)).length_unit == unit


def test_whole_nanometres_are_not_called_pixels(read):
    table = walks().assign(time=lambda s: s.frame / 4, x=lambda s: (300 * s.x).round())
    table = table[["track", "time", "x"]].rename(columns={"time": "time (s)"})
    assert "whole pixels" in read(csv(table)).warnings[0]
    assert read(csv(table.rename(columns={"x": "x (nm)"}))).warnings == []
