import io

import pytest
from matplotlib.figure import Figure

from vjpsweep import InputError, plots
from vjpsweep.views.picture import picture, write_png
from vjpsweep.views.text.table import APPROXIMATE


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_runs_picture_holds_every_interval_and_the_caveat(small_results, monkeypatch, tmp_path):
    saved = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: saved.append(figure))
    results = small_results.isel(replicate=[0])
    write_png(results, tmp_path / "results.png")
    [figure] = saved
    assert len(figure.axes) == 3
    for axes, name in zip(figure.axes, ["rate", "sigma"], strict=False):
        low, high = axes.get_ylim()
        values = results.sel(parameter=name)
        assert axes.get_yscale() == "log"
        assert low <= values["lower"].min() < values["upper"].max() <= high
    assert APPROXIMATE in figure.get_supxlabel().replace("\n", " ")
    assert legend(figure) == ["two-state", "pmcmc", "abc-threshold *", "truth", "doubtful"]


def test_users_text_is_not_mathematics(small_results):
    results = small_results.assign_coords(algorithm=[r"$\oops$", "_a", "{b}"])
    figure = picture(plots.cost(results.assign_attrs(name=r"$\oops$")))
    figure.savefig(io.BytesIO(), dpi=20)
    assert legend(figure) == [r"$\oops$", "_a", "{b} *", "doubtful"]


@pytest.mark.parametrize(
    ("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_the_name_chooses_the_format(small_results, tmp_path, kind, start):
    plots.save(plots.cost(small_results), file := tmp_path / f"cost.{kind}")
    assert file.read_bytes().startswith(start)


def test_what_cannot_be_saved_is_refused(small_results, tmp_path):
    plot = plots.cost(small_results)
    with pytest.raises(InputError, match="end the name in"):
        plots.save(plot, tmp_path / "cost.html")
    with pytest.raises(InputError, match="cannot be written"):
        plots.save(plot, tmp_path / "absent" / "cost.png")
    with pytest.raises(InputError, match="not from"):
        plots.save(small_results, tmp_path / "cost.png")


def test_a_tilde_is_the_home_folder(small_results, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    plots.save(plots.cost(small_results), "~/cost.svg")
    assert (tmp_path / "cost.svg").is_file()
