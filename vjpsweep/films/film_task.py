"""What a worker does with a film: the fit and the check of `fit`."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError
from vjpsweep.core.method import Configured
from vjpsweep.core.prior import Range
from vjpsweep.films.analysis import Analysis, analyse
from vjpsweep.films.films import Film
from vjpsweep.films.fit_tracks import film_method, given_ranges
from vjpsweep.films.tumble_analysis import TumbleAnalysis, analyse_tumbles
from vjpsweep.fitting.fit_warnings import fit_warnings
from vjpsweep.fitting.inference import check_seed
from vjpsweep.models.turns.turns_prior import Prior
from vjpsweep.registry.models import lookup_model
from vjpsweep.sweep.storage.outcome import Outcome

VERSION = 1  # of the fit and its check; change it whenever a saved fit would differ


@dataclass(frozen=True)
class FilmTask:
    """How every film is fitted. All take one seed, so none depends on its place among the rest."""

    method: Configured
    ranges: dict[str, Range]  # of the prior, as far as the user gave them
    seed: int

    @classmethod
    def checked(
        cls, model: str, method: str | None, settings: Mapping[str, Any], prior: Any, seed: int
    ) -> "FilmTask":
        check_seed(seed)
        return cls(film_method(model, method, settings), given_ranges(prior, model), int(seed))

    def key(self, film: Film) -> str:
        """A digest of all that the film's numbers depend on."""
        method = self.method
        model = method.model, lookup_model(method.model).version
        how = method.name, method.version, dict(method.settings), self.ranges, self.seed
        text = json.dumps([VERSION, film.digest, film.dt, model, how], sort_keys=True, default=repr)
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def __call__(self, tracks: tuple[Array, ...], dt: float) -> Outcome:
        """The fit travels as JSON, in the outcome's `numbers`."""
        try:
            return Outcome("ok", "", json.dumps(_saved(self._analysed(tracks, dt))).encode())
        except InputError as error:
            return Outcome("failed", str(error))
        except (Exception, SystemExit) as error:  # one film's fault must not cost the others
            return Outcome.failure(error)

    def _analysed(self, tracks: tuple[Array, ...], dt: float) -> Analysis | TumbleAnalysis:
        method, ranges, seed = self.method, self.ranges, self.seed
        if method.model == "tumbles":
            return analyse_tumbles(
                tracks, dt, method, ranges, seed, way="command", progress=lambda task, share: None
            )
        named = {str(number): [track] for number, track in enumerate(tracks)}
        return analyse(named, dt, method, Prior(**ranges), seed)


def _saved(analysis: Analysis | TumbleAnalysis) -> dict[str, Any]:
    """`doubts` are of the film's rate; its `warnings` are milder, or give their details."""
    doubts = _doubts(analysis)
    return {
        "by_stride": analysis.by_interval | {1: analysis.estimates},
        "resolves_tumbles": analysis.details.get("resolves_tumbles"),
        "model_fits": analysis.verdict.model_fits,
        "doubts": doubts,
        "warnings": [warning for warning in analysis.warnings if warning not in doubts],
    }


def _doubts(analysis: Analysis | TumbleAnalysis) -> list[str]:
    if isinstance(analysis, TumbleAnalysis) and analysis.hardly_tumbles:
        return ["it shows hardly any tumbles, so only the upper end of its rate is measured"]
    fit, model = analysis.fit, lookup_model(analysis.method.model)
    shared = fit_warnings(
        fit, analysis.data, analysis.prior, analysis.way, model.parameters, model.observes
    )
    found = [f"the fit is doubtful: {fit.message}"] if fit.message else []
    found += [warning.text for warning in shared if warning.parameter == "rate"]
    return found if found or analysis.verdict.model_fits else [analysis.verdict.sentence]
