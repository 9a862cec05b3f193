"""How the two models are fitted to a film in any units, and checked."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError
from vjpsweep.core.finding import Finding, Severity, Text, option
from vjpsweep.core.observations import Observations
from vjpsweep.core.prior import Range
from vjpsweep.core.quantity import Quantity
from vjpsweep.models.film_model import ByCell, FilmModel, Fitted, Review, misfits, shortened
from vjpsweep.models.transport import guided_filter
from vjpsweep.models.transport.cargo import PAUSED, cargo_of, in_order
from vjpsweep.models.transport.gaussian_sum import TransportLikelihood
from vjpsweep.models.transport.steps import steps_of
from vjpsweep.numerics.cores import run_jobs
from vjpsweep.track_stats import predictive
from vjpsweep.track_stats.predictive import CheckedStatistic
from vjpsweep.track_stats.resampling import Cells, Estimate

_DIRECTIONS = ("forward", "backward")
_SHOWN = {
    "forward_rate": Quantity("forward rate", meaning="at which a forward run ends"),
    "backward_rate": Quantity("backward rate", meaning="at which a backward run ends"),
    "forward_speed": Quantity("forward speed", meaning="mean over runs towards larger x"),
    "backward_speed": Quantity("backward speed", meaning="mean over runs towards smaller x"),
    "forward_run_length": Quantity("forward run length", "length", meaning="mean over runs"),
    "backward_run_length": Quantity("backward run length", "length", meaning="mean over runs"),
    "share_paused": Quantity("share of time paused"),
    **{
        name: Quantity(name.replace("_", " "), role="detail", meaning=meaning)
        for name, meaning in {
            "pause_time": "mean length of a pause",
            "forward_pause_share": "of forward runs that end in a pause",
            "backward_pause_share": "of backward runs that end in a pause",
            "resume_forward_share": "of pauses that end in a forward run",
            "speed_spread": "between runs, as a share of the mean",
        }.items()
    },
}
_MEMORY = "likeness of steps four frames apart"
_STATISTICS = {  # with their units
    "typical step length": "unit of x",
    "long step length": "unit of x",
    "typical change of step": "long steps",
    "share of short steps": "0 to 1",
    "share of steps that reverse": "0 to 1",
    _MEMORY: "−1 to 1",
}
_LEAST_MISFIT = 0.05  # in a logarithm, a share or a correlation
_COMPARED_FRAMES, _COMPARED_DRAWS = 1_000, 6
_FEW_PARTICLES, _PARTICLES = 200, 1_000  # for a first look, and for a verdict
# Errors of the log-likelihood over 100 steps or fewer. One that is the same over the posterior
# changes only the evidence, so its standard deviation there has a limit of its own.
_NOTED_ERROR, _MOST_ERROR, _MOST_VARIATION = 2.0, 5.0, 1.5


class TransportFilm(FilmModel):
    """The film sets the prior, so that no unit matters."""

    shown = _SHOWN
    states: ClassVar[tuple[str, ...]] = _DIRECTIONS
    has_usual_state = False
    least_angles = 5
    # Cargo pauses, has a net direction, and is often traced as straight segments. One run may be
    # many times as fast as the rest, or fill a large part of the film.
    normal_problems = "immobile", "flow", "repeated", "interpolated", "smoothed", "jumps"
    refitted_by = "importance", {"ess": 100, "evaluations": 4_000}
    resamples_tracks = True

    def derived_names(self) -> Sequence[str]:
        lengths = [f"{side}_run_length" for side in _DIRECTIONS]
        return [*lengths, "share_paused"] if self._pauses() else lengths

    def derived(self, fit: Fitted) -> dict[str, Array]:
        ones = np.ones_like(next(iter(fit.draws.values())))
        values = {name: ones * value for name, value in self._whole(fit.draws).items()}
        found = {f"{w}_run_length": values[f"{w}_speed"] / values[f"{w}_rate"] for w in _DIRECTIONS}
        if self._pauses():
            shares = [cargo_of(point).equilibrium[PAUSED] for point in in_order(values)]
            found["share_paused"] = np.array(shares)
        return found

    def prior_ranges(self, data: Observations) -> dict[str, Range]:
        """Speeds about the film's own, and a noise from far below a step to above the longest."""
        fast, frame = _log_speed(data, 1), math.log10(data.dt)
        if math.isnan(fast):
            raise InputError("no track moves", hint="check the column that is read as x")
        slow = np.nanmin([fast, _log_speed(data, 4), _log_speed(data, 16)])  # with less noise
        step = 10 ** (fast + frame)
        least_noise = math.log10(np.clip(_rounding(data) / 6, 3e-5 * step, step / 10))
        ranges = {
            **{f"log10_{side}_speed": (float(slow) - 1.7, fast + 0.7) for side in _DIRECTIONS},
            **{f"log10_{side}_rate": (-3.5 - frame, 0.8 - frame) for side in _DIRECTIONS},
            "speed_spread": (0, 1.2),
            "log10_position_noise": (least_noise, fast + frame),
            "log10_pause_time": (-0.5 + frame, 3 + frame),
        }
        return {key: ranges[key] for key in self.model.prior_keys() if key in ranges}

    def log_likelihood_by_cell(self, data: Observations, cells: Cells) -> ByCell:
        by_frame = TransportLikelihood(data).by_frame
        return lambda draws: np.add.reduceat(by_frame([*map(self._whole, draws)]), cells.starts, 1)

    def state_probabilities(self, data: Observations, values: Mapping[str, float]) -> Array:
        return TransportLikelihood(data).state_probabilities(self._whole(values))

    def visit_names(self) -> Sequence[str]:
        return [f"{state} run" if state in _DIRECTIONS else state for state in self.states]

    def mean_durations(self, estimates: Mapping[str, Estimate]) -> Sequence[float]:
        medians = {name: estimates[name].estimate for name in self.model.parameters}
        return (1 / cargo_of(in_order(self._whole(medians))).leaving).tolist()

    def alternative(self) -> Text:
        if "speed_spread" in self.model.known:
            return "Let the speed differ between runs: do not give speed_spread as known."
        if len(self.states) <= PAUSED:
            return "If the cargo pauses, use ", option("model", "transport-pauses"), "."
        return ""

    def review(self, fit: Fitted, rng: Generator) -> Review:
        """Whether the model can reproduce the steps, and its likelihood is accurate for them."""
        statistics, findings = list(self._compared(fit, rng)), []
        # Runs of less varied durations forget their direction sooner, but keep their mean.
        regular = [s for s in statistics if s.name == _MEMORY and s.warning and s.observed < s.low]
        if regular:
            note = (
                "the runs are more alike in duration than the model's; a rate is 1 over their mean"
            )
            findings.append(Finding(Severity.NOTE, note))
        step = self.alternative() or "Check the tracks for jumps, or use another model."
        findings += misfits([each for each in statistics if each not in regular], step)
        if fit.method.name != "pmcmc" and not fit.method.approximate:
            findings += self._inaccuracy(fit, rng)
        lead, bounded = next(iter(self.quantities())), list(_at_own_limits(fit))
        statistics = [replace(s, name=f"{s.name} ({_STATISTICS[s.name]})") for s in statistics]
        return Review(lead, findings, statistics, tested=bool(statistics), bounded=bounded)

    def _compared(self, fit: Fitted, rng: Generator) -> Iterator[CheckedStatistic]:
        if not (tracks := shortened(fit.data.positions)):
            return
        replicates = self.replicates(fit.draws, tracks, fit.data.dt, rng)
        simulated = np.array([_statistics(each) for each in replicates])
        columns = zip(_STATISTICS, _statistics(tracks).T, simulated.T, strict=True)
        for name, (seen, tested), (values, tested_values) in columns:
            if np.isfinite([tested, *tested_values]).all():
                warning = predictive.compared(name, tested, tested_values, _LEAST_MISFIT).warning
                shown = predictive.compared(name, seen, values, _LEAST_MISFIT)
                yield replace(shown, warning=warning)

    def _inaccuracy(self, fit: Fitted, rng: Generator) -> Iterator[Finding]:
        """Compare the likelihood with the particle filter's, at some of the draws."""
        if not (tracks := shortened(fit.data.positions, _COMPARED_FRAMES)):
            return
        data = Observations((), fit.data.dt, tuple(tracks))
        rows = rng.integers(len(next(iter(fit.draws.values()))), size=_COMPARED_DRAWS)
        draws = [self._whole({name: each[row] for name, each in fit.draws.items()}) for row in rows]
        steps = len(steps_of(tracks).length)
        hundreds = max(steps / 100, 1)
        error, between, within = _likelihood_error(data, draws, _FEW_PARTICLES, rng)
        if error / hundreds < _NOTED_ERROR / 2 and between - within < _MOST_VARIATION**2:
            return
        error, between, within = _likelihood_error(data, draws, _PARTICLES, rng)
        sure = (error - 2 * math.sqrt(within / len(draws))) / hundreds
        warning = (
            f"the approximate log-likelihood is wrong by about {error:.0f}, over {steps:,} steps"
        )
        if not sure <= _MOST_ERROR or between - 6 * within > _MOST_VARIATION**2:
            yield Finding(
                Severity.COMPUTATION,
                f"{warning}, and that varies by {math.sqrt(between):.1f} over the posterior",
                "The fit is doubtful: the quick likelihood is not accurate for this film.",
                ("Fit it with ", option("method", "pmcmc"), ", which is slower but exact."),
            )
        elif sure > _NOTED_ERROR:
            effect = "that hardly moves the estimates, but the log evidence has the same error"
            yield Finding(Severity.NOTE, f"{warning}; {effect}")

    def _pauses(self) -> bool:
        shares = [self.model.known.get(f"{side}_pause_share", 1) for side in _DIRECTIONS]
        return len(self.states) > PAUSED and any(shares)

    def _whole(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {**self.model.known, **values}


class PausesFilm(TransportFilm):
    states = (*_DIRECTIONS, "pause")


def _likelihood_error(
    data: Observations, draws: Sequence[Mapping[str, float]], particles: int, rng: Generator
) -> tuple[float, float, float]:
    """How far the log-likelihood is from the particle filter's, on average over `draws`.

    Also gives the variance of that between the draws, and the part of it that is the filter's own.
    """
    estimate, estimates = guided_filter.estimator(data, particles), np.empty((len(draws), 2))

    def job(place: tuple[int, ...], own_rng: Generator) -> None:
        estimates[place] = estimate(draws[place[0]], own_rng)

    runs = zip(np.ndindex(estimates.shape), rng.spawn(estimates.size), strict=True)
    run_jobs([partial(job, *run) for run in runs])
    errors = TransportLikelihood(data).at_many(draws)[:, None] - estimates
    return abs(errors.mean()), errors.mean(1).var(ddof=1), errors.var(1, ddof=1).mean() / 2


def _at_own_limits(fit: Fitted) -> Iterator[str]:
    """The shares and the spread, unless they are near an edge of the prior that could be moved."""
    for name, (low, high) in fit.prior.ranges.items():
        if name.endswith("_share") and (low, high) == (0, 1):
            yield name
        if name == "speed_spread" and low == 0 and fit.estimates[name].upper < 0.9 * high:
            yield name


def _log_speed(data: Observations, every: int) -> float:
    """Of the fast steps between one frame in `every`, or NaN if nothing moves."""
    steps = steps_of([track[::every] for track in data.positions])
    speeds = np.abs(steps.length / (steps.frames * every * data.dt))
    return math.log10(np.quantile(speeds[speeds > 0], 0.95)) if speeds.any() else math.nan


def _rounding(data: Observations) -> float:
    """The length that every step is a multiple of, or 0.

    Rounding is an error of 0.29 times this. It also makes many steps exactly equal, which a fit
    would explain by far less noise, with a switch at each flicker of the last digit.
    """
    steps = steps_of(data.positions).length
    gaps = np.diff(np.unique([0, *steps]))
    least = gaps[gaps > 1e-6 * gaps.max()].min()
    return float(least) if np.allclose(steps / least, np.rint(steps / least), 0, 0.01) else 0.0


def _statistics(tracks: Sequence[Array]) -> Array:
    """Two rows of `_STATISTICS`: in their units, and as they are tested, with lengths as logs."""
    steps = steps_of(tracks)
    moves, owner = steps.length / steps.frames, np.cumsum(steps.first)
    next_to, apart = (owner[lag:] == owner[:-lag] for lag in (1, 4))
    if not (moves.any() and apart.any()):
        return np.full((2, len(_STATISTICS)), np.nan)
    sizes, change = np.abs(moves), np.median(np.abs(np.diff(moves))[next_to])
    typical, ninetieth = np.quantile(sizes, [0.5, 0.9])
    long = ninetieth + 0.01 * sizes.max()
    least = 0.02 * long  # lengths below this are alike, since rounding may make them 0
    signs = np.where(sizes > 0.1 * long, np.sign(moves), 0)
    of_signs = (
        np.mean(signs == 0),
        np.mean((signs[1:] * signs[:-1])[next_to] < 0),
        np.mean((signs[4:] * signs[:-4])[apart]),
    )
    logs = np.log([typical + least, long, (change + least) / long])
    return np.array([[typical, ninetieth, change / long, *of_signs], [*logs, *of_signs]])
