import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import vjpsweep
from vjpsweep.summary.ranking import rank
from vjpsweep.views.text.region import region
from vjpsweep.views.text.summary_file import summary_text
from vjpsweep.views.text.verdict import verdict

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def results(small_results):
    """The cheap two-state is the nearest at Δt = 0.5, and far off at 2, where ABC is near."""
    made = small_results.isel(replicate=[0] * 5).assign_coords(replicate=range(5))
    made["status"][:], made["message"][:] = "ok", ""
    made["lower"][:], made["upper"][:] = 0.1, 1
    noise = np.random.default_rng(0).lognormal(0, 0.01, made["estimate"].shape)
    distances = np.array([[0.01, 0.02, 0.04], [0.4, 0.4, 0.05]])
    made["distance"] = made["estimate"].copy(data=noise * distances[..., None, None])
    made["cpu_seconds"][:] = noise[..., 0] * [[1], [10], [30]]
    made["cost_per_ess"][:] = made["cpu_seconds"] / 100
    return made.assign_attrs(reference="exact")


def test_the_headline_states_a_reversal_and_its_factors(results):
    found = verdict(results)
    assert "two-state is the most accurate for λ at Δt = 0.5 s by a factor of 2 " in found.headline
    assert "abc-threshold is for λ at Δt = 2 s by a factor of 8" in found.headline
    assert "The order reverses." in dict(found.findings)["Accuracy for σ"]


def test_luck_among_many_settings_makes_no_headline(results):
    many = results.isel(dt=[0] * 300).assign_coords(dt=np.arange(1.0, 301))
    many["distance"][:] = np.random.default_rng(0).lognormal(-4, 0.1, many["distance"].shape)
    assert rank(many)["clear"].sel(criterion=["rate", "sigma"]).any()
    assert verdict(many).headline.startswith("No method can be told")


def test_cheap_and_wrong_does_not_win_nor_a_grid_by_its_ess(results):
    best = rank(results)["best"]
    assert best.sel(criterion="cpu_seconds").values.tolist() == ["two-state", "abc-threshold"]
    assert best.sel(criterion="cost_per_ess").values.tolist() == ["pmcmc", "abc-threshold"]
    assert "not ranked: two-state at Δt = 2 s" in dict(verdict(results).findings)["CPU time"]


def test_a_method_that_is_left_out_of_the_costs_is_named_though_it_is_dearer(results):
    point = results.isel(dt=[0])
    point["distance"].loc[{"algorithm": "pmcmc"}] = 1
    found = verdict(point)  # two-state's lead is 30 without pmcmc, and would be 10 with it
    assert "Leaving out methods where they are far off, two-state" in found.headline
    assert "not ranked: pmcmc" in dict(found.findings)["CPU time"]
    alone = verdict(point.sel(algorithm=["two-state", "pmcmc"]))
    assert "two-state takes the least CPU time" in alone.headline


def test_without_a_reference_accuracy_is_the_rmse(results):
    results["estimate"] = results["truth"] * 10 ** results["distance"]
    results = results.drop_vars("distance")
    found = rank(results).sel(criterion="rate")
    assert found["measure"] == "rmse"
    np.testing.assert_allclose(found["value"], vjpsweep.summarise(results)["rmse"][..., 0])
    np.testing.assert_allclose(found["factor"], [2, 8], rtol=0.02)


def test_the_reference_is_named_and_the_rest_are_ranked(results):
    headline = verdict(results.assign_attrs(reference="two-state")).headline
    assert headline.startswith("two-state is the reference itself")
    assert "of the rest, " in headline
    assert "pmcmc is" in headline


def test_a_method_that_assumes_another_truth_is_not_the_reference(results):
    results["settings"][0] = '{"use": "exact", "settings": {"gamma": Infinity}}'
    assert rank(results)["is_reference"].any()
    assert not rank(results.assign_coords(gamma=0.5))["is_reference"].any()


def test_it_says_when_nothing_can_be_told(results):
    assert "from one replicate" in verdict(results.isel(replicate=0)).headline
    assert not rank(results.isel(replicate=0))["clear"].any()
    assert "Only pmcmc has results" in verdict(results.sel(algorithm="pmcmc")).headline
    real = results.drop_vars("distance").assign(truth=results["truth"] * np.nan)
    assert "real tracks" in verdict(real.assign_attrs(tracks="digest")).headline
    results["distance"][:] = 0.01
    assert "No method can be told" in verdict(results).headline
    results["status"][:] = "pending"
    assert "No cell has a result so far" in verdict(results).headline


def test_gaps_and_doubts_are_flagged(results):
    results["status"][0, 0, :3] = ["pending", "failed", "doubtful"]
    found = verdict(results)
    assert found.headline.startswith("So far: ")
    assert "two-state (with doubtful fits)" in found.headline
    assert sum("1 of 30, in two-state" in caveat for caveat in found.caveats) == 3
    assert rank(results)["pairs"].sel(criterion="rate").values.tolist() == [3, 5]


def test_any_pattern_of_gaps_has_a_verdict(results):
    rng = np.random.default_rng(0)
    for share in np.linspace(0, 1, 15):
        results["status"][:] = np.where(rng.random(results["status"].shape) < share, "failed", "ok")
        assert "nan" not in verdict(results).text().split()


def test_a_region_takes_few_words():
    a, b = (xr.DataArray(np.arange(40), name=name) for name in "ab")
    x, y = np.meshgrid(a, b, indexing="ij")
    assert region(x > 29, [a, b]) == "at a = 30 to 39"
    assert region((x > 29) & (y == 2), [a, b]) == "at a = 30 to 39, b = 2"
    assert region((x > 29) ^ (x == y), [a, b]) == "at 420 of 1,600 settings (mostly a = 30 to 39)"


LABELS = ["=1+1", "a|b <i>_c_</i>", r"[x] 5% & \é λ 日"]


def test_a_summary_in_csv_has_full_precision_and_no_formula(results):
    written = summary_text(results.assign_coords(algorithm=LABELS), ".csv")
    frame = pd.read_csv(io.StringIO(written), converters={"distance": float})
    assert (
        frame["distance"].tolist()
        == vjpsweep.summarise(results)["distance"].values.ravel().tolist()
    )
    assert frame["algorithm"][0] == "'=1+1"


def test_a_summary_in_markdown_keeps_labels_as_text(results):
    from markdown_it import MarkdownIt

    written = summary_text(results.assign_coords(algorithm=LABELS), ".md")
    page = MarkdownIt().enable("table").render(written)
    assert page.count("<table>") == 3
    assert ">a|b &lt;i&gt;_c_&lt;/i&gt;</td>" in page


def test_a_summary_in_latex_is_ascii_and_compiles(results, tmp_path):
    written = summary_text(results.assign_coords(algorithm=LABELS), ".tex")
    assert written.isascii()
    assert r"{[}x{]} 5\% \& \textbackslash{}\'{e} $\lambda$ (U+65E5)" in written
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    page = rf"\documentclass{{article}}\begin{{document}}{written}\end{{document}}"
    (tmp_path / "paper.tex").write_text(page)
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper.tex"]
    subprocess.run(command, cwd=tmp_path, check=True)


def test_an_unknown_format_is_refused(results):
    with pytest.raises(vjpsweep.InputError, match=r"\.xlsx"):
        summary_text(results, ".xlsx")
