import numpy as np
import pandas as pd
import pytest

import vjpsweep
from vjpsweep.core.observations import Observations
from vjpsweep.fitting.fit_warnings import heading_doubts
from vjpsweep.sweep.execution.cells import cell_of
from vjpsweep.sweep.execution.task import compute
from vjpsweep.sweep.simulate import simulated_tracks
from vjpsweep.sweep.spec.reading import read_spec
from vjpsweep.sweep.spec.recording import same_tracks


def simulated(tracks=5, **point):
    return simulated_tracks(
        {"rate": 0.2, "dt": 0.25, "t_final": 50, "sigma": 0.05} | point, tracks, 1
    )


TABLE = simulated()
SERIES = vjpsweep.track_angles(TABLE)


def fitted(angles, **more):
    return vjpsweep.fit(angles, 0.25, "two-state", **more)


def test_what_is_unambiguous_is_taken():
    expected = fitted(SERIES)
    assert (expected.status, expected.warnings) == ("ok", ())
    for given in (dict(enumerate(SERIES)), pd.Series(SERIES), np.array(SERIES)):
        found = fitted(given)
        assert (found.estimate, found.status) == (expected.estimate, "ok")


@pytest.mark.parametrize(
    ("given", "remedy"),
    [
        (pd.DataFrame(np.transpose(SERIES)), "list of series"),
        (pd.DataFrame(SERIES), "list of series"),
        (TABLE, "track_angles"),
        ({0: 0.1, 1: 0.2}, "list of series"),
        ({"t": [0, 1], "angle": [0.1, 0.2]}, "holds columns"),
    ],
)
def test_labels_are_never_fitted(given, remedy):
    with pytest.raises(vjpsweep.InputError, match=remedy):
        fitted(given)


def test_time_down_the_columns_is_doubted_and_many_short_tracks_are_not():
    for given in (np.transpose(SERIES), np.transpose(SERIES).tolist()):
        assert "transpose" in fitted(given).message
    assert fitted(np.array(vjpsweep.track_angles(simulated(60, rate=1, t_final=5)))).status == "ok"


def test_headings_are_doubted():
    headings = [np.angle(np.exp(1j * (i + each.cumsum()))) for i, each in enumerate(SERIES)]
    assert "headings" in fitted(headings).message
    with pytest.warns(UserWarning, match="headings"):
        vjpsweep.log_likelihood(headings, 0.25, 0.2, 0.05)


@pytest.mark.parametrize("rate", [0.05, 1, 4, 8, 16, 60])
@pytest.mark.parametrize("more", [{"sigma": 0}, {"sigma": 1}, {"sigma": 0, "gamma": 0.3}])
def test_true_changes_do_not_pass_for_headings(rate, more):
    [angles] = vjpsweep.track_angles(simulated(1, rate=rate, t_final=2_000, **more))
    for part in (angles, *np.array_split(angles, 100)):
        assert not heading_doubts(Observations.of(part, 0.25))


@pytest.mark.parametrize("dt", [0.27, 0.35, 0.5])
def test_two_intervals_are_refused(dt):
    other = simulated(1, dt=dt).assign(track=9)
    with pytest.raises(vjpsweep.InputError, match=f"0.25 in track . and by {dt} in track 9"):
        vjpsweep.track_angles(pd.concat([TABLE, other]))


def test_uneven_times_are_one_interval():
    jitter = np.random.default_rng(0).uniform(-0.012, 0.012, len(TABLE))
    assert len(vjpsweep.track_angles(TABLE.assign(t=TABLE.t + jitter))) == 5


def test_the_priors_edge_is_a_doubt_unless_it_stands_for_no_noise():
    assert 'prior={"log10_rate"' in fitted(SERIES, prior={"log10_rate": [0, 1]}).message
    assert "σ leans" in fitted(SERIES, prior={"log10_sigma": [-1, 1]}).message
    noiseless = fitted(vjpsweep.track_angles(simulated(sigma=0)))
    assert noiseless.status == "ok"
    assert "σ leans on the prior's lower edge" in noiseless.warnings[0]


def test_few_angles():
    assert "under 10 angles" in fitted(SERIES[0][:5]).message
    assert "under 50 angles" in fitted(SERIES[0][:40]).warnings[0]


def test_a_sweep_over_tracks_has_the_warnings(tmp_path):
    TABLE.to_csv(file := tmp_path / "a.csv", index=False)
    grid = {"dt": 0.25, "method": "two-state"}
    spec = read_spec({"tracks": {"file": file}, "grid": grid, "prior": {"log10_rate": [0, 1]}})
    outcome = compute(cell_of(spec, {"dt": 0.25}, spec.algorithms["two-state"], 0))
    assert outcome.status == "doubtful"
    assert "log10_rate = [LOW, HIGH] under [prior]" in outcome.message


def walk(rng, dt, t_final, *, spread):
    return rng.normal(0, spread, (round(t_final / dt) + 1, 3)).cumsum(axis=0)


def test_a_sweep_gives_uncut_tracks_to_a_model_of_positions(tmp_path, monkeypatch):
    monkeypatch.setattr("vjpsweep.registry.models.MODELS.registered", {})
    vjpsweep.register_model("walk", walk, parameters={"spread": vjpsweep.Parameter(0.1, 10)})
    table = TABLE.assign(z=TABLE.t).drop(index=4)

    def spec_of(rows, methods):
        rows.to_csv(file := tmp_path / "a.csv", index=False)
        own = {"own": {"use": "abc-smc", "model": "walk"}}
        grid = {"dt": 0.5, "method": methods}
        return read_spec({"tracks": {"file": file}, "grid": grid, "methods": own})

    spec = spec_of(table, ["exact", "own"])
    cut, uncut = (
        cell_of(spec, {"dt": 0.5}, method, 0).experiment.observations().positions
        for method in spec.algorithms.values()
    )
    assert {track.shape[1] for track in cut} == {2}
    assert [track.shape for track in uncut] == [(101, 3)] * 5
    np.testing.assert_equal(uncut[0][:4, 2], [0, 0.5, np.nan, 1.5])
    assert same_tracks(spec.layout.tracks, spec_of(table, "exact").layout.tracks)
    assert not same_tracks(
        spec.layout.tracks, spec_of(table.assign(z=-table.z), "own").layout.tracks
    )
