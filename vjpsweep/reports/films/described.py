"""The sections of a description, and the parts that fits and comparisons share with it."""

from collections import Counter
from collections.abc import Mapping, Sequence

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
_ORDER = (
    *("speed", "directed_speed", "position_error", "moving_share"),
    *("alignment", "taxis", "persistence_time", "turn_rate"),
)
_OPTIONS = {  # what each did, with its value
    "pixel_size": "A pixel was taken to be {0:g} µm.",
    "window": "Only the part from {0[0]:g} to {0[1]:g} s was used.",
    "min_points": "Tracks of fewer than {0} points were left out.",
    "min_span": "Tracks that spanned less than {0:g} were left out.",
    "subtract_flow": "The motion that the tracks share was subtracted from every track.",
    "keep_immobile": "Immobile tracks were kept.",
    "towards": "Taxis is the mean cosine between a step and the direction to ({0[0]:g}, {0[1]:g}), "
    "weighted by the step's length.",
}
_SETTINGS = {"ess": "effective sample size", "seed": "random seed"}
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
    rows = values(numbers, read.dt, [name for name in _ORDER if name in numbers.estimates])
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
        meaning = quantity.meaning or turn_meaning(numbers)
        doubt = " (DOUBTFUL)" if name in numbers.doubted else ""
        rows.append((quantity.label, value, meaning + doubt))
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
    options = films[0].options
    kinds = dict.fromkeys(problem.kind for film in films for problem in film.problems)
    found = [
        f"{kind} (taken to be biological)" if kind in str(options.get("allow")) else kind
        for kind in kinds
    ]
    less_mean = sum(film.less_mean_step for film in films)
    where = f" in {less_mean} of the films" if len(films) > 1 else ""
    about_mean = f", after the mean step was removed{where}, as the tracks share a direction"
    sentences = [
        f"Tracks were analysed with vjpsweep {vjpsweep.__version__}: {tracks:,} tracks and "
        f"{points:,} points{f' in {len(films)} films' if len(films) > 1 else ''}, filmed every "
        f"{intervals} s.",
        *(text.format(options[key]) for key, text in _OPTIONS.items() if key in options),
        _set_aside(films),
        f"Problems found: {', '.join(found) or 'none'}.",
        f"A turn is a change of direction of over {how.angle:g}°, measured over {_ruler(how)} on "
        "either side of a point.",
        "The persistence time is the decay time of the correlation between steps"
        f"{about_mean if less_mean else ''}.",
        "The position error and the directed speed come from the covariance of steps two or more "
        "frames apart, extrapolated to shorter lags.",
    ]
    if fit:
        sentences += _how_fitted(fit)
    unit = "film" if len(films) > 1 else "track"
    sentences.append(f"Intervals are 95%; those with no model take the {unit} as the unit.")
    return Section("Methods", [Methods(" ".join(sentences))], "Methods")


def csv(table: pd.DataFrame) -> bytes:
    """A table of tracks or turns, ready for a spreadsheet."""
    safe = table.assign(track=safe_ids(table["track"]))
    return safe.to_csv(index=False, float_format="%.10g").encode()


def _how_fitted(fit: FitSettings) -> list[str]:
    def listed(values: Mapping[str, object]) -> str:
        given = {key: value for key, value in values.items() if value is not None}
        return ", ".join(f"{_in_words(key)} {value}" for key, value in given.items())

    shapes = fit.distributions or {}
    priors = [
        f"{_in_words(key)}, {shapes.get(key, 'uniform')} from {low:.3g} to {high:.3g}"
        for key, (low, high) in fit.prior.items()
    ]
    settings = listed(fit.settings | {"seed": fit.seed})
    sentences = [f'The model "{fit.model}" was fitted by {fit.method_title} ({settings}).']
    if known := listed(fit.known):
        sentences.append(f"These were taken as known: {known}.")
    if priors:
        sentences.append(f"The priors were: {'; '.join(priors)}.")
    return sentences


def _in_words(key: str) -> str:
    return _SETTINGS.get(key, key.replace("log10_", "base-10 logarithm of ").replace("_", " "))


def _set_aside(films: Sequence[FileSummary]) -> str:
    counts = sum((Counter(film.set_aside) for film in films), Counter[str]())
    return (
        f"Points set aside: {', '.join(f'{n:,} ({why})' for why, n in counts.items()) or 'none'}."
    )


def _ruler(how: ModelFreeNumbers | HowDescribed) -> str:
    return f"{how.ruler:g} {how.length_unit}{'s' if how.length_unit in ('pixel', 'unit') else ''}"
