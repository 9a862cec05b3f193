"""Clock times, dates, and units in cells."""

import pandas as pd
import pytest

from tests.tracks.writers import walks
from vjpsweep.core.errors import InputError

SPOTS = walks(2)


def timed(times, columns=("track", "time", "x", "y")):
    return SPOTS.assign(time=times)[list(columns)].to_csv(index=False)


def stamps(start, step):
    return pd.Timestamp(start) + pd.to_timedelta(SPOTS.frame * step, "s")


def summary(found):
    return found.dt, found.summary()["pieces"], found.summary()["points_kept"]


@pytest.mark.parametrize(
    "form",
    [
        "%H:%M:%S.%f",
        "%H:%M:%S,%f",
        "%M:%S.%f",
        "%I:%M:%S.%f %p",
        "%Y-%m-%d %H:%M:%S.%f",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%d/%m/%Y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%d.%m.%y %H:%M:%S.%f",
        "%d-%b-%Y %H:%M:%S.%f CET",
    ],
)
@pytest.mark.parametrize("shuffled", [False, True])
def test_a_track_goes_on_past_midnight(read, form, shuffled):
    head, *rows = timed(stamps("2024-02-01 23:59:59", 0.1).dt.strftime(form)).splitlines()
    rows = rows[1::2] + rows[::2][::-1] if shuffled else rows
    assert summary(read("\n".join([head, *rows]))) == (0.1, 2, 32)


def test_offsets_are_followed_when_the_clocks_change(read):
    times = stamps("2024-03-31 00:59:00+00:00", 10).map(
        lambda t: t.tz_convert("+02:00" if t.hour else "+01:00").isoformat()
    )
    assert summary(read(timed(times))) == (10, 2, 32)
    with pytest.raises(InputError, match=r"line 8: .*time zone"):
        read(timed(times).replace("+01:00", " CET").replace("+02:00", " CEST"))


def test_durations_and_several_days_without_dates(read):
    assert summary(read(timed(pd.to_timedelta(SPOTS.frame * 3, "h")))) == (10800, 2, 32)
    times = stamps("2024-01-01", 4 * 3600).dt.strftime("%H:%M:%S")
    assert summary(read(timed(times))) == (14400, 2, 32)


def test_what_is_ambiguous_is_refused(read):
    with pytest.raises(InputError, match=r"line 2: .*day or the month"):
        read(timed(SPOTS.frame.map(lambda f: f"{f % 12 + 1:02}/01/2024")))
    short = timed(SPOTS.frame.map(lambda f: f"{f // 2}:{f % 2 * 30:02}"))
    with pytest.raises(InputError, match=r"line 2: .*--time-unit s"):
        read(short)
    assert (read(short, time_unit="s").dt, read(short, time_unit="min").dt) == (30, 1800)
    assert read(short.replace("time", "time (hh:mm)")).dt == 1800


@pytest.mark.parametrize("form", ["%H:%M:%S", "%H:%M:%S:00"])
def test_frames_serve_where_the_clock_does_not(read, form):
    times = stamps("2024-01-01 10:00", 0.2).dt.strftime(form)
    found = read(timed(times, ("track", "frame", "time", "x", "y")))
    assert summary(found) == (None, 2, 32)
    assert "only the frames" in found.warnings[0]


@pytest.mark.parametrize("separator", [",", "\t"])
def test_units_in_cells(read, separator):
    spots = SPOTS.assign(
        time=SPOTS.frame.map(lambda f: f"{f * 250} ms" if f < 4 else f"{f / 4}s"),
        x=SPOTS.x.map("{} µm".format),
        y=SPOTS.y.map("{} µm".format),
    )
    text = spots.drop(columns="frame").to_csv(index=False, sep=separator)
    found = read(text)
    assert summary(found) == (0.25, 2, 32)
    assert found.table().x.to_numpy() == pytest.approx(SPOTS.x)
    with pytest.raises(InputError, match=r"line 3: x is .* other cells are in mm"):
        read(text.replace("µm", "mm", 1))
