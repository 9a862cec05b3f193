import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import vjpsweep
from tests.plots.test_plots import frame_of, legend
from tests.sweep.summary.made_up import laws
from vjpsweep import InputError, plots
from vjpsweep.cli.commands import app

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

BUDGETS = [0.01, 0.1, 1]
GRID = {"t_final": [256, 16, 64]}
METHODS = {
    "power": (1000, lambda r: r.t_final**r.dt),
    "misses": (lambda r: xr.where(r.t_final > 64, 50, 1000), lambda r: r.t_final**0.5),
    "bound": (lambda r: xr.where(r.t_final < 64, 1e6, 1000), lambda r: r.t_final**1.5),
    "once": (lambda r: xr.where(r.t_final == 64, 1000, 5), 1),
}


@pytest.fixture
def results():
    return laws(METHODS, GRID, budget=BUDGETS)


def test_exponents_are_found_from_the_known_costs_alone(results):
    table = vjpsweep.scaling(results, "t_final")
    assert list(table) == ["dt", "algorithm", "exponent", "lower", "upper"]
    assert table["algorithm"].tolist() == [*METHODS] * 2
    assert_allclose(table["exponent"], [1, 0.5, 1.5, np.nan, 2, 0.5, 1.5, np.nan], atol=0.03)
    assert table.query("algorithm == 'once'")[["lower", "upper"]].isna().all(axis=None)


def test_one_replicate_at_one_point_has_a_slope_and_no_interval(results):
    results["evaluations"][...] = results["cpu_seconds"] ** 2
    one = results.sel(dt=1, replicate=0, algorithm="power")
    [row] = vjpsweep.scaling(one, "t_final", cost="evaluations").itertuples()
    assert row.exponent == pytest.approx(2, abs=0.1)
    assert np.isnan([row.lower, row.upper]).all()


@pytest.mark.parametrize("replicates", [3, 8])
def test_intervals_cover_the_true_exponent(replicates):
    grid = GRID | {"dt": np.linspace(0.1, 4, 400).tolist()}
    methods = {"a": (500, lambda r: r.t_final**1.5)}
    table = vjpsweep.scaling(
        laws(methods, grid, noise=0.5, budget=BUDGETS, replicates=replicates), "t_final"
    )
    covered = (table["lower"] < 1.5) & (table["upper"] > 1.5)
    assert covered.mean() > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(table))
    assert (table["upper"] - table["lower"]).median() < 3 / np.sqrt(replicates)


@pytest.mark.parametrize("function", [vjpsweep.scaling, plots.scaling])
def test_what_has_no_slope_is_refused(function):
    grid = {"gamma": [1, "inf"], "position_noise": [0, 0.1]}
    results = laws({"a": (1000, 1)}, grid, budget=BUDGETS)
    unmeasured = results.drop_vars(["distance", "equivalent_draws", "joint_equivalent_draws"])
    for part, axis, words in [
        (results, "t_final", "not an axis that varies here; use one of dt"),
        (results, "budget", "not an axis that varies"),
        (results, "gamma", "gamma = ∞ has no place on a log scale"),
        (results, "position_noise", "position_noise = 0 has no place"),
        (results.sel(budget=1), "dt", "needs several budgets"),
        (unmeasured, "dt", "`reference`"),
    ]:
        with pytest.raises(InputError, match=words):
            function(part, axis)


def test_the_plot_has_true_log_axes_and_joins_only_known_costs(results):
    plot = plots.scaling(results, "t_final")
    assert [frame_of(panel).title for panel in plot] == ["Δt = 1 s", "Δt = 2 s"]
    second = plot.values()[1]
    assert frame_of(second).x.log
    assert frame_of(second).y.log
    assert second.Link.I["x"].tolist() == [16, 64, 256]
    assert_allclose(second.Link.I["y"], [25.6, 409.6, 6553.6], rtol=0.02)
    assert second.Link.II["x"].tolist() == [16, 64]
    assert second.Bound.I["x"].tolist() == [16]
    assert len(second.Missed.I) == 3
    assert second.Text.I["text"][0].startswith("power: slope 2.00 [")
    assert {"at most this", "target not reached"} <= set(legend(plot))


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    ["show {}", "plot {} scaling --axis t_final --out {}.svg", "report {} --out {}.html"],
    ids=lambda line: line.split()[0],
)
def test_commands_take_a_cost(results, tmp_path, line):
    results["evaluations"][...] = results["cpu_seconds"] * 1000
    results.sel(dt=[1]).to_netcdf(file := tmp_path / "results.nc")
    words = [word.format(file) for word in line.split()]
    with pytest.raises(InputError, match=r"^--cost: no cell of these results has wall_seconds"):
        CliRunner().invoke(app, [*words, "--cost", "wall-seconds"], catch_exceptions=False)
    assert list(tmp_path.iterdir()) == [file]
    done = CliRunner().invoke(app, [*words, "--cost", "evaluations"], catch_exceptions=False)
    written = [each.read_text(encoding="utf-8") for each in tmp_path.glob("results.nc.*")]
    assert "Evaluations to match 100 exact draws" in "".join([done.stdout, done.stderr, *written])
