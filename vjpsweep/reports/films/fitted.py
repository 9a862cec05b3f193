"""The sections of a fit to real tracks."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from vjpsweep.core.quantity import rounded
from vjpsweep.films.result import Estimates
from vjpsweep.reports.films import described
from vjpsweep.reports.films.sections import (
    ZOOM,
    Answer,
    Figure,
    Methods,
    Section,
    Table,
    Values,
    Warnings,
    interval,
    value_of,
)
from vjpsweep.reports.value_formats import MAX_ROWS, safe_ids

if TYPE_CHECKING:
    from vjpsweep.films.fit_result import FilmResult
    from vjpsweep.films.model_choice import Candidate

_CONSENSUS = "Consensus Monte Carlo is exact only for normal posteriors; prefer the joint fit."
_MOST_COLUMNS = 4  # of estimates, so that a table fits a screen


def sections(result: "FilmResult") -> list[Section]:
    """The verdict, the estimates with their warnings, the tracks, and the checks."""
    answer = Answer(result.verdict, result.next_step, result.warnings, result.status != "ok")
    # The persistence time is among the model's estimates.
    names = [name for name in result.description.quantities if name != "persistence_time"]
    plain = described.values(result.description, result.read.dt, names)
    return [
        Section("Verdict", [answer], "Verdict"),
        *_choice(result),
        _estimates(result),
        Section(
            "With no model", [plain], about=described.NOT_A_TUMBLE_RATE, caption="With no model"
        ),
        *_tracks(result),
        Section("Dependence on the frame rate", [Figure("drift")], "Checks"),
        Section("Memory of direction", [Figure("memory")]),
        *_checks(result),
        Section("Posteriors", [Figure("posteriors")], "Posteriors"),
        _methods(result),
    ]


def _choice(result: "FilmResult") -> Iterator[Section]:
    """The models' probabilities, and what they rest on."""

    def row(model: "Candidate") -> list[str]:
        probability = "unknown" if math.isnan(model.probability) else f"{model.probability:.3f}"
        error = "" if math.isnan(model.log_evidence_error) else f" ± {model.log_evidence_error:.2f}"
        evidence = (
            "unknown" if math.isnan(model.log_evidence) else f"{model.log_evidence:.2f}{error}"
        )
        return [
            model.name,
            probability,
            evidence,
            "passed" if model.status == "ok" else "not passed",
        ]

    if result.models and result.choice:
        columns = ["model", "probability", "log evidence", "own checks"]
        table = Table(pd.DataFrame(map(row, result.models), columns=columns))
        said = "The models were taken as equally probable beforehand. ± is the Monte Carlo error."
        yield Section("Models", [table, said, result.choice.priors])
        title = f"The fit of {result.fitted.model}"
        yield Section(title, [result.choice.fit_verdict], caption=title)


def _estimates(result: "FilmResult") -> Section:
    """The model's, with the one to quote first; and how they were made, and from what."""
    rows = []
    for name in result.with_role("headline", "detail"):
        quantity = result.quantities[name]
        value = value_of(result.estimates[name], quantity, result.read.dt)
        meaning = quantity.meaning if quantity.settled else "not settled by this film"
        rows.append((f"{quantity.label} {quantity.symbol}".rstrip(), value, meaning))
    cells = ", allowing for differences between cells" if result.allows_for_cells else ""
    known = ", ".join(f"{key} = {value}" for key, value in result.fitted.known.items())
    notes = [
        f"Medians and 95% intervals, by {result.fitted.method_title}{cells}.",
        *([f"Taken as known: {known}."] if known else []),
        described.points_used(result.read),
        *_frames_dropped(result),
    ]
    return Section("Estimates", [Values(rows), Warnings(result.warnings), "\n".join(notes)])


def _frames_dropped(result: "FilmResult") -> Iterator[str]:
    if (every := round(result.fitted_dt / result.read.dt)) > 1:
        yield (
            f"The model was fitted to one frame in {every}, {result.fitted_dt:g} s apart, because "
            "the error of the positions is too large for it at a shorter interval."
        )


def _methods(result: "FilmResult") -> Section:
    section = described.methods(result.description, [result.read], result.fitted)
    said = [block.paragraph for block in section.blocks if isinstance(block, Methods)]
    return section._replace(blocks=[Methods(" ".join([*said, *_frames_dropped(result)]))])


def _tracks(result: "FilmResult") -> Iterator[Section]:
    colours = "Each point has the colour of its label; hover to read it. " if result.states else ""
    yield Section("Tracks", [Figure("tracks")], "Tracks", colours + ZOOM)
    if result.states:
        *others, last = (f"{name}s" for name in result.states.visit_names)
        title = f"{', '.join(others)} and {last}".capitalize()
        yield Section(title, [Figure("runs")], title)


def _checks(result: "FilmResult") -> Iterator[Section]:
    def section(title: str, *columns: tuple[str, list[str]], about: str = "") -> Section:
        headings, cells = zip(*columns, strict=True)
        table = Table(pd.DataFrame(zip(*cells, strict=True), columns=list(headings)))
        return Section(title, [table], about=about, caption=title)

    def columns(names: Sequence[str], rows: list[Estimates]) -> Iterator[tuple[str, list[str]]]:
        for name in filter(rows[0].__contains__, names):
            title, factor = result.quantities[name].heading(result.read.dt)
            yield title, [interval(row[name], factor) for row in rows]

    refits, leading = result.by_interval, result.with_role("headline")[:_MOST_COLUMNS]
    yield section(
        "With frames dropped",
        ("frame interval (s)", [f"{refit.dt:g}" for refit in refits]),
        *columns(leading, [refit.estimates for refit in refits]),
    )
    if result.implied_persistence:
        times = ["persistence_time", "model_persistence_time"]
        yield section("Memory of direction", *columns(times, [result.estimates]))
    if checks := result.checks:
        yield section(
            "Model check",
            ("statistic", [each.name for each in checks]),
            ("data", [rounded(each.observed) for each in checks]),
            (
                "95% of simulations",
                [f"{rounded(each.low)} to {rounded(each.high)}" for each in checks],
            ),
            ("flagged", ["yes" if each.warning else "no" for each in checks]),
            about=" ".join(f"{c.name.capitalize()}: {c.warning}." for c in checks if c.warning),
        )
    if result.per_track and result.consensus:
        tracks, names = result.per_track[:MAX_ROWS], result.with_role("headline", "detail")
        yield section(
            f"Per track ({len(tracks):,} of {len(result.per_track):,})",
            ("track", [each.track for each in tracks]),
            *columns(names, [each.estimates for each in tracks]),
            ("status", [each.status for each in tracks]),
        )
        yield section(_CONSENSUS, *columns(names, [result.consensus]))


def safe_labels(labels: pd.DataFrame) -> pd.DataFrame:
    """Ready for a CSV file, with no id that a spreadsheet would take for a formula."""
    return labels.assign(
        track=safe_ids(labels["track"]),
        t=labels["t"].map("{:.15g}".format),
        **labels.filter(like="_probability").round(4),
    )
