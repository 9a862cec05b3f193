"""What a model tells the pipeline that fits a film. Every default works from its parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pkgutil import resolve_name
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array
from vjpsweep.core.finding import Finding, Severity, Text
from vjpsweep.core.method import Configured
from vjpsweep.core.model import Model
from vjpsweep.core.observations import Observations
from vjpsweep.core.prior import Range, UniformPrior
from vjpsweep.core.quantity import Quantity
from vjpsweep.track_stats import predictive
from vjpsweep.track_stats.predictive import CheckedStatistic
from vjpsweep.track_stats.resampling import Cells, Estimate

Draws = Mapping[str, Array]  # by parameter, in natural units
ByCell = Callable[[Sequence[Mapping[str, float]]], Array]  # gives an array over (draw, cell)

IMPLIED_PERSISTENCE = "model_persistence_time"  # the name of a model's own, if it has a formula
_REPLICATES = 100
_CHECKED_FRAMES = 3_000  # in a replicate, which bounds the time
_LEAST_MISFIT = 0.05  # in a logarithm or a cosine


class Fitted(NamedTuple):
    """One fit, as a model's checks see it."""

    data: Observations
    method: Configured
    prior: UniformPrior
    draws: Draws
    estimates: Mapping[str, Estimate]  # of each quantity; empty while they are being derived


@dataclass(frozen=True)
class Review:
    """A model's own judgement of a fit. The general checks build on it."""

    lead: str  # the quantity to quote
    findings: Sequence[Finding] = ()
    statistics: Sequence[CheckedStatistic] = ()
    details: Mapping[str, bool | None] = field(default_factory=dict)  # for the JSON
    unsettled: Sequence[str] = ()  # quantities that this film leaves to the prior
    is_limit: bool = False  # whether only the upper end of `lead` is measured
    tested: bool = False  # whether `statistics` are a test of `lead`, enough to approve it
    refits_comparable: bool = True  # whether dropping frames should leave `lead` as it is
    tolerated: float = 1.5  # the factor by which `lead` may move; on its own simulations, less
    # The least and the most persistence time that the fit allows, if they differ.
    implied_persistence: tuple[Estimate, Estimate] | None = None
    bounded: Sequence[str] = ()  # parameters whose prior ends only where their values must


class FilmModel:
    """How a model is fitted to a film. A built-in model names a subclass in `Model.film`."""

    # Quantities in the order in which they are shown. A parameter keeps its own unit and symbol.
    shown: ClassVar[Mapping[str, Quantity]] = {}
    # The hidden states that frames are labelled with.
    states: ClassVar[tuple[str, ...]] = ()
    has_usual_state: ClassVar[bool] = True  # whether the first is, and so needs no label
    # The kinds of problem that are normal for it. None is for those that its simulations show.
    normal_problems: ClassVar[tuple[str, ...] | None] = None
    swimmers: ClassVar[bool] = False  # whether immobile tracks are set aside
    longest_gap: ClassVar[float] = np.inf  # missing frames in a row, past which a track is cut
    least_angles: ClassVar[int] = 2  # in a film
    # The largest error of positions, in steps, that it allows. Past that, frames are dropped.
    most_error: ClassVar[float] = np.inf
    checked_by: ClassVar[str | None] = None  # the method that the checks use, if not the user's
    # The method and settings for fits with frames dropped. By default they use that of the checks.
    refitted_by: ClassVar[tuple[str, Mapping[str, object]] | None] = None
    resamples_tracks: ClassVar[bool] = False  # to allow for differences between them
    shares_seed: ClassVar[bool] = False  # whether refits take the seed of the main fit

    def __init__(self, model: Model) -> None:
        self.model = model

    @staticmethod
    def of(model: Model) -> "FilmModel":
        """The model's own, or else the default."""
        return resolve_name(model.film)(model) if model.film else FilmModel(model)

    def default_method(self) -> tuple[str, Mapping[str, object]]:
        """A method's name, and the settings that suit a film."""
        if self.model.likelihood:
            return "importance", {}
        return "abc-regression", {"simulations": 100_000 if self.model.simulations else 20_000}

    def quantities(self) -> dict[str, Quantity]:
        """In the order in which they are shown. The first is the headline."""
        parameters, nuisance = self.model.parameters, self.model.nuisance
        reported = [*parameters, *self.derived_names()]
        found = {name: each for name, each in self.shown.items() if name in reported}
        for name in sorted(parameters, key=lambda name: name in nuisance):
            usual = Quantity(
                name.replace("_", " "), role="nuisance" if name in nuisance else "headline"
            )
            own = parameters[name]
            found[name] = replace(
                found.get(name, usual), unit=own.unit, symbol=own.symbol, signed=own.low < 0
            )
        return found

    def derived_names(self) -> Sequence[str]:
        """The quantities of `shown` that are functions of the parameters."""
        return ()

    def derived(self, fit: Fitted) -> dict[str, Array]:
        """The draws of each of `derived_names`."""
        return {}

    def prior_ranges(self, data: Observations) -> dict[str, Range]:
        """The ranges of the prior that the film itself sets."""
        return {}

    def unit_of_length(self, data: Observations) -> float:
        """The length that is taken as 1 while the method runs."""
        return 1.0

    def log_likelihood_by_cell(self, data: Observations, cells: Cells) -> ByCell:
        """Each cell's term as a function of some draws, if it `resamples_tracks`."""
        raise NotImplementedError

    def with_bias_allowed(
        self, estimates: dict[str, Estimate], dt: float, error: float
    ) -> dict[str, Estimate]:
        """The intervals, extended by any known bias, if positions err by `error` of a step."""
        return estimates

    def state_probabilities(self, data: Observations, values: Mapping[str, float]) -> Array:
        """Over (frame, state), with the tracks end to end."""
        raise NotImplementedError

    def visit_names(self) -> Sequence[str]:
        """What a visit to each of `states` is called."""
        return self.states

    def mean_durations(self, estimates: Mapping[str, Estimate]) -> Sequence[float]:
        """The seconds that each of `states` lasts, on average."""
        raise NotImplementedError

    def alternative(self) -> Text:
        """A sentence on another model that may fit where this one does not, or empty."""
        return ""

    def review(self, fit: Fitted, rng: Generator) -> Review:
        """Compare the film's steps with those of films simulated from the posterior."""
        tracks = shortened(fit.data.positions)
        by_angles = self.model.observes == "angles"
        own = predictive.OF_DIRECTIONS if by_angles else slice(None)
        replicates = self.replicates(fit.draws, tracks, fit.data.dt, rng)
        simulated = np.array([predictive.step_statistics(each) for each in replicates])
        columns = predictive.STEP_STATISTICS, predictive.step_statistics(tracks), simulated.T
        statistics = [
            predictive.compared(name, seen, values[np.isfinite(values)], _LEAST_MISFIT)
            for name, seen, values in zip(*(each[own] for each in columns), strict=True)
            if np.isfinite(seen) and np.isfinite(values).sum() > _REPLICATES / 2
        ]
        step = "Check the values that its simulator assumes, and the unit of length"
        return Review(
            next(iter(self.quantities())),
            misfits(statistics, f"{step}; or use another model."),
            statistics,
            tested=bool(statistics),
            refits_comparable=by_angles or self._scales_with_time(fit, replicates, rng),
        )

    def replicates(
        self,
        draws: Draws,
        like: Sequence[Array],
        dt: float,
        rng: Generator,
        count: int = _REPLICATES,
    ) -> list[list[Array]]:
        """Films with the lengths and gaps of the start of `like`, each from one of `draws`."""
        films: list[list[Array]] = []
        for row in rng.integers(len(next(iter(draws.values()))), size=count):
            values = {name: float(column[row]) for name, column in draws.items()}
            films.append([])
            for track in shortened(like):
                simulated = self.model.track(rng, dt, len(track) * dt, **values, **self.model.known)
                frames = min(len(track), len(simulated))
                films[-1].append(np.where(np.isnan(track[:frames]), np.nan, simulated[:frames]))
        return films

    def _scales_with_time(self, fit: Fitted, replicates: list[list[Array]], rng: Generator) -> bool:
        """Whether the simulator's film with every other frame dropped is its film at twice Δt.

        It is not if a parameter is per frame, such as the spread of a step.
        """
        thinned = [[track[::2] for track in film] for film in replicates]
        direct = self.replicates(fit.draws, thinned[0], 2 * fit.data.dt, rng)
        one, other = (np.array([*map(predictive.step_statistics, f)]) for f in (thinned, direct))
        error = np.sqrt((one.var(axis=0) + other.var(axis=0)) / _REPLICATES)
        return not (np.abs(one.mean(axis=0) - other.mean(axis=0)) > 4 * error + _LEAST_MISFIT).any()


def misfits(statistics: Sequence[CheckedStatistic], next_step: Text) -> list[Finding]:
    """The finding that the model cannot reproduce the tracks, if any statistic is flagged."""
    flagged = ", ".join(each.name for each in statistics if each.warning)
    warning = f"the tracks differ from the model's in: {flagged}"
    sentence = "NOT RELIABLE: the fitted model cannot reproduce these tracks."
    return [Finding(Severity.MISFIT, warning, sentence, next_step)] if flagged else []


def shortened(tracks: Sequence[Array], room: int = _CHECKED_FRAMES) -> list[Array]:
    """The first tracks that have steps, up to a limit on their frames."""
    kept = []
    for track in tracks:
        if min(len(track), room) >= 3:
            kept.append(track[:room])
            room -= len(track)
    return kept
