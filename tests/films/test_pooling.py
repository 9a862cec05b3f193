"""What `compare` says of made-up fits."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from vjpsweep.films.analysis import quantities
from vjpsweep.films.compare_films import compared_film
from vjpsweep.films.comparison_result import HowDescribed
from vjpsweep.films.film import Film, FilmProblem
from vjpsweep.films.film_set import ListedFilm
from vjpsweep.films.pooling import Pooling, compared_quantities
from vjpsweep.films.request import FitOptions
from vjpsweep.films.result import FileSummary
from vjpsweep.films.saved_fits import Measurement
from vjpsweep.plots.figure import chart_of
from vjpsweep.plots.films import comparison_plots

REQUEST = FitOptions().request("turns")
SHOWN = quantities(REQUEST.film_model)
HOW = HowDescribed(
    ruler=3, angle=60, quantities=compared_quantities("unit", False), length_unit="unit"
)
POOLING = Pooling(SHOWN, "rate", "persistence_time", HOW, 1.0, REQUEST.settings({}))
STRAIGHT = Film.of_positions([np.arange(100.0)[:, None] * [1, 0]], 1)
READ = FileSummary(
    file="",
    format="table",
    tracks=1,
    points=100,
    dt=1,
    pieces=1,
    points_kept=100,
    set_aside={},
    warnings=[],
    problems=[],
    options={},
)


def film(rate, persistence=2.0, problems=()):
    def about(value):
        return value if isinstance(value, list) else [value, value / 1.1, value * 1.1]

    values = dict.fromkeys(SHOWN, 1.0) | {"rate": rate, "persistence_time": persistence}
    by_stride = {1: {name: about(value) for name, value in values.items()}}
    fit = Measurement(
        by_stride=by_stride, lead="rate", details={}, model_fits=True, doubts=[], warnings=[]
    )
    listed = ListedFilm("", Path(f"{rate}.csv"), replace(STRAIGHT, problems=problems), READ)
    return compared_film(listed, fit, POOLING)


def result(control, treated):
    return POOLING.result({"control": control, "treated": treated}, [])


def compared(control, treated):
    return result(control, treated).model_dump()


def test_a_clear_difference_in_persistence_is_said():
    rates = (0.9, 1, 1.1)
    verdict = compared([film(r, 2 * r) for r in rates], [film(r, r / 2) for r in rates])["verdict"]
    assert "treated has 0.25 times the persistence time" in verdict
    assert "no clear difference" not in verdict


def test_a_film_far_from_its_fellows_is_named():
    warnings = compared([*map(film, (0.9, 1, 1.1, 4))], [*map(film, (0.7, 1, 1.4))])["warnings"]
    assert [each[:35] for each in warnings] == ["4.csv has 4 times the turning rate "]


def test_two_films_do_not_stretch_the_axis():
    found = result([film(1, 0.1), film(2, 30)], [film(1.5, 1), film(3, 2)])
    low, high = chart_of(comparison_plots.films, found).panels[1].y.limits
    assert found.conditions[0].estimates["persistence_time"].upper > 1e12
    assert 1e-3 < low < 0.1 < 30 < high < 1e3


def test_bounds_give_a_bound():
    lost = [film(rate, [np.nan, 0, 0.2]) for rate in (0.9, 1, 1.1)]
    found = compared([film(rate) for rate in (0.9, 1, 1.1)], lost)
    ratio = found["ratios"][0]["persistence_time"]
    assert (ratio["estimate"], ratio["lower"]) == (None, 0)
    assert 0.1 < ratio["upper"] < 0.15
    assert "under 0.1" in found["verdict"]


def test_a_film_with_a_problem_is_doubtful():
    flowing = film(1, problems=(FilmProblem("flow", "it flows", "Subtract it."),))
    (record,) = compared([film(1)], [flowing])["conditions"][1]["films"]
    assert (record["status"], record["model_fits"]) == ("doubtful", False)
    assert record["doubts"] == ["flow: it flows. Subtract it."]
