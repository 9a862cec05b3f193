"""From what was read of a file to the film that is described, or fitted by one model."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from vjpsweep.core.errors import InputError
from vjpsweep.core.finding import Way, option
from vjpsweep.core.model import Model
from vjpsweep.films.film import Film
from vjpsweep.films.problems import Screening, screened, with_depth
from vjpsweep.tracks.result import Tracks
from vjpsweep.tracks.whole_tracks import WholeTrack

if TYPE_CHECKING:  # a description needs no methods, which are slow to import
    from vjpsweep.films.request import FitRequest

_SPACES = {1: "along a line", 2: "in the plane", 3: "in space"}
_PRIOR_FILMS, _ENOUGH_TO_BE_NORMAL = 12, 3


def film_to_describe(read: Tracks, screening: Screening, way: Way) -> Film:
    """The tracks in their own dimensions, screened. An error does not name the file."""
    return screened(_film(read, read.uncut_tracks(), read.uncut_warnings), screening, way)


def film_to_fit(read: Tracks, request: "FitRequest") -> Film:
    """The tracks in the model's dimensions, screened. An error does not name the file."""
    film_model, model, way = request.film_model, request.film_model.model, request.way
    dimensions = model.dimensions or _simulated_dimensions(model)
    if (dimensions == 1) != (read.dimensions == 1) or dimensions > read.dimensions:
        one_axis = f"{option(way, 'x', 'COLUMN')} and {option(way, 'y', 'none')}"
        raise InputError(
            f"its tracks are {_SPACES[read.dimensions]}, and {model.name} is a model of tracks "
            f"{_SPACES[dimensions]}",
            hint=f"choose one axis with {one_axis}" if dimensions == 1 else "fit another model",
        )
    by_angles = model.observes == "angles"
    tracks = read.uncut_tracks(planar=dimensions == 2, every_point=by_angles)
    warnings = read.warnings if by_angles else read.uncut_warnings
    raw = _film(read, tracks, warnings)
    normal: Collection[str] | None = film_model.normal_problems
    film = screened(raw, request.screening, way, normal or (), film_model.swimmers)
    if normal is None and film.problems:
        normal = _shown_by_simulations(raw, request)
        film = screened(raw, request.screening, way, normal, film_model.swimmers)
    if dimensions < read.dimensions:
        film = with_depth(film, _film(read, read.uncut_tracks(), []))
    return film.cut_at_gaps(film_model.longest_gap)


def film_summary(read: Tracks, film: Film, screening: Screening) -> dict[str, Any]:
    """What was read and what was used of it, ready for JSON."""
    summary = read.summary()
    aside = {reason: len(points) for reason, points in film.set_aside.items()}
    return summary | {
        "points_kept": summary["points_kept"] - sum(aside.values()),
        "set_aside": summary["set_aside"] | aside,
        "problems": [problem.as_json() for problem in film.problems],
        "options": screening.as_json(),
    }


def _film(read: Tracks, tracks: Mapping[str, WholeTrack], warnings: Sequence[str]) -> Film:
    unit = read.length_unit or "unit"
    return Film(tuple(tracks.values()), read.require_dt(), tuple(warnings), length_unit=unit)


def _simulated_dimensions(model: Model) -> int:
    prior = model.prior({})
    values = {**prior.values_at((prior.lower + prior.upper) / 2), **model.known}
    return int(model.track(np.random.default_rng(0), 1.0, 4.0, **values).shape[1])


def _shown_by_simulations(film: Film, request: "FitRequest") -> Collection[str]:
    """The kinds of problem that films like this one often have, if drawn from the prior."""
    prior, rng = request.film_model.model.prior(request.ranges), np.random.default_rng(0)
    draws = dict(zip(prior.names, prior.to_natural(prior.sample(1_000, rng)).T, strict=True))
    like = [track.positions for track in film.tracks]
    counts: Counter[str] = Counter()
    for tracks in request.film_model.replicates(draws, like, film.dt, rng, _PRIOR_FILMS):
        if tracks and np.isfinite((own := Film.of_positions(tracks, film.dt)).frames.lengths).any():
            problems = screened(own, Screening(), request.way, swimmers=False).problems
            counts.update(problem.kind for problem in problems)
    return [kind for kind, count in counts.items() if count >= _ENOUGH_TO_BE_NORMAL]
