"""The sections of a description, and the parts that fits and comparisons share with it."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

import vjpsweep
from vjpsweep.films.comparison_result import HowDescribed
from vjpsweep.films.result import DescriptionResult, FileSummary, FitSettings, ModelFreeNumbers
from vjpsweep.reports.films.sections import (
    ZOOM,
    Figure,
    Methods,
    Section,
    Values,
    Warnings,
    value_of,
)
from vjpsweep.reports.value_formats import safe_ids

NOT_A_TUMBLE_RATE = (
    "The turn rate is not the tumble rate. It leaves out smaller turns, and counts those within a "
    "ruler of each other once, so it is lower, but it hardly depends on the frame rate."
)
_FIGURES = {
    "tracks": ("Tracks", ZOOM),
    "time": ("Over time", "A steady film has level lines."),
    "displacement": (
        "Mean squared displacement",
        "It bends from one dashed slope to the other as direction is lost.",
    ),
    "directions": ("Directions", "Each petal is the share of the path that went that way."),
    "sizes": ("Turns by size", ""),
}


def sections(result: DescriptionResult) -> list[Section]:
    """The numbers with their warnings, the figures, and the methods."""
    numbers, read = result.numbers, result.read
    rows = values(numbers, read.dt, ["speed", "alignment", "persistence_time", "turn_rate"])
    notes = f"Brackets are 95% intervals over tracks. {points_used(read)}\n{NOT_A_TUMBLE_RATE}"
    return [
        Section("Numbers", [rows, Warnings(result.warnings), notes], "Numbers", spaced=True),
        *(
            Section(title, [Figure(kind)], title, about)
            for kind, (title, about) in _FIGURES.items()
        ),
        methods(numbers, [read]),
    ]


def values(numbers: ModelFreeNumbers, dt: float, names: Sequence[str]) -> Values:
    """Some of the numbers that need no model."""
    rows = []
    for name in names:
        quantity = numbers.quantities[name]
        value = value_of(numbers.estimates[name], quantity, dt)
        rows.append((quantity.label, value, quantity.meaning or turn_meaning(numbers)))
    return Values(rows)


def turn_meaning(how: ModelFreeNumbers | HowDescribed) -> str:
    """What is counted as a turn."""
    return f"turns of over {how.angle:g}°, at a ruler of {_ruler(how)}"


def points_used(read: FileSummary) -> str:
    """What the file holds, and what was set aside."""
    tracks = "one track" if read.tracks == 1 else f"{read.tracks:,} tracks"
    held = f"The file has {read.points:,} points in {tracks}, {read.dt:g} s apart."
    return f"{held} {_set_aside([read])}"


def methods(
    how: ModelFreeNumbers | HowDescribed, films: list[FileSummary], fit: FitSettings | None = None
) -> Section:
    """A paragraph for a paper."""
    intervals = " or ".join(dict.fromkeys(f"{film.dt:.4g}" for film in films))
    tracks, points = sum(film.tracks for film in films), sum(film.points for film in films)
    options = ", ".join(f"{key} = {value}" for key, value in films[0].options.items())
    kinds = dict.fromkeys(problem.kind for film in films for problem in film.problems)
    sentences = [
        f"Tracks were analysed with vjpsweep {vjpsweep.__version__}: {tracks:,} tracks and "
        f"{points:,} points{f' in {len(films)} films' if len(films) > 1 else ''}, filmed every "
        f"{intervals} s{f', with {options}' if options else ''}.",
        _set_aside(films),
        f"Problems found: {', '.join(kinds) or 'none'}.",
        f"A turn is a change of direction of over {how.angle:g}°, measured over {_ruler(how)} on "
        "either side of a point.",
        "The persistence time is the decay time of the correlation between steps.",
    ]
    if fit:
        settings = fit.settings | {"seed": fit.seed} | fit.known
        shapes = {key: f" as {each}" for key, each in (fit.distributions or {}).items()}
        prior = ", ".join(
            f"{key} from {a:.3g} to {b:.3g}{shapes.get(key, '')}"
            for key, (a, b) in fit.prior.items()
        )
        kind = "prior" if shapes else "uniform prior"
        sentences.append(
            f'The model "{fit.model}" was fitted by {fit.method_title} '
            f"({', '.join(f'{key} = {value}' for key, value in settings.items())})"
            f"{f', with a {kind} of {prior}' if prior else ''}."
        )
    unit = "film" if len(films) > 1 else "track"
    sentences.append(f"Intervals are 95%; those with no model take the {unit} as the unit.")
    return Section("Methods", [Methods(" ".join(sentences))], "Methods")


def csv(table: pd.DataFrame) -> bytes:
    """A table of tracks or turns, ready for a spreadsheet."""
    safe = table.assign(track=safe_ids(table["track"]))
    return safe.to_csv(index=False, float_format="%.10g").encode()


def _set_aside(films: Sequence[FileSummary]) -> str:
    counts = sum((Counter(film.set_aside) for film in films), Counter[str]())
    return (
        f"Points set aside: {', '.join(f'{n:,} ({why})' for why, n in counts.items()) or 'none'}."
    )


def _ruler(how: ModelFreeNumbers | HowDescribed) -> str:
    return f"{how.ruler:g} {how.length_unit}{'s' if how.length_unit in ('pixel', 'unit') else ''}"
