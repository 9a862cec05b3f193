"""How a film is to be fitted: all that the user chose, checked before any file is read."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from vjpsweep.compat.films import FIRST_READER_OPTIONS
from vjpsweep.core.errors import InputError, suggest
from vjpsweep.core.finding import OptionError, option
from vjpsweep.core.marginal import Marginal, described
from vjpsweep.core.method import Configured
from vjpsweep.core.model import Model
from vjpsweep.core.prior import Range, UniformPrior
from vjpsweep.films.problems import Screening
from vjpsweep.films.result import FitSettings
from vjpsweep.fitting.api import checked_prior
from vjpsweep.fitting.inference import check_seed
from vjpsweep.models.film_model import FilmModel
from vjpsweep.registry.known_values import can_be_known, checked_known
from vjpsweep.registry.method_call import MethodCall
from vjpsweep.registry.methods import METHODS, configure, refresh_method
from vjpsweep.registry.models import lookup_model, refresh_model
from vjpsweep.tracks.reader_options import Options

# Programs rely on these keys of the JSON, so no parameter may displace one.
_KEYS = """
    verdict next_step format points pieces points_kept set_aside warnings angles series model_fits
    error_factor prior known lead quantities by_interval checks problems description name films
    over file frame_rate differences doubts options
"""
_REFIT_SHARE = 4  # a fit with frames dropped gets this much less of a user's budget
_METHOD_TITLES = {
    "exact": "the exact likelihood on a grid",
    "two-state": "the paper's likelihood on a grid",
    "importance": "importance sampling",
    "mcmc": "Markov chain Monte Carlo",
    "pmcmc": "particle Markov chain Monte Carlo",
    "threshold": "counting large angles",
}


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
    screening: Screening

    def settings(self, prior: Mapping[str, Range]) -> FitSettings:
        """What a result says of this request, and of a `prior`."""
        shaped = {k: described(v.record) for k, v in prior.items() if isinstance(v, Marginal)}
        return FitSettings(
            model=self.method.model,
            method=self.method.name,
            settings=_for_json(self.method.settings),
            known=_for_json(self.method.known),
            seed=self.seed,
            prior={key: list(ends) for key, ends in prior.items()},
            distributions=shaped or None,
            method_title=_method_title(self.method.name),
        )


@dataclass(frozen=True)
class FitOptions:
    """The arguments of `fit_tracks` and `compare`. Only a model can tell whether they will do."""

    method: str | None = None
    settings: Mapping[str, object] = field(default_factory=dict)  # of the method
    prior: UniformPrior | Mapping[str, object] | None = None
    seed: int = 0
    known: Mapping[str, float] | None = None
    per_track: bool = False
    screening: Screening = field(default_factory=Screening)

    def with_keywords(self, keywords: Mapping[str, object]) -> tuple[Self, dict[str, Any]]:
        """These options with a function's further keywords, and those that are the reader's.

        A user's method keeps a setting whose name we have since given to an option.
        """
        method, settings = self.method, dict(keywords)
        own = METHODS.lookup(method).settings.keys() - FIRST_READER_OPTIONS if method else ()

        def taken(names: Iterable[str]) -> dict[str, Any]:
            return {n: settings.pop(n) for n in names if n in settings and n not in own}

        reading = taken(each.name for each in fields(Options))
        screening = Screening.checked(taken(Screening.model_fields))
        return replace(self, **taken(["known"]), screening=screening, settings=settings), reading

    def request(self, model: str) -> FitRequest:
        """The request to fit one model, or an `InputError`."""
        check_seed(self.seed)
        whole = _model_called(model)
        refresh_model(model)
        if taken := whole.parameters.keys() & _KEYS.split():
            problem = f"its parameter {min(taken)} has the name of another key of the results"
            raise InputError(problem, place=f"model {model!r}", hint="rename it")
        known = checked_known(self.known, whole)
        film_model = FilmModel.of(lookup_model(model).given(known))
        if self.per_track and film_model.resamples_tracks:
            raise OptionError(
                f"is not needed for {model}, whose intervals allow for differences between tracks",
                place=option("per_track"),
                hint="leave it out",
            )

        usual, suited = film_model.default_method()
        name = usual if self.method is None else self.method
        METHODS.lookup(name)
        refresh_method(name)
        chosen = configure(
            name, {**(suited if name == usual else {}), **self.settings}, model, known
        )
        if chosen.model != model:
            raise OptionError(
                (f"{chosen.name} would fit {chosen.model}, but ", option("model"), f" is {model}"),
                place=option("method"),
                hint="change one of them, or leave the method and its settings out",
            )
        methods = chosen, *_checking_methods(film_model, chosen)
        prior = checked_prior(self.prior, film_model.model)
        if isinstance(chosen.call, MethodCall):
            chosen.call.check_prior(prior)
        if self.per_track and not prior.is_flat:
            problem = "would count the prior once for each track, which suits only a flat one"
            raise OptionError(problem, place=option("per_track"), hint="leave it out")
        ranges = {key: prior.ranges[key] for key in self.ranges or {}}
        return FitRequest(
            film_model, *methods, ranges, int(self.seed), self.per_track, self.screening
        )

    def requests(self, names: Sequence[str]) -> list[FitRequest]:
        """A request for each model, with those ranges and known values whose keys it has.

        Raises:
            InputError: As `request` does, or if the evidences could not be compared.
        """
        models = list({name: _model_called(name) for name in names}.values())
        if len(models) == 1:
            return [self.request(models[0].name)]
        _check_comparable(models)
        priors = _shared_out(self.ranges, [model.prior_keys() for model in models], "prior")
        values = _shared_out(self.known, [can_be_known(model) for model in models], "known")
        requests = [
            replace(self, prior=prior, known=known).request(model.name)
            for model, prior, known in zip(models, priors, values, strict=True)
        ]
        for method in (request.method for request in requests):
            if method.gives_evidence is False:
                raise OptionError(
                    f"{method.name} gives no evidence for {method.model}, so the models cannot be "
                    "compared",
                    place=option("method"),
                    hint="use importance, which needs a model with a log-likelihood",
                )
        return requests

    @property
    def ranges(self) -> Mapping[str, object] | None:
        """Those of the prior, as they were given."""
        return self.prior.ranges if isinstance(self.prior, UniformPrior) else self.prior


def _model_called(name: str) -> Model:
    try:
        return lookup_model(name)
    except InputError as error:
        raise OptionError(str(error), place=option("model")) from None


def _check_comparable(models: Sequence[Model]) -> None:
    def refusal(reason: str) -> OptionError:
        return OptionError(reason, place=option("model"))

    if not models:
        raise refusal("names no model; give one or more")
    for model in models:
        if not model.normalised:
            raise refusal(
                f"{model.name} is not normalised, so it has no evidence to compare; give its "
                "log-likelihood all its constants, and register it with normalised=True"
            )
        if model.likelihood_of != (first := models[0]).likelihood_of:
            raise refusal(
                f"{first.name} and {model.name} cannot be compared, since their likelihoods are of "
                f"different data ({first.likelihood_of}; {model.likelihood_of}); fit each alone, "
                "and read its checks"
            )


def _shared_out(given: object, keys: Sequence[Collection[str]], name: str) -> list[Any]:
    """For each model, the entries of the option `name` that are among its `keys`."""
    if not isinstance(given, Mapping):
        return [given] * len(keys)  # which each request checks
    every = sorted(set().union(*keys))
    for key in given:
        if key not in every:
            problem = f"none of the models has {key!r}"
            raise OptionError(problem, place=option(name), hint=suggest(str(key), every))
    return [{key: value for key, value in given.items() if key in own} for own in keys]


def _checking_methods(film_model: FilmModel, chosen: Configured) -> tuple[Configured, Configured]:
    """The method that the checks rest on, and the one for fits with frames dropped."""

    def configured(name: str, settings: Mapping[str, object]) -> Configured:
        return configure(name, settings, chosen.model, chosen.known)

    with suppress(InputError):  # a known value may rule it out, or a budget be too small to cut
        if name := film_model.checked_by:
            check = chosen if chosen.name == name else configured(name, {})
            return check, check
        if film_model.refitted_by:
            return chosen, configured(*film_model.refitted_by)
        budget = METHODS.lookup(chosen.name).budget
        if budget and isinstance(work := chosen.settings[budget], int):
            less = {**chosen.settings, budget: work // _REFIT_SHARE}
            return chosen, configured(chosen.name, less)
    return chosen, chosen


def _method_title(name: str) -> str:
    """A method's plain name, with the one that the user gives. We have none for a user's own."""
    if not METHODS.is_built_in(name):
        return name
    is_abc = name.startswith("abc-")
    title = "approximate Bayesian computation" if is_abc else _METHOD_TITLES.get(name, name)
    return title if name in title else f'{title} ("{name}")'


def _for_json(values: Mapping[str, object]) -> dict[str, object]:
    """JSON has no infinity."""
    return {key: str(v) if v in (math.inf, -math.inf) else v for key, v in values.items()}
