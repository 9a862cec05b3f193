"""How `tumbles` is fitted to a film in any units, and checked."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from vjpsweep.core.angles import wrap
from vjpsweep.core.arrays import Array
from vjpsweep.core.finding import Finding, Severity, unsuited
from vjpsweep.core.observations import Observations
from vjpsweep.core.prior import Range
from vjpsweep.core.quantity import Quantity
from vjpsweep.models.film_model import IMPLIED_PERSISTENCE, ByCell, FilmModel, Fitted, Review
from vjpsweep.models.tumbles import tumbles
from vjpsweep.models.tumbles.gaussian_sum import TumbleLikelihood
from vjpsweep.models.tumbles.steps import typical_step
from vjpsweep.track_stats.resampling import Cells, Estimate

_HALF_NORMAL_MEDIAN = 0.6745
_SHOWN = {
    "rate": Quantity("tumble rate", meaning="tumbles begun, over the time spent running"),
    "reorientation_rate": Quantity(
        "reorientation rate", "1/s", meaning="complete changes of direction"
    ),
    "tumble_time": Quantity("tumble time", meaning="mean length of a tumble"),
    "rotational_diffusion": Quantity(
        "rotational diffusion", role="detail", meaning="of the heading in a run"
    ),
    "tumble_diffusion": Quantity("tumble diffusion", role="nuisance"),
    IMPLIED_PERSISTENCE: Quantity("fitted persistence time", "s", "nuisance"),
    "position_noise": Quantity("fitted noise of positions", role="nuisance"),
}


class TumblesFilm(FilmModel):
    """The film sets the prior and the unit of length, so that no unit matters."""

    shown = _SHOWN
    states = ("run", "tumble")
    least_angles = 10
    most_error = 0.15  # with twice as much, the rate can be a third of the truth
    longest_gap = 50  # a missing frame costs the filter as much as a point
    normal_problems = ()
    swimmers = True
    refitted_by = "importance", {"ess": 100, "evaluations": 4_000}
    resamples_tracks = True
    shares_seed = True

    def derived_names(self) -> Sequence[str]:
        return ["reorientation_rate", IMPLIED_PERSISTENCE]

    def derived(self, fit: Fitted) -> dict[str, Array]:
        values: dict[str, Any] = {**self.model.known, **fit.draws}
        ones = np.ones_like(next(iter(fit.draws.values())))
        return {
            "reorientation_rate": ones * tumbles.reorientation_rate(values),
            IMPLIED_PERSISTENCE: ones * tumbles.persistence_time(values),
        }

    def prior_ranges(self, data: Observations) -> dict[str, Range]:
        return _film_ranges(data.positions, data.dt)

    def unit_of_length(self, data: Observations) -> float:
        """Such that the cells have the simulator's speed, which ABC takes for granted."""
        if self._knows_a_length():
            return 1.0
        return typical_step(data.positions) / (tumbles.SPEED * data.dt)

    def log_likelihood_by_cell(self, data: Observations, cells: Cells) -> ByCell:
        likelihood, known = TumbleLikelihood(data), self.model.known
        return lambda draws: likelihood.by_part([{**known, **each} for each in draws], cells.starts)

    def with_bias_allowed(
        self, estimates: dict[str, Estimate], dt: float, error: float
    ) -> dict[str, Estimate]:
        """Extend one end of each interval by as much as the likelihood errs on simulated films.

        It leaves out what step lengths say, so it finds tumbles too few, too short and too sharp.
        An error of positions hides more of them. Without this, a large film's interval would be
        narrower than the bias.
        """
        too_few = 0.06 + 0.15 * min(dt / self._value("tumble_time", estimates).estimate, 3)
        too_few += 15 * min(error, self.most_error) ** 2
        errors = {"rate": too_few, "reorientation_rate": too_few, "tumble_time": 0.3}
        errors["tumble_diffusion"] = -0.55
        return estimates | {n: _extended(estimates[n], errors[n]) for n in errors if n in estimates}

    def state_probabilities(self, data: Observations, values: Mapping[str, float]) -> Array:
        tumbling = TumbleLikelihood(data).tumbling({**self.model.known, **values})
        return np.column_stack([1 - tumbling, tumbling])

    def mean_durations(self, estimates: Mapping[str, Estimate]) -> Sequence[float]:
        rate, time = (self._value(name, estimates).estimate for name in ("rate", "tumble_time"))
        return 1 / rate, time

    def review(self, fit: Fitted, rng: Generator) -> Review:
        """Whether the film shows tumbles at all, and its frames can tell their rate and length."""
        dt, time = fit.data.dt, self._value("tumble_time", fit.estimates)
        filmed = dt * sum(np.isfinite(track[:, 0]).sum() for track in fit.data.positions)
        hardly = bool(fit.estimates["reorientation_rate"].lower * filmed < 1)
        resolves = time.estimate >= 0.75 * dt and time.lower >= dt / 3 and not hardly
        details = {"resolves_tumbles": resolves, "hardly_tumbles": hardly}
        findings = []
        if fit.method.approximate and self._knows_a_length() and "speed" not in self.model.known:
            doubt = "with a known length, the simulations need the speed too; give it as known"
            findings.append(Finding(Severity.COMPUTATION, doubt, f"The fit is doubtful: {doubt}."))
        if not hardly and (reason := self._unlike_a_swimmer(fit)):
            findings.append(unsuited(reason, "Describe the film with no model, or use another."))
        if resolves:
            return Review(next(iter(self.quantities())), findings, details=details)
        if hardly:
            finding = Finding(
                Severity.NOTE,
                "with hardly any tumbles, the prior sets the tumble rate and the tumble time",
                "The film shows hardly any tumbles, and may hold none.",
                "Quote the upper end of the reorientation rate as a limit.",
            )
        else:
            finding = Finding(
                Severity.NOTE,
                "the frames are too far apart to tell the tumble rate from the tumble time, so the "
                "prior shapes both, and the labels miss tumbles; use the reorientation rate",
                "The frames are too far apart to tell the tumble rate from the tumble time.",
                "Quote the reorientation rate; for the tumble rate, film faster.",
            )
        unsettled = "rate", "tumble_time", "tumble_diffusion"
        return Review(
            "reorientation_rate", [*findings, finding], (), details, unsettled, is_limit=hardly
        )

    def _unlike_a_swimmer(self, fit: Fitted) -> str:
        """How the fit contradicts runs that are broken by tumbles, or empty."""
        run, tumble = self.mean_durations(fit.estimates)
        frames = [len(track) for track in fit.data.positions]
        if tumble > fit.data.dt * np.average(frames, weights=frames):
            return "the fitted tumbles last longer than the tracks"
        return "the fitted runs are shorter than a frame" if run < fit.data.dt else ""

    def _knows_a_length(self) -> bool:
        return any("length" in self.model.keywords[key].unit for key in self.model.known)

    def _value(self, name: str, estimates: Mapping[str, Estimate]) -> Estimate:
        return estimates[name] if name in estimates else Estimate(*[self.model.known[name]] * 3)


def _extended(value: Estimate, error: float) -> Estimate:
    """With `error` added in quadrature, in the log, to its upper end; if negative, to its lower."""
    end = "upper" if error > 0 else "lower"
    reach = math.hypot(math.log(getattr(value, end) / value.estimate), error)
    return value._replace(**{end: value.estimate * math.exp(math.copysign(reach, error))})


def _film_ranges(tracks: tuple[Array, ...], dt: float) -> dict[str, Range]:
    """Each parameter's range, by its key in a prior.

    A tumble must turn the cell at least four times as fast as it usually turns. Otherwise a
    swimmer that never tumbles could as well be one that always does.
    """
    least = np.clip(4 * _usual_diffusion(tracks), 0.005, 0.3)
    step, frame = typical_step(tracks), math.log10(dt)
    return {
        "log10_rate": (-4.5 - frame, 0.5 - frame),
        "log10_tumble_time": (-1.3 + frame, 2.5 + frame),
        "log10_rotational_diffusion": (-6 - frame, -0.3 - frame),
        "log10_tumble_diffusion": (math.log10(least) - frame, 2.3 - frame),
        "position_noise": (0, step),
        "jitter": (0, step),
        "tracking_errors": (0, 0.2),
    }


def _usual_diffusion(tracks: tuple[Array, ...]) -> float:
    """D Δt, if diffusion made the median turn. Noise inflates that, but less over longer steps."""
    found = [math.inf]
    for every in (1, 2, 4, 8):
        steps = [np.diff(track[::every, 0] + 1j * track[::every, 1]) for track in tracks]
        directions = [np.where(each != 0, np.angle(each), np.nan) for each in steps]
        turns = np.abs(wrap(np.concatenate([np.diff(each) for each in directions])))
        if np.isfinite(turns).sum() >= 20:
            found.append((np.nanmedian(turns) / _HALF_NORMAL_MEDIAN) ** 2 / (4 / 3 * every))
    return min(found)
