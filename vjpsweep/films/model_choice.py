"""Choose between models of one film by their evidence, and say what the choice rests on.

A prior range that is 10 times wider, and holds the same fit, divides its model's evidence by up to
10. `prior` and `known` go to the models that have the key. A method with no evidence is refused.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import softmax

from vjpsweep.core.errors import InputError, suggest
from vjpsweep.core.finding import Finding, Severity, Way
from vjpsweep.core.model import Model
from vjpsweep.core.prior import UniformPrior
from vjpsweep.films.analysis import Analysis
from vjpsweep.films.film import Film
from vjpsweep.films.preparation import film_to_fit
from vjpsweep.films.request import FitRequest
from vjpsweep.films.verdict import Verdict, verdict_on
from vjpsweep.fitting.fit_warnings import fit_warnings
from vjpsweep.registry.known_values import can_be_known
from vjpsweep.registry.models import lookup_model

if TYPE_CHECKING:
    from vjpsweep.tracks.result import Tracks

_DECISIVE = 0.95  # the least probability of a model that is chosen
_STRETCH = 10  # the factor by which another user's range might be wider or narrower
_KEYS = {"models", "choice"}  # of the JSON, beside the parameters


def checked_requests(
    names: Sequence[Any],
    method: str | None,
    settings: Mapping[str, Any],
    prior: UniformPrior | Mapping[str, Any] | None,
    seed: int,
    known: Mapping[str, Any] | None,
    per_track: bool,
    way: Way,
    screening: Mapping[str, Any],
) -> list[FitRequest]:
    """A request for each model, with those ranges and known values whose keys it has.

    Raises:
        InputError: As `FitRequest.checked` does, or if the evidences could not be compared.
    """
    dashes = "--" if way == "command" else ""
    try:
        models = list({name: lookup_model(name) for name in names}.values())
        if len(models) != 1:
            _check_comparable(models)
    except InputError as error:
        raise InputError(error, place=f"{dashes}model") from None
    ranges = prior.ranges if isinstance(prior, UniformPrior) else prior
    priors = _shared_out(ranges, [model.prior_keys() for model in models], f"{dashes}prior")
    values = _shared_out(known, [can_be_known(model) for model in models], f"{dashes}known")
    requests = [
        FitRequest.checked(model.name, method, settings, own, seed, told, per_track, way, screening)
        for model, own, told in zip(models, priors, values, strict=True)
    ]
    for chosen in (request.method for request in requests if len(requests) > 1):
        if chosen.gives_evidence is False:
            raise InputError(
                f"{chosen.name} gives no evidence for {chosen.model}, so the models cannot be "
                "compared",
                place=f"{dashes}method",
                hint="use importance, which needs a model with a log-likelihood",
            )
    return requests


def _check_comparable(models: Sequence[Model]) -> None:
    if not models:
        raise InputError("names no model", hint="give one or more")
    for model in models:
        if not model.normalised:
            raise InputError(
                f"{model.name} is not normalised, so it has no evidence to compare",
                hint="give its log-likelihood all its constants, and register it with "
                "normalised=True",
            )
        if model.likelihood_of != (first := models[0]).likelihood_of:
            raise InputError(
                f"{first.name} and {model.name} cannot be compared, since their likelihoods are of "
                f"different data ({first.likelihood_of}; {model.likelihood_of})",
                hint="fit each alone, and read its checks",
            )
        if taken := model.parameters.keys() & _KEYS:
            problem = f"{model.name}'s parameter {min(taken)} has the name of a key of the results"
            raise InputError(problem, hint="rename it")


def _shared_out(given: Any, keys: Sequence[Collection[str]], place: str) -> list[Any]:
    """For each model, the entries of `given` that are among its `keys`."""
    if len(keys) == 1 or not isinstance(given, Mapping):
        return [given] * len(keys)  # which the request checks
    every = sorted(set().union(*keys))
    for key in given:
        if key not in every:
            problem = f"none of the models has {key!r}"
            raise InputError(problem, place=place, hint=suggest(str(key), every))
    return [{key: value for key, value in given.items() if key in own} for own in keys]


def common_films(tracks: "Tracks", requests: Sequence[FitRequest]) -> list[Film]:
    """The film for each request, all with the same points.

    If the models would set aside different ones, all get the film that keeps the most: what one
    model can explain is evidence against the others.
    """
    films = [film_to_fit(tracks, request) for request in requests]
    if len({film.frames.positions.shape[1] for film in films}) > 1:
        raise InputError(
            "the models are of tracks in different dimensions, so they cannot be compared",
            hint="fit each alone",
        )
    fullest = max(films, key=lambda film: np.isfinite(film.frames.lengths).sum())
    return [film if film.digest == fullest.digest else fullest for film in films]


class Candidate(NamedTuple):
    """One model's part in a choice. `status` and `verdict` are those of its fit alone."""

    name: str
    log_evidence: float
    log_evidence_error: float
    probability: float  # NaN for all, if any evidence is unknown
    status: str
    verdict: str


class Choice:
    """Fits of several models to the same points, which were equally probable beforehand."""

    def __init__(self, analyses: Sequence[Analysis]) -> None:
        self._analyses = analyses
        for each in analyses:
            if math.isnan(each.fit.log_evidence) and not each.fit.message:
                raise InputError(
                    f"{each.method.name} gave no evidence for {each.method.model}",
                    hint="use importance, or a method whose Posterior has a log_evidence",
                )
        logs, verdicts = [each.fit.log_evidence for each in analyses], [*map(verdict_on, analyses)]
        self.models = [
            Candidate(
                each.method.model,
                each.fit.log_evidence,
                each.fit.log_evidence_error,
                float(probability),
                verdict.status,
                verdict.sentence,
            )
            for each, probability, verdict in zip(analyses, softmax(logs), verdicts, strict=True)
        ]
        first, *others = np.argsort(np.negative(logs), kind="stable")  # NaN comes last
        self.best, self._rivals = analyses[first], [analyses[i] for i in others]
        self._probability, self._own = self.models[first].probability, verdicts[first]

    @property
    def verdict(self) -> Verdict:
        """On the choice, and the best model's fit. It approves only if both hold."""
        own, found = self._own, self._finding()
        doubts = [found.sentence] if found.severity else []
        return own._replace(
            severity=max(own.severity, found.severity),
            sentence=found.sentence,
            next_step=found.next_step,
            doubts=[*doubts, *own.doubts],
            warnings=[*self._warnings(), *own.warnings],
        )

    def summary(self) -> dict[str, Any]:
        """What a choice adds to the JSON of the best model's fit."""
        rival = self._rivals[0]
        return {
            "models": [
                {key: number_for_json(value) for key, value in each._asdict().items()}
                for each in self.models
            ],
            "choice": {
                "runner_up": rival.method.model,
                "log_bayes_factor": number_for_json(self._lead(rival)),
                "log_bayes_factor_error": number_for_json(self._error(rival)),
                "rests_on_priors": self._rests_on_priors(),
                "priors": self._on_priors(),
                "fit_verdict": f"{self._own.sentence} {self._own.next_step}",
            },
        }

    def _finding(self) -> Finding:
        name, rival, own = self.best.method.model, self._rivals[0].method.model, self._own
        if doubtful := [each.method.model for each in self._analyses if _doubts(each)]:
            sentence = f"NO CHOICE: the fit of {' and of '.join(doubtful)} is doubtful."
            step = "See its warning; do not quote the probabilities."
            return Finding(Severity.COMPUTATION, "", sentence, step)
        chance = f"a probability of {_probability(self._probability)}"
        leads = [self._lead(each) - 2 * np.nan_to_num(self._error(each)) for each in self._rivals]
        if softmax([0, *np.negative(leads)])[0] < _DECISIVE:
            sentence = f"This film does not tell {name} from {rival}: {name} has {chance}."
            step = "Film more tracks, or longer ones." if own.status == "ok" else own.next_step
            return Finding(Severity.COMPUTATION, "", sentence, step)
        favours = f"The film favours {name}, with {chance}"
        if own.status != "ok":
            sentence = (
                f"{favours}, but that model did not pass its checks, so no choice is approved."
            )
            return Finding(own.severity, "", sentence, own.next_step)
        favours += ", and that model passed its checks"
        if self._rests_on_priors():
            sentence = f"{favours}; but other priors could reverse the choice."
            return Finding(Severity.NOTE, "", sentence, "Quote the probability with the priors.")
        return Finding(Severity.NOTE, "", f"{favours}.", own.next_step)

    def _warnings(self) -> list[str]:
        """Those of the other fits that bear on their evidence."""
        return [
            f"in the fit of {each.method.model}, {text}"
            for each in self._rivals
            for text in _doubts(each) + _reviewed(each, Severity.NOTE)
        ]

    def _lead(self, rival: Analysis) -> float:
        """The logarithm of the Bayes factor for the best model."""
        return self.best.fit.log_evidence - rival.fit.log_evidence

    def _error(self, rival: Analysis) -> float:
        return math.hypot(self.best.fit.log_evidence_error, rival.fit.log_evidence_error)

    def _unshared(self, rival: Analysis) -> list[str]:
        """The ranges of the two priors that the other lacks, or has otherwise."""
        ours, theirs = self.best.prior.ranges.items(), rival.prior.ranges.items()
        ranges = [*(r for r in ours if r not in theirs), *(r for r in theirs if r not in ours)]
        return [key.removeprefix("log10_") for key, _ in ranges]

    def _least_lead(self, rival: Analysis) -> float:
        """`_lead`, if the best model's own ranges were wider, and the rival's narrower.

        A uniform prior's density moves by the same factor as its width, and so the evidence by
        no more than that.
        """
        return self._lead(rival) - len(self._unshared(rival)) * math.log(_STRETCH)

    def _rests_on_priors(self) -> bool:
        return any(not self._least_lead(each) > 0 or _at_edges(each) for each in self._rivals)

    def _on_priors(self) -> str:
        if math.isnan(self._probability):
            return ""
        rival = min(self._rivals, key=self._least_lead)
        said = [
            f"The Bayes factor for {self.best.method.model} over {rival.method.model} is "
            f"{_factor(self._lead(rival))}."
        ]
        if unshared := ", ".join(dict.fromkeys(self._unshared(rival))):
            least = self._least_lead(rival)
            said.append(
                f"It rests on the priors that they do not share: {unshared}. With each range "
                f"{_STRETCH} times wider or narrower, and still holding its fit, it could fall to "
                f"{_factor(least)}, which would {'not ' * (least > 0)}reverse the choice."
            )
        else:
            said.append("They have the same prior, so its width matters little.")
        said += [
            f"The fit of {each.method.model} is at an edge of the prior of {' and '.join(edges)}, "
            "so a wider one could raise its evidence by any amount."
            for each in self._rivals
            if (edges := _at_edges(each))
        ]
        return " ".join(said)


def _doubts(analysis: Analysis) -> list[str]:
    """The reasons to doubt its computation. That a losing model does not fit is none."""
    return [*filter(None, [analysis.fit.message]), *_reviewed(analysis, Severity.COMPUTATION)]


def _reviewed(analysis: Analysis, severity: Severity) -> list[str]:
    findings = analysis.review.findings
    return [each.warning or each.sentence for each in findings if each.severity == severity]


def _at_edges(analysis: Analysis) -> list[str]:
    """The parameters that press on an edge of their prior, where the user could move it."""
    request, model = analysis.request, analysis.request.film_model.model
    set_by_film = request.film_model.prior_ranges(analysis.data).keys() - request.ranges.keys()
    warnings = fit_warnings(
        analysis.fit, analysis.data, analysis.prior, request.way, model.parameters, model.observes
    )
    return [
        name
        for _, doubt, name in warnings
        if doubt and name and name not in analysis.review.bounded
        if model.parameters[name].key(name) not in set_by_film
    ]


def _factor(log: float) -> str:
    """A factor to two figures, or as a power of ten, from its natural logarithm."""
    decades = log / math.log(10)
    return f"{float(f'{10**decades:.2g}'):,g}" if abs(decades) < 4 else f"10^{decades:.0f}"


def number_for_json(value: Any) -> Any:
    """None in place of NaN, which JSON lacks."""
    return None if isinstance(value, float) and math.isnan(value) else value


def _probability(value: float) -> str:
    """To no more figures than the evidence is known to, and never as certain."""
    return "over 0.999" if value > 0.999 else f"{value:.{3 if value > 0.99 else 2}f}"
