"""A film's fit, its description, or a comparison of films, as one offline file."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from markupsafe import Markup

from vjpsweep.films.comparison_result import ComparisonResult
from vjpsweep.films.result import DescriptionResult
from vjpsweep.pages import pieces
from vjpsweep.pages.offline import page
from vjpsweep.plots.figure import chart_of
from vjpsweep.plots.films import comparison_plots, description_plots, fit_plots
from vjpsweep.reports.films import compared, described, fitted
from vjpsweep.reports.films.sections import (
    Answer,
    Figure,
    Methods,
    Section,
    Table,
    Values,
    Warnings,
)

if TYPE_CHECKING:
    from vjpsweep.films.fit_tracks import TrackFit

_MOST_ALONE = 100  # tracks that the page can show one at a time


def fit_report(fit: "TrackFit") -> str:
    """The HTML of the page of what `fit_tracks` returns."""

    def draw(kind: str) -> Markup:
        plot = partial(chart_of, getattr(fit_plots, kind), fit)
        if kind != "tracks":
            return pieces.figure(plot)
        count = len(fit.result.film.tracks)
        shown: dict[str, int | None] = {f"all {count:,}": None}
        if count > 1:
            parts = Counter[str]()  # a track that was cut at a gap keeps its id
            for i, track in enumerate(fit.result.film.tracks[:_MOST_ALONE]):
                parts[track.id] += 1
                part = f", part {parts[track.id]}" if parts[track.id] > 1 else ""
                shown[f"track {track.id}{part}"] = i
        figures = {name: pieces.figure(partial(plot, i), large=True) for name, i in shown.items()}
        more = f"Only the first {_MOST_ALONE} can be shown alone." if count > _MOST_ALONE else ""
        return pieces.slices("Track", figures, more)

    subtitle = f"A fit of the model {fit.result.fitted.model}"
    return _page(Path(fit.result.read.file).name, subtitle, fitted.sections(fit.result), draw)


def description_report(result: DescriptionResult) -> str:
    """The HTML of the page of a description."""

    def draw(kind: str) -> Markup:
        plot = partial(chart_of, description_plots.FIGURES[kind], result)
        return pieces.figure(plot, large=kind == "tracks")

    subtitle = "What the film shows, with no model"
    return _page(Path(result.read.file).name, subtitle, described.sections(result), draw)


def comparison_report(result: ComparisonResult) -> str:
    """The HTML of the page of a comparison."""
    plots = {
        "films": partial(chart_of, comparison_plots.films, result, notes=False),
        "drift": partial(chart_of, comparison_plots.drift, result),
    }
    title = " against ".join(condition.name for condition in result.conditions)
    how = f"fitted with the model {result.model}" if result.fitted else "with no model"
    subtitle = f"Films: {len(result.films)}, {how}"
    return _page(
        title, subtitle, compared.sections(result), lambda kind: pieces.figure(plots[kind])
    )


def _page(
    title: str, subtitle: str, sections: Sequence[Section], draw: Callable[[str], Markup]
) -> str:
    """A card for each section. `draw` gives a figure of the kind that a section names."""
    contents: dict[str, Markup] = {}
    link, said = "", set[str]()  # the warnings beside the verdict, which are not repeated
    for section in sections:
        card, parts = Markup(), []
        for block in section.blocks:
            match block:
                case Answer(sentence, next_step, warnings, alarm):
                    headline = f"{sentence} {next_step}".rstrip()
                    card = pieces.verdict_box(headline, warnings=warnings, alarm=alarm)
                    said.update(warnings)
                case Methods(paragraph):
                    card = pieces.methods(paragraph)
                case Values(rows):
                    parts.append(pieces.findings((n[0].upper() + n[1:], v, m) for n, v, m in rows))
                case Table(cells):
                    parts.append(pieces.plain_table(cells))
                case Warnings(grave, mild):
                    parts += [pieces.notice(line) for line in grave if line not in said]
                    parts += map(pieces.note, mild)
                case Figure(kind):
                    parts.append(draw(kind))
                case str():
                    parts.append(pieces.note(block))
        link = section.link or link
        card = card or pieces.section(section.title, section.about, *parts)
        contents[link] = contents.get(link, Markup()) + card
    return page(title, pieces.header(title, subtitle), contents)
