"""From what was read of a file to the film that is described or fitted. It is screened once."""

from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from vjpsweep.core.errors import InputError
from vjpsweep.core.finding import OptionError, Text, option
from vjpsweep.core.model import Model
from vjpsweep.films.film import Film
from vjpsweep.films.problems import Screening, depth, screened
from vjpsweep.tracks.result import Tracks

if TYPE_CHECKING:  # a description needs no methods, which are slow to import
    from vjpsweep.films.request import FitRequest

_SPACES = {1: "along a line", 2: "in the plane", 3: "in space"}
_PRIOR_FILMS, _ENOUGH_TO_BE_NORMAL = 12, 3


def film_to_describe(read: Tracks, screening: Screening) -> Film:
    """The tracks in their own dimensions, screened. An error does not name the file."""
    return screened(_film(read), screening)


def film_to_fit(read: Tracks, request: "FitRequest") -> Film:
    """The tracks in the model's dimensions, screened. An error does not name the file."""
    film_model, model = request.film_model, request.film_model.model
    dimensions = model.dimensions or _simulated_dimensions(model)
    if (dimensions == 1) != (read.dimensions == 1) or dimensions > read.dimensions:
        one_axis: Text = (
            "choose one axis with ",
            option("x", "COLUMN"),
            " and ",
            option("y", "none"),
        )
        raise OptionError(
            f"its tracks are {_SPACES[read.dimensions]}, and {model.name} is a model of tracks "
            f"{_SPACES[dimensions]}",
            hint=one_axis if dimensions == 1 else "fit another model",
        )
    raw = _film(read, planar=dimensions == 2, by_angles=model.observes == "angles")

    @cache
    def normal() -> Sequence[str]:
        declared = film_model.normal_problems
        return _shown_by_simulations(raw, request) if declared is None else declared

    film = screened(raw, request.screening, lambda kind: kind in normal(), film_model.swimmers)
    if dimensions < read.dimensions:
        film = film.with_problem(depth(_film(read)))
    return film.cut_at_gaps(film_model.longest_gap)


def common_films(read: Tracks, requests: Sequence["FitRequest"]) -> list[Film]:
    """The film for each request, all with the same points.

    If the models would set aside different ones, all get the film that keeps the most: what one
    model can explain is evidence against the others.
    """
    films = [film_to_fit(read, request) for request in requests]
    if len({film.dimensions for film in films}) > 1:
        raise InputError(
            "the models are of tracks in different dimensions, so they cannot be compared",
            hint="fit each alone",
        )
    fullest = max(films, key=lambda film: np.isfinite(film.frames.lengths).sum())
    return [film if film.digest == fullest.digest else fullest for film in films]


def _film(read: Tracks, planar: bool = False, by_angles: bool = False) -> Film:
    tracks = tuple(read.uncut_tracks(planar=planar, every_point=by_angles).values())
    warnings = tuple(read.warnings if by_angles else read.uncut_warnings)
    unit = read.length_unit or "unit"
    return Film(tracks, read.require_dt(), warnings, length_unit=unit, projection=read.projection)


def _simulated_dimensions(model: Model) -> int:
    prior = model.prior({})
    values = {**prior.values_at((prior.lower + prior.upper) / 2), **model.known}
    return int(model.track(np.random.default_rng(0), 1.0, 4.0, **values).shape[1])


def _shown_by_simulations(film: Film, request: "FitRequest") -> list[str]:
    """The kinds of problem that films like this one often have, if drawn from the prior."""
    prior, rng = request.film_model.model.prior(request.ranges), np.random.default_rng(0)
    draws = dict(zip(prior.names, prior.to_natural(prior.sample(1_000, rng)).T, strict=True))
    like = [track.positions for track in film.tracks]
    counts: Counter[str] = Counter()
    for tracks in request.film_model.replicates(draws, like, film.dt, rng, _PRIOR_FILMS):
        if tracks and np.isfinite((own := Film.of_positions(tracks, film.dt)).frames.lengths).any():
            counts.update(each.kind for each in screened(own, Screening(), swimmers=False).problems)
    return [kind for kind, count in counts.items() if count >= _ENOUGH_TO_BE_NORMAL]
