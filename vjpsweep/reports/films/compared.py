"""The sections of a comparison of conditions, and its table of films."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

import pandas as pd

from vjpsweep.core.quantity import Quantity
from vjpsweep.films.comparison_result import ComparedFilm, ComparisonResult
from vjpsweep.films.result import Estimates, beside
from vjpsweep.reports.films import described
from vjpsweep.reports.films.sections import (
    Answer,
    Block,
    Figure,
    Section,
    Table,
    Warnings,
    interval,
)
from vjpsweep.reports.value_formats import spreadsheet_text

METHOD = (
    "Each condition has the mean of its films, geometric for what is always positive. "
    "Brackets and bars are 95% intervals, which allow for the spread between films where there are "
    "several."
)
_FRAME_RATE = (
    "Real turns come in all sizes, so a finer film counts more of them; the persistence time does "
    "not count turns, and the turn rate counts them at a fixed length. The fits with frames "
    "dropped are rough."
)
_FILMS = "Each film's own estimates. The describe and fit commands show one film in full."
_RULERS = (
    "A ruler hides turns that are close together, and so more of those of slow cells. A ratio that "
    "holds at all three rulers is not due to that."
)
_DOUBTED = "?"  # after a number
_NUMBERS = re.compile(r"-?\d[-\d,. …]*")


def sections(result: ComparisonResult) -> list[Section]:
    """The verdict, the conditions, their dependence on the frame rate, and the films."""
    alarm = bool(result.fitted and result.dt is None) or not all(c.films for c in result.conditions)
    names = [result.lead, result.persistence, next(iter(result.quantities))]
    shown = (
        {name: result.quantities[name] for name in names} if result.fitted else result.quantities
    )
    notes = f"The turn rate counts {described.turn_meaning(result.description)}.\n{METHOD}"
    descriptions = [each.description for each in result.conditions]
    descriptions += [each.description for each in result.ratios]
    if any(each.doubted for each in descriptions):
        notes = f"A number with {_DOUBTED} after it is in doubt; the warnings say why.\n{notes}"
    plain = dict(result.description.quantities)
    if result.fitted:
        del plain["persistence_time"]
    by_ratio, by_difference = (
        _condition_table(result, {n: q for n, q in plain.items() if q.signed == signed}, True)
        for signed in (False, True)
    )
    parts = [Section("Verdict", [Answer(result.verdict, "", _general(result), alarm)], "Verdict")]
    if result.fitted:
        table = _condition_table(result, shown)
        parts.append(Section("Conditions", [table, Figure("films")], "Conditions"))
        blocks: list[Block] = [by_ratio, by_difference, notes]
        parts.append(Section("With no model", blocks, caption="With no model:", spaced=True))
    else:
        blocks = [by_ratio, by_difference, notes, Figure("films")]
        parts.append(Section("Conditions", blocks, "Conditions", spaced=True))
    if result.ratios:
        parts.append(_rulers(result))
    if any(len(each.frame_rate) > 1 for each in result.conditions):
        parts.append(_frame_rate(result))
    films = _film_table(result, dict(list(shown.items())[:3]))
    parts.append(Section("Films", [films, warnings(result)], "Films", _FILMS, spaced=True))
    if files := [film.read for _, film in result.films]:
        parts.append(described.methods(result.description, files, result.fitted))
    return parts


def warnings(result: ComparisonResult) -> Warnings:
    """All that the reader should know beside the numbers, the gravest first."""
    grave = [*_general(result), *_of_films(result, lambda film: film.doubts)]
    return Warnings(grave, list(_of_films(result, lambda film: film.warnings)))


def _general(result: ComparisonResult) -> list[str]:
    return [*(f"left out {film.message}" for film in result.failed), *result.warnings]


def _of_films(result: ComparisonResult, of: Callable[[ComparedFilm], list[str]]) -> Iterator[str]:
    """The films' messages. Those that differ only in their numbers are said once."""
    alike: dict[str, list[tuple[str, str]]] = {}
    for condition, film in result.films:
        for message in of(film):
            alike.setdefault(_NUMBERS.sub("", message), []).append((film.label(condition), message))
    for (first, message), *others in alike.values():
        rest = ", ".join(name for name, _ in others)
        yield f"{first} (and likewise {rest}): {message}" if rest else f"{first}: {message}"


def _condition_table(
    result: ComparisonResult, shown: Mapping[str, Quantity], no_model: bool = False
) -> Table:
    """The conditions and their ratios: of the fits, or with `no_model` of the descriptions."""
    rows = []
    for each in result.conditions:
        estimates = each.description.estimates if no_model else each.estimates
        cells = _cells(result, shown, estimates, each.description.doubted if no_model else ())
        rows.append([each.name, str(len(each.films)), *cells])
    for ratio in result.ratios:
        own = ratio.description if no_model else ratio
        doubted = ratio.description.doubted if no_model else ()
        if not all(quantity.signed for quantity in shown.values()):
            cells = [_marked(interval(own.estimates[n]), n in doubted) for n in shown]
            rows.append([f"{ratio.name} ÷ {ratio.over}", "", *cells])
        if own.differences and own.differences.keys() & shown.keys():
            cells = _cells(result, shown, own.differences, doubted)
            rows.append([f"{ratio.name} − {ratio.over}", "", *cells])
    columns = ["condition", "films", *(result.heading(each)[0] for each in shown.values())]
    return Table(pd.DataFrame(rows, columns=columns), left_aligned=True)


def _rulers(result: ComparisonResult) -> Section:
    heading, factor = result.heading(result.description.quantities["turn_rate"])
    rows = [(each.name, each.description.rulers, factor) for each in result.conditions]
    rows += [(f"{each.name} ÷ {each.over}", each.description.rulers, 1) for each in result.ratios]
    cells = pd.DataFrame(
        {"condition": name}
        | {f"at {at.ruler:g}": interval(at.estimates["turn_rate"], scale) for at in rulers}
        for name, rulers, scale in rows
    )
    title = f"The {heading} at three rulers ({result.description.length_unit})"
    table = Table(cells.fillna("-"), left_aligned=True)
    return Section(title, [table], "Rulers", _RULERS, f"{title}:")


def _frame_rate(result: ComparisonResult) -> Section:
    def column(every: int) -> str:
        if result.dt is not None:
            return f"at {every * result.dt:.4g} s"
        return "every frame" if every == 1 else f"one frame in {every}"

    heading, factor = result.heading(result.quantities[result.lead])
    rows = [(each.name, each.frame_rate, factor) for each in result.conditions]
    rows += [(f"{each.name} ÷ {each.over}", each.frame_rate, 1) for each in result.ratios]
    cells = pd.DataFrame(
        {"condition": name}
        | {column(at.every): interval(at.estimates[result.lead], scale) for at in strides}
        for name, strides, scale in rows
    )
    title, table = (
        f"The {heading} as frames are dropped",
        Table(cells.fillna("-"), left_aligned=True),
    )
    return Section(title, [table, Figure("drift")], "Frame rate", _FRAME_RATE, f"{title}:")


def _film_table(result: ComparisonResult, shown: Mapping[str, Quantity]) -> Table:
    rows = []
    for condition, film in result.films:
        counts = f"{film.read.tracks:,}", f"{film.read.points:,}"
        doubted = () if result.fitted else film.description.doubted
        cells = _cells(result, shown, film.estimates, doubted)
        rows.append([condition, film.name, *counts, *cells, film.status])
    headings = [result.heading(each)[0] for each in shown.values()]
    columns = ["condition", "film", "tracks", "points", *headings, "status"]
    return Table(pd.DataFrame(rows, columns=columns), left_aligned=True)


def _cells(
    result: ComparisonResult,
    shown: Mapping[str, Quantity],
    row: Estimates,
    doubted: Collection[str] = (),
) -> list[str]:
    return [
        _marked(interval(row[n], result.heading(q)[1]), n in doubted) if n in row else "-"
        for n, q in shown.items()
    ]


def _marked(cell: str, is_doubted: bool) -> str:
    return f"{cell} {_DOUBTED}" if is_doubted and cell != "-" else cell


def film_rows(result: ComparisonResult) -> pd.DataFrame:
    """A row for each film, with numbers as numbers."""
    names = [name for name, each in result.quantities.items() if each.role == "headline"]
    more = [name for name in result.description.quantities if name not in names]
    rows = []
    for condition, film in result.films:
        row = {"condition": condition, "file": film.file, "status": film.status}
        counts = {"tracks": film.read.tracks, "points": film.read.points}
        intervals = {"dt": film.dt, "fitted_dt": film.fitted_dt}
        rows.append(
            beside({**row, **counts, **intervals}, names)
            | _ends(film.estimates, names)
            | beside({"message": "; ".join(film.doubts + film.warnings)}, names)
            | _ends(film.description.estimates, more)
        )
    rows += [beside(dict(film, status="failed"), names) for film in result.failed]
    table = pd.DataFrame(rows)
    return table.astype({name: "Int64" for name in ("tracks", "points") if name in table})


def _ends(estimates: Estimates, names: Sequence[str]) -> dict[str, float | None]:
    suffixes = {"estimate": "", "lower": "_lower", "upper": "_upper"}
    return {
        n + suffixes[end]: value for n in names for end, value in estimates[n].as_json().items()
    }


def csv(result: ComparisonResult) -> str:
    """`film_rows`, as text that is safe to open in a spreadsheet."""
    table = film_rows(result)
    texts = [name for name in table if pd.api.types.is_string_dtype(table[name])]
    return table.assign(**{n: spreadsheet_text(table[n]) for n in texts}).to_csv(index=False)
