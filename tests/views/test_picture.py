import io

import numpy as np

from vjpsweep.views.panels import panels
from vjpsweep.views.picture import picture
from vjpsweep.views.table import APPROXIMATE


def drawn(results):
    figure = picture(results)
    figure.savefig(io.BytesIO(), dpi=20)
    return figure


def test_panels_show_the_results_in_the_order_of_the_axis(small_results):
    results = small_results.isel(dt=[1, 0], replicate=[0]).sel(algorithm=["pmcmc"])
    _, sigma, cost = panels(results, "dt")
    expected = results.sortby("dt").sel(parameter="sigma").squeeze()
    np.testing.assert_array_equal(sigma.Doubtful.I["sigma_estimate"], expected["estimate"])
    np.testing.assert_array_equal(sigma.Interval.I["y_end"], expected["upper"])
    np.testing.assert_array_equal(sigma.Truth.I["y_end"], [0.04, 0.04])
    np.testing.assert_array_equal(cost.Doubtful.I["cost_per_ess"], expected["cost_per_ess"])


def test_the_picture_holds_every_interval_and_the_caveat(small_results):
    results = small_results.isel(replicate=[0])
    figure = drawn(results)
    for axes, name in zip(figure.axes, ["rate", "sigma"], strict=False):
        low, high = axes.get_ylim()
        values = results.sel(parameter=name)
        assert axes.get_yscale() == "log"
        assert low <= values["lower"].min() < values["upper"].max() <= high
    assert APPROXIMATE in figure.get_supxlabel()


def test_users_text_is_not_mathematics(small_results):
    results = small_results.assign_coords(algorithm=[r"$\oops$", "a", "b"])
    figure = drawn(results.assign_attrs(name=r"$\oops$"))
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == [r"$\oops$", "a", "b *", "truth", "doubtful"]


def test_a_lone_failed_cell_is_drawn(small_results):
    results = small_results.isel(dt=0, algorithm=[0], replicate=[0])
    for name in ("estimate", "lower", "upper", "cost_per_ess"):
        results[name][...] = np.nan
    results["status"][...] = "failed"
    assert all(len(panel.Missing.I) == 1 for panel in panels(results, "dt"))
    assert drawn(results).legends[0].get_texts()[-1].get_text() == "failed or pending"
