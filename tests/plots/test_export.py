import io
import re
from itertools import combinations

import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from vjpsweep import InputError, plots
from vjpsweep.plots.export import picture
from vjpsweep.plots.sweep_picture import write_png
from vjpsweep.reports.value_formats import APPROXIMATE


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def caption(figure):
    return " ".join(text.get_text() for text in figure.texts).replace("\n", " ").strip()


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
    assert APPROXIMATE in caption(figure)
    assert legend(figure)[:5] == ["two-state †", "pmcmc", "abc-threshold *", "truth", "doubtful"]


def test_users_text_is_not_mathematics(small_results):
    results = small_results.assign_coords(algorithm=[r"$\oops$", "_a", "{b}"])
    figure = picture(plots.cost(results.assign_attrs(name=r"$\oops$")))
    figure.savefig(io.BytesIO(), dpi=20)
    assert legend(figure)[:3] == [r"$\oops$ †", "_a", "{b} *"]


@pytest.mark.slow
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


def test_a_pdf_has_the_width_and_embeds_truetype(small_results, tmp_path):
    plots.save(plots.cost(small_results), file := tmp_path / "cost.pdf", width_mm=85)
    content = file.read_bytes()
    width = float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", content)[1])
    assert width == pytest.approx(85 / 25.4 * 72)
    assert b"/FontFile2" in content
    assert b"/Type3" not in content


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({}, APPROXIMATE),
        ({"width_mm": 85}, ""),
        ({"width_mm": 85, "caption": True}, APPROXIMATE),
        ({"caption": "Mine."}, "Mine."),
    ],
)
def test_a_figure_for_a_paper_has_a_caption_only_if_asked(
    small_results, monkeypatch, options, text
):
    saved = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: saved.append(figure))
    plots.save(plots.cost(small_results), "cost.pdf", **options)
    assert text in caption(saved[0]) if text else not caption(saved[0])
    assert "† arbitrary ESS" in legend(saved[0])


@pytest.mark.slow
@pytest.mark.parametrize("draw", [plots.accuracy, plots.accuracy_for_cost, plots.best])
def test_type_is_legible_and_apart_at_85_mm(small_results, draw):
    figure = picture(draw(small_results), 85)
    figure.draw_without_rendering()
    assert min(t.get_fontsize() for t in figure.findobj(Text) if t.get_text()) >= 7
    parts = [*figure.axes, *figure.legends, *figure.texts]
    boxes = [part.get_tightbbox() for part in parts]
    assert all(box.x0 >= -1 and box.x1 <= figure.bbox.width + 1 for box in boxes)
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
