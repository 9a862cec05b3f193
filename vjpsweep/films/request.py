"""How a film is to be fitted: all that the user chose, checked before any file is read."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from vjpsweep.core.errors import InputError
from vjpsweep.core.finding import Way, option
from vjpsweep.core.method import Configured
from vjpsweep.core.prior import Range, UniformPrior
from vjpsweep.films.problems import Screening
from vjpsweep.fitting.api import checked_prior
from vjpsweep.fitting.inference import check_seed
from vjpsweep.models.film_model import FilmModel
from vjpsweep.registry.known_values import checked_known
from vjpsweep.registry.methods import METHODS, configure, refresh_method
from vjpsweep.registry.models import lookup_model, refresh_model

# The keys of the JSON that stand beside the parameters.
_KEYS = """
    verdict next_step format points pieces points_kept set_aside warnings angles series model_fits
    error_factor prior known lead quantities by_interval checks problems description name films
    over file frame_rate differences doubts options
"""
_REFIT_SHARE = 4  # a fit with frames dropped gets this much less of a user's budget


@dataclass(frozen=True, eq=False)
class FitRequest:
    """It holds the model and the methods themselves, so a worker needs no registry."""

    film_model: FilmModel
    method: Configured
    check_method: Configured  # which may be `method` itself
    refit_method: Configured
    ranges: dict[str, Range]  # of the prior, as far as the user gave them
    seed: int
    per_track: bool
    way: Way
    screening: Screening

    @classmethod
    def checked(
        cls,
        model: str,
        method: str | None = None,
        settings: Mapping[str, Any] | None = None,
        prior: UniformPrior | Mapping[str, Any] | None = None,
        seed: int = 0,
        known: Mapping[str, Any] | None = None,
        per_track: bool = False,
        way: Way = "python",
        screening: Mapping[str, Any] | None = None,
    ) -> "FitRequest":
        """From the arguments of `fit_tracks`. Errors name them as `way` does."""
        check_seed(seed)
        kept = Screening.checked(screening or {}, way)
        dashes = "--" if way == "command" else ""
        try:
            whole = lookup_model(model)
        except InputError as error:
            raise InputError(error, place=f"{dashes}model") from None
        refresh_model(model)
        if taken := whole.parameters.keys() & _KEYS.split():
            problem = f"its parameter {min(taken)} has the name of another key of the results"
            raise InputError(problem, place=f"model {model!r}", hint="rename it")
        known = checked_known(known, whole)
        film_model = FilmModel.of(lookup_model(model).given(known))
        if per_track and film_model.resamples_tracks:
            raise InputError(
                f"is not needed for {model}, whose intervals allow for differences between tracks",
                place=option(way, "per_track").removesuffix("=True"),
                hint="leave it out",
            )

        usual, suited = film_model.default_method()
        name = usual if method is None else method
        METHODS.lookup(name)
        refresh_method(name)
        given = {**(suited if name == usual else {}), **(settings or {})}
        chosen = configure(name, given, model, known)
        if chosen.model != model:
            raise InputError(
                f"{chosen.name} would fit {chosen.model}, but {dashes}model is {model}",
                place=f"{dashes}method",
                hint="change one of them, or leave the method and its settings out",
            )
        check, refit = _checking_methods(film_model, chosen)
        checked = checked_prior(prior, film_model.model).ranges
        keys = prior.ranges if isinstance(prior, UniformPrior) else prior or {}
        ranges = {key: checked[key] for key in keys}
        return cls(film_model, chosen, check, refit, ranges, int(seed), per_track, way, kept)

    def summary(self) -> dict[str, Any]:
        """Ready for JSON, which has no infinity."""
        method = self.method
        return {
            "model": method.model,
            "method": method.name,
            "settings": {key: _for_json(value) for key, value in method.settings.items()},
            "known": {key: _for_json(value) for key, value in method.known.items()},
            "seed": self.seed,
        }


def _checking_methods(film_model: FilmModel, chosen: Configured) -> tuple[Configured, Configured]:
    """The method that the checks rest on, and the one for fits with frames dropped."""

    def configured(name: str, settings: Mapping[str, Any]) -> Configured:
        return configure(name, settings, chosen.model, chosen.known)

    with suppress(InputError):  # a known value may rule it out, or a budget be too small to cut
        if name := film_model.checked_by:
            check = chosen if chosen.name == name else configured(name, {})
            return check, check
        if film_model.refitted_by:
            return chosen, configured(*film_model.refitted_by)
        budget = METHODS.lookup(chosen.name).budget
        if budget and isinstance(work := chosen.settings[budget], int):
            return chosen, configured(
                chosen.name, {**chosen.settings, budget: work // _REFIT_SHARE}
            )
    return chosen, chosen


def _for_json(value: Any) -> Any:
    return str(value) if value in (float("inf"), float("-inf")) else value
