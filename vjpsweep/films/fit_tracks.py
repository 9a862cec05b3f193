"""From a track file to a checked fit."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError, suggest
from vjpsweep.core.method import Configured
from vjpsweep.core.prior import Range, UniformPrior
from vjpsweep.films.analysis import Analysis, analyse
from vjpsweep.films.tumble_analysis import TumbleAnalysis, analyse_tumbles
from vjpsweep.films.tumble_film import DEFAULT_METHOD
from vjpsweep.fitting.api import checked_prior
from vjpsweep.fitting.fit_warnings import Way
from vjpsweep.fitting.inference import Fit, check_seed
from vjpsweep.measures.resampling import Estimate
from vjpsweep.models.turns.turns_prior import Prior
from vjpsweep.registry.methods import configure
from vjpsweep.registry.models import lookup_model
from vjpsweep.tracks import reader
from vjpsweep.tracks.reader_options import Options

if TYPE_CHECKING:
    import pandas as pd

    from vjpsweep.tracks.result import Tracks

_METHODS = {"turns": "exact", "tumbles": DEFAULT_METHOD}  # the default for each model


@dataclass(frozen=True, eq=False, repr=False)
class TrackFit:
    """A fit to a track file, with its check."""

    tracks: "Tracks"
    analysis: Analysis | TumbleAnalysis
    seed: int

    def __repr__(self) -> str:
        return f"<TrackFit of {self.tracks.file}: {self.verdict}>"

    @property
    def estimates(self) -> dict[str, Estimate]:
        """Each quantity's `estimate`, and the `lower` and `upper` ends of its 95% interval."""
        return self.analysis.estimates

    @property
    def posterior(self) -> Fit:
        """The draws, as `fit` gives them. They take all cells to be alike."""
        return self.analysis.fit

    @property
    def model_fits(self) -> bool:
        """False if the rate is likely to be wrong by much more than its interval."""
        return self.analysis.verdict.model_fits

    @property
    def verdict(self) -> str:
        """One sentence on the fit, and the next step."""
        return f"{self.analysis.verdict.sentence} {self.analysis.verdict.next_step}"

    @property
    def warnings(self) -> list[str]:
        """The fit's own, and then the reader's."""
        found = self.analysis.warnings
        if len(self.analysis.by_stride) == 1:
            found.append("the tracks are too short to show how the rate depends on the frame rate")
        whole = isinstance(self.analysis, TumbleAnalysis)
        return found + (self.tracks.uncut_warnings if whole else self.tracks.warnings)

    @cached_property
    def labels(self) -> "pd.DataFrame":
        """The file's points, as track, t (seconds), x, y and tumble_probability."""
        if not isinstance(self.analysis, TumbleAnalysis):
            raise InputError('labels: turns has no tumbles to label; fit with model="tumbles"')
        table = self.tracks.table(uncut=True)[["track", "t", "x", "y"]]
        rows = _frames_of(table[["x", "y"]].to_numpy(), np.vstack(self.analysis.data.positions))
        return table.assign(tumble_probability=np.concatenate(self.analysis.probabilities)[rows])

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `fit --json` prints."""
        analysis = self.analysis
        method, verdict, data = analysis.method, analysis.verdict, analysis.data
        return {
            "verdict": verdict.sentence,
            "next_step": verdict.next_step,
            **self.tracks.summary(),
            "angles": len(data.angles),
            "series": len(data.series),
            **_intervals(analysis.estimates),
            "model_fits": verdict.model_fits,
            "error_factor": verdict.error_factor,
            "warnings": self.warnings,
            "model": method.model,
            "method": method.name,
            # JSON has no infinity.
            "settings": {k: "inf" if v == math.inf else v for k, v in method.settings.items()},
            "prior": {key: list(ends) for key, ends in analysis.prior.ranges.items()},
            "seed": int(self.seed),
            "ess": analysis.fit.ess,
            "status": analysis.fit.status,
            "by_interval": [
                {"dt": every * data.dt, **_intervals(each)}
                for every, each in analysis.by_interval.items()
            ],
            **analysis.details,
        }


def fit_tracks(
    file: str | os.PathLike[str],
    model: str = "turns",
    *,
    dt: float | None = None,
    method: str | None = None,
    seed: int = 0,
    prior: UniformPrior | Mapping[str, Any] | None = None,
    per_track: bool = False,
    **options: Any,
) -> TrackFit:
    """Fit a model to a track file and check it, as `vjpsweep fit` does.

    Args:
        file: Tracks, in any format that `read_tracks` reads.
        model: "turns", the paper's, or "tumbles", which suits swimming cells.
        dt: Seconds between frames. It overrides the file's.
        method: By default "exact" for turns, and "importance" for tumbles.
        seed: The source of all randomness.
        prior: Ranges in place of the default ones, as in `{"log10_rate": [-3, 0]}`.
        per_track: For turns, also fit each track, and combine them by consensus.
        **options: The reader's options, such as `track`, and the method's settings.

    Returns:
        Its `verdict`, `estimates`, `model_fits`, `warnings`, `posterior`, `labels` and `summary`.

    Raises:
        InputError: If the file cannot be read or fitted, or an argument will not do.
    """
    reading = {each.name: options.pop(each.name, None) for each in fields(Options)} | {"dt": dt}
    read = partial(reader.read, file, **reading)
    return fit_file(read, model, method, options, prior, seed, per_track, "python")


def fit_file(
    read: Callable[[], "Tracks"],
    model: str,
    method: str | None,
    settings: Mapping[str, Any],
    prior: UniformPrior | Mapping[str, Any] | None,
    seed: int,
    per_track: bool,
    way: Way,
    progress: Callable[[str, float | None], None] = lambda task, share: None,
) -> TrackFit:
    """`fit_tracks`, with its remedies worded for `way`. All is checked before `read` is called."""
    check_seed(seed)
    configured = film_method(model, method, settings, "--" if way == "command" else "")
    ranges = given_ranges(prior, model)
    if per_track and model != "turns":
        raise InputError(
            f"{'--per-track' if way == 'command' else 'per_track'}: is for turns; leave it out, "
            "as the intervals of tumbles allow for differences between tracks"
        )
    tracks = read()
    dt = tracks.require_dt()
    analysis: Analysis | TumbleAnalysis
    try:
        if model == "turns":
            analysis = analyse(
                tracks.pieces(),
                dt,
                configured,
                Prior(**ranges),
                seed,
                per_track=per_track,
                way=way,
                progress=progress,
            )
        else:
            whole = tuple(track.positions for track in tracks.uncut_tracks(planar=True).values())
            analysis = analyse_tumbles(
                whole, dt, configured, ranges, seed, way=way, progress=progress
            )
    except InputError as error:
        raise InputError(f"{tracks.file}: {error}") from None
    return TrackFit(tracks, analysis, seed)


def given_ranges(prior: UniformPrior | Mapping[str, Any] | None, model: str) -> dict[str, Range]:
    """The ranges that a user gave, checked. A film may set the rest of the prior."""
    checked = checked_prior(prior, lookup_model(model)).ranges
    given = prior.ranges if isinstance(prior, UniformPrior) else prior or {}
    return {key: checked[key] for key in given}


def film_method(
    model: str, method: str | None, settings: Mapping[str, Any], dashes: str = ""
) -> Configured:
    """The method that fits `model` to a film. `dashes` come before the names in its errors."""
    if not isinstance(model, str) or model not in _METHODS:
        raise InputError(
            f"{dashes}model: {model!r} is not a model that a film is checked against; "
            f"{suggest(str(model), list(_METHODS))} (vjpsweep.fit and a spec's [tracks] fit any)"
        )
    configured = configure(_METHODS[model] if method is None else method, settings, model)
    if configured.model != model:
        raise InputError(
            f"{dashes}method: {configured.name} would fit {configured.model}, but {dashes}model is "
            f"{model}; change one of them, or leave the method and its settings out"
        )
    return configured


def _intervals(estimates: Mapping[str, Estimate]) -> dict[str, dict[str, float | None]]:
    return {
        name: {end: None if math.isnan(value) else value for end, value in ends._asdict().items()}
        for name, ends in estimates.items()
    }


def _frames_of(points: Array, frames: Array) -> list[int]:
    """The row of each point among the frames of whole tracks, which hold them in order.

    A point at an uneven time is blank there, in the row after the point before it.
    """
    filled = np.flatnonzero(np.isfinite(frames[:, 0]))
    if len(filled) == len(points):
        return filled.tolist()
    rows: list[int] = []
    found = 0
    for point in points:
        kept = found < len(filled) and bool((frames[filled[found]] == point).all())
        rows.append(int(filled[found]) if kept else rows[-1] + 1)
        found += kept
    return rows
