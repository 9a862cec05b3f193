"""A fit to real tracks as one offline file."""

from functools import partial
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from vjpsweep.pages import pieces
from vjpsweep.pages.offline import page
from vjpsweep.views import fit_plots
from vjpsweep.views.text import fitted

if TYPE_CHECKING:
    from vjpsweep.fitting.analysis import Analysis

_WARNING = "warning: "


def fit_report(name: str, analysis: "Analysis", found: dict[str, Any]) -> str:
    """The HTML of the page of a fit to the file `name`. `found` is its `fitted.summary`."""
    posteriors = pieces.figure(partial(fit_plots.posteriors, analysis))
    tracks = pieces.figure(partial(fit_plots.tracks, analysis))
    tables = (
        pieces.section(title, "", pieces.plain_table(table))
        for title, table in fitted.tables(found).items()
    )
    contents = {
        "Verdict": _verdict(found, len(analysis.fit.draws)),
        "Posteriors": pieces.section("Posteriors", "", posteriors),
        "Checks": pieces.join(tables),
        "Tracks": pieces.section("Tracks", "", tracks),
    }
    header = pieces.header(name, f"A fit by {found['method']}, with seed {found['seed']}")
    return page(name, header, contents)


def _verdict(found: dict[str, Any], parameters: int) -> Markup:
    """The lines that `fit` prints: an estimate of each parameter, and then the rest."""
    lines = [" ".join(line.split()) for line in fitted.headline(found)]
    estimates, rest = lines[:parameters], lines[parameters:]
    headline = "; ".join(line.removesuffix(" NOT RELIABLE: see below") for line in estimates)
    if not found["model_fits"]:
        headline = f"NOT RELIABLE, as the model does not fit these tracks: {headline}"
    return pieces.verdict_box(
        f"{headline[0].upper()}{headline[1:]}.",
        notes=[line for line in rest if not line.startswith(_WARNING)],
        warnings=found["warnings"],
        alarm=not found["model_fits"],
    )
