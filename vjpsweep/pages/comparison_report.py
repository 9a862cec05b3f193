"""A comparison of conditions as one offline file."""

from functools import partial
from typing import Any

from vjpsweep.pages import pieces
from vjpsweep.pages.offline import page
from vjpsweep.views import comparison_plots
from vjpsweep.views.figure import chart_of
from vjpsweep.views.text import compared, described


def comparison_report(found: dict[str, Any]) -> str:
    """The HTML of the page. `found` is what `compare --json` prints."""
    title = " against ".join(condition["name"] for condition in found["conditions"])
    films, fitted = compared.every_film(found), compared.has_model(found)
    verdict = pieces.verdict_box(
        found["verdict"],
        warnings=[*compared.failures(found), *found["warnings"]],
        alarm=(fitted and found["dt"] is None)
        or not all(each["films"] for each in found["conditions"]),
    )
    of_films = [
        *map(pieces.notice, compared.film_messages(found, "doubts")),
        *map(pieces.note, compared.film_messages(found, "warnings")),
    ]
    contents = {
        "Verdict": verdict,
        "Conditions": pieces.section(
            "Conditions",
            compared.METHOD,
            pieces.plain_table(compared.condition_table(found)),
            *(
                [pieces.plain_table(compared.condition_table(found, no_model=True))]
                if fitted
                else []
            ),
            pieces.note(compared.turn_note(found)),
            pieces.figure(partial(chart_of, comparison_plots.films, found, notes=False)),
        ),
        "Frame rate": pieces.section(
            f"The {found['quantities'][found['lead']]['label']} as frames are dropped",
            compared.FRAME_RATE,
            pieces.plain_table(compared.frame_rate_table(found)),
            pieces.figure(partial(chart_of, comparison_plots.drift, found)),
        ),
        "Films": pieces.section(
            "Films",
            "Each film's own estimates. The describe and fit commands show one film in full.",
            pieces.plain_table(compared.film_table(found)),
            *of_films,
        ),
    }
    if films:
        methods = described.methods(found["description"], films, found if fitted else None)
        contents["Methods"] = pieces.methods(methods)
    how = f"fitted with the model {found['model']}" if fitted else "with no model"
    subtitle = f"Films: {len(films)}, {how}"
    return page(title, pieces.header(title, subtitle), contents)
