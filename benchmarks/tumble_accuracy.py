"""How right `tumbles` is: `python -m benchmarks.tumble_accuracy [PART ...]`.

The parts are films, coverage, approval and mcmc.
"""

import sys

import numpy as np
import pandas as pd
from scipy.stats import wasserstein_distance

from vjpsweep.core.observations import Observations
from vjpsweep.films.analysis import IntervalFit, analyse, fit_interval
from vjpsweep.films.film import Film
from vjpsweep.films.problems import screened
from vjpsweep.films.request import FitOptions, FitRequest
from vjpsweep.films.verdict import verdict_on
from vjpsweep.models.tumbles import tumbles
from vjpsweep.models.tumbles.swimmer import Swimmer, film

ROUGH = FitOptions(settings={"ess": 150}).request("tumbles")
# The rate, tumble time and tumble diffusion, and the frames that are used: one in so many.
FILMS = [
    ((1.0, 0.15, 8.0), (1, 2, 3, 8)),
    ((0.5, 0.5, 6.0), (1, 4, 8, 10)),
    ((0.0, 0.5, 6.0), (2, 8)),
]
# The ranges of the error of positions, in steps. On whole pixels it is that of rounding alone.
ERRORS = {
    "under 0.1": (0, 0.1),
    "0.1 to 0.3": (0.1, 0.3),
    "0.3 to 0.6": (0.3, 0.6),
    "whole pixels": (0.1, 0.4),
}


def films() -> None:
    """Large films whose speeds vary, with position noise and missing frames."""
    for (rate, tumble_time, diffusion), strides in FILMS:
        cell = Swimmer(
            rate, tumble_time, 0.05, diffusion, 0.1, 0.0, 0.0, 25.0, 0.35, 0.2, 0.25, 0.15, 0.03
        )
        rng = np.random.default_rng(7)
        tracks, states = zip(*[film(cell, 0.05, 240, rng) for _ in range(120)], strict=True)
        for every in strides:
            fit = analyse(Film.of_positions(tracks, 0.05).thinned(every), ROUGH)
            found = {name: f"{each.estimate:.3g}" for name, each in fit.estimates.items()}
            score = _f1(
                np.concatenate(fit.probabilities)[:, 1] > 0.5,
                np.concatenate([state[::every] for state in states]),
            )
            print(f"λ = {rate}, τ = {tumble_time}, Δt = {0.05 * every:g}: {found}, F1 {score:.2f}")


def _f1(labels: np.ndarray, truth: np.ndarray) -> float:
    return 2 * (labels & truth).sum() / max(labels.sum() + truth.sum(), 1)


def _fit(tracks: tuple[np.ndarray, ...], request: FitRequest, seed: int) -> IntervalFit:
    data = Observations.of_positions(tracks, 0.1)
    return fit_interval(data, request.method, request, np.random.default_rng(seed))


def coverage(count: int = 200) -> None:
    """Small films from the simulator's defaults, at rates and tumble times drawn anew for each."""
    covered, as_if_alike, errors = 0, 0, []
    for seed in range(count):
        rng = np.random.default_rng(seed)
        rate, tumble_time = np.exp(rng.uniform(np.log([0.3, 0.1]), np.log([1.5, 0.6])))
        truth = {"rate": rate, "tumble_time": tumble_time}
        tracks = tuple(tumbles.simulate(rng, 0.1, 10, **truth) for _ in range(10))
        fit = _fit(tracks, ROUGH, seed)
        covered += fit.estimates["rate"].lower <= rate <= fit.estimates["rate"].upper
        as_if_alike += fit.fit.lower["rate"] <= rate <= fit.fit.upper["rate"]
        errors.append(np.log(fit.estimates["rate"].estimate / rate))
    print(f"of {count}, the film's interval covers {covered}, and the posterior's {as_if_alike}")
    print(f"the median estimate is {np.exp(np.median(errors)):.3f} of the rate")


def approval(count: int = 100) -> None:
    """Whether the approved intervals hold the truth, in small films whose positions err."""
    table = pd.DataFrame(map(_judged, range(count)))
    by_error = table.groupby("error", sort=False)
    ratios = np.exp(by_error["ratio"].mean()).round(2)  # geometric means
    print(by_error.sum().assign(ratio=ratios).to_string())
    print(f"of {table['approved'].sum()} approved intervals, {table['right'].sum()} hold the truth")


def _judged(seed: int) -> dict[str, object]:
    """One film of 15 tracks of 10 s. Half of the films have uneven speeds."""
    rng, kind = np.random.default_rng(seed), list(ERRORS)[seed % len(ERRORS)]
    rate, tumble_time = np.exp(rng.uniform(np.log([0.3, 0.1]), np.log([1.5, 0.6])))
    truth = {"rate": rate, "tumble_time": tumble_time, "tumble_diffusion": 6.0}
    error = rng.uniform(*ERRORS[kind]) * tumbles.SPEED * 0.1
    speeds = {"speed_spread": 0.2, "speed_noise": 0.25} if seed // len(ERRORS) % 2 else {}
    noise = 0 if kind == "whole pixels" else error
    tracks = [
        tumbles.simulate(rng, 0.1, 10, position_noise=noise, **truth, **speeds) for _ in range(15)
    ]
    if kind == "whole pixels":
        tracks = [np.round(track / (error * np.sqrt(12)) + rng.random(2)) for track in tracks]
    analysis = analyse(screened(Film.of_positions(tracks, 0.1), ROUGH.screening), ROUGH)
    truth["reorientation_rate"] = tumbles.reorientation_rate(truth)
    lead, is_approved = analysis.review.lead, verdict_on(analysis).status == "ok"
    estimate, lower, upper = analysis.estimates[lead]
    return {
        "error": kind,
        "films": 1,
        "frames dropped": analysis.every > 1,
        "approved": is_approved,
        "right": is_approved and lower <= truth[lead] <= upper,
        "ratio": np.log(estimate / truth[lead]) if is_approved else np.nan,
    }


def mcmc() -> None:
    """The default method beside a default `mcmc`, on one small film."""
    rng = np.random.default_rng(1)
    tracks = tuple(tumbles.simulate(rng, 0.1, 10, rate=1, tumble_time=0.3) for _ in range(10))
    ours, chains = (
        _fit(tracks, FitOptions(name).request("tumbles"), 0).fit for name in ("importance", "mcmc")
    )
    for name, draws in chains.draws.items():
        distance = wasserstein_distance(ours.draws[name], draws) / draws.std()
        print(f"{name}: {distance:.2f} standard deviations apart")
    print(
        f"mcmc is {chains.status}, and costs {chains.cpu_seconds / ours.cpu_seconds:.0f} times more"
    )


if __name__ == "__main__":
    parts = {each.__name__: each for each in (films, coverage, approval, mcmc)}
    for part in sys.argv[1:] or parts:
        parts[part]()
