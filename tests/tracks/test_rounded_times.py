from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vjpsweep
from vjpsweep.tracks import reader

SAMPLES = Path(__file__).parent / "samples"


def film(rate, digits=2, missing=0.0, tracks=3, frames=200, turning=0.2, seed=0):
    rng = np.random.default_rng(seed)
    track, frame = np.divmod(np.arange(tracks * frames), frames)
    frame += 37 * track
    path = 300 + np.exp(1j * rng.normal(0, turning, len(frame)).cumsum()).cumsum() + 300j
    times = np.round(frame / rate, digits)
    columns = {"track": track, "frame": frame, "time (s)": times, "x": path.real, "y": path.imag}
    return pd.DataFrame(columns)[rng.random(len(frame)) >= missing]


def true_lengths(table):
    opens = (table.frame.diff() != 1) | (table.track.diff() != 0)
    return np.bincount(opens.cumsum())[1:].tolist()


def lengths(found):
    return [len(piece) for pieces in found.pieces().values() for piece in pieces]


@pytest.mark.parametrize("without", [[], ["frame"]])
@pytest.mark.parametrize("missing", [0, 0.05])
@pytest.mark.parametrize(
    ("rate", "digits"),
    [(rate, 2) for rate in (24, 29.97, 30, 33, 40, 48, 59.94, 60, 70, 75, 80, 90)]
    + [(7, 1), (60, 3), (700, 3)],
)
def test_the_interval_and_the_true_gaps_are_found(read, rate, digits, missing, without):
    table = film(rate, digits, missing)
    found = read(table.drop(columns=without).to_csv(index=False))
    assert found.dt == pytest.approx(1 / rate, rel=0.01)
    assert lengths(found) == true_lengths(table)
    spans = table.groupby("track").frame.agg(np.ptp) + 1
    assert [len(track.positions) for track in found.uncut_tracks().values()] == spans.tolist()
    assert any("rounded" in warning for warning in found.warnings)
    assert len(vjpsweep.track_angles(found.table())) == sum(n > 2 for n in lengths(found))


@pytest.mark.parametrize("rate", [120, 250])
def test_frames_faster_than_the_last_digit_need_their_numbers(read, rate):
    found = read(film(rate).to_csv(index=False))
    assert (found.dt, lengths(found)) == (pytest.approx(1 / rate, rel=0.01), [200] * 3)
    found = read(film(rate).drop(columns="frame").to_csv(index=False))
    assert any("no digit below 0.01" in warning for warning in found.warnings)


@pytest.mark.parametrize("turning", [0.2, 10])
@pytest.mark.parametrize("missing", [0.03, 0.1, 0.3, "every third", "every tenth"])
def test_missing_frames_do_not_pass_for_rounding(read, missing, turning):
    if isinstance(missing, str):
        table = film(100, turning=turning)
        table = table[table.frame % (3 if "third" in missing else 10) > 0]
    else:
        table = film(100, missing=missing, turning=turning)
    found = read(table.drop(columns="frame").to_csv(index=False))
    assert (found.dt, lengths(found)) == (0.01, true_lengths(table))


def test_films_of_two_rates_do_not_pass_for_rounding(read):
    table = pd.concat([film(50), film(100 / 3, tracks=1).assign(track=9)])
    found = read(table.to_csv(index=False))
    assert found.dt == 0.02
    assert any("uneven" in warning for warning in found.warnings)


def test_a_pause_in_a_rounded_film_is_cut(read):
    table = film(60, tracks=1)
    table.loc[100:, "time (s)"] += 5
    found = read(table.to_csv(index=False))
    assert (found.dt, lengths(found)) == (pytest.approx(1 / 60, rel=0.01), [100, 100])


def test_whole_numbers_under_our_own_header_stay_seconds_with_a_warning(read):
    table = film(25).assign(t=lambda rows: 40 * rows.frame)[["track", "t", "x", "y"]]
    text = table.to_csv(index=False)
    found = read(text)
    assert found.dt == 40
    [warning] = found.warnings
    assert all(words in warning for words in ("whole numbers", "seconds", "--time-unit ms"))
    assert read(text, time_unit="ms").dt == 0.04
    assert read(text, time_unit="s").warnings == read(text, dt=40).warnings == []
    assert read(text.replace(",t,", ",t (s),")).warnings == []


def test_the_sample_of_rounded_times():
    found = reader.read(SAMPLES / "rounded-times.csv")
    assert (found.dt, found.summary()["pieces"]) == (pytest.approx(1 / 60, rel=0.01), 3)


def test_the_sample_of_milliseconds_under_our_own_header():
    found = reader.read(SAMPLES / "own-header.csv")
    assert found.dt == 40
    assert "whole numbers" in found.warnings[0]
