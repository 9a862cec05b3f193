import pytest

import vjpsweep
from tests.sweep.helpers import computed
from vjpsweep.plots.sweep_picture import write_png
from vjpsweep.reports.sweeps import notes, overview
from vjpsweep.sweep.simulate import simulated_tracks
from vjpsweep.sweep.spec.reading import read_spec

TRACKS = simulated_tracks({"rate": 0.5, "dt": 0.1, "t_final": 12, "sigma": 0.05}, 2, seed=1)


@pytest.fixture
def spec(tmp_path):
    TRACKS.to_csv(tmp_path / "spots.csv", index=False)

    def write(grid="dt = [0.1, 0.3]", tracks='file = "spots.csv"'):
        text = f'replicates = 2\n[tracks]\n{tracks}\n[grid]\nmethod = "two-state"\n{grid}'
        (tmp_path / "a.toml").write_text(text)
        return tmp_path / "a.toml"

    return write


def test_frames_are_dropped_and_there_is_no_truth(spec, client, tmp_path):
    results = vjpsweep.run(spec(), client=client)
    thirds = vjpsweep.track_angles(TRACKS.groupby("track").nth(slice(None, None, 3)))
    cell = results.sel(dt=0.3, replicate=0)
    expected = vjpsweep.fit(thirds, 0.3, "two-state").estimate
    assert cell["estimate"].values.ravel() == pytest.approx(list(expected.values()), rel=0.01)
    assert results["truth"].isnull().all()
    assert results["truth_rank"].isnull().all()
    assert vjpsweep.summarise(results)["coverage"].isnull().all()
    assert notes.REAL_TRACKS in " ".join(overview.text(results).split())
    assert vjpsweep.replay(cell)["observed_data"].sizes["time"] == 2 * 39
    write_png(results, tmp_path / "a.png")


def test_a_changed_file_is_noticed_and_one_saved_anew_is_not(spec, client, tmp_path):
    assert computed(spec(), tmp_path / "out", client) == 4
    TRACKS[::-1].to_csv(tmp_path / "spots.csv", index=False, sep="\t")
    assert computed(spec("dt = [0.1, 0.2, 0.3]"), tmp_path / "out", client) == 2
    TRACKS.assign(x=TRACKS["x"].where(TRACKS.index != 7, 0.5)).to_csv(
        tmp_path / "spots.csv", index=False
    )
    with pytest.raises(vjpsweep.InputError, match=r"other tracks.*corrected how the file is read"):
        vjpsweep.run(spec(), tmp_path / "out", client)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"grid": "dt = 0.25"}, "grid.dt: 0.25 is not a whole multiple"),
        ({"grid": "dt = 0.01"}, "grid.dt: 0.01 is not a whole multiple"),
        ({"grid": "dt = 10"}, "grid.dt: at 10 the tracks have 0 angles"),
        ({"grid": "dt = 1\nsigma = 1"}, "grid.sigma: there is no such key; it is for simulations"),
        ({"tracks": "dt = 1"}, "tracks.file: is missing"),
        ({"tracks": 'file = "spots.csv"\ndtt = 1'}, "dtt.*did you mean 'dt'"),
    ],
)
def test_bad_specs(spec, change, message):
    with pytest.raises(vjpsweep.InputError, match=message):
        read_spec(spec(**change))
