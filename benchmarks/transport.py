"""The speed of `transport`: `python -m benchmarks.transport [TRUTHS]`.

With a number, it gives how often 95% intervals hold that many truths from the prior instead.
"""

import sys
from functools import partial

import numpy as np

import vjpsweep
from benchmarks.harness import RATE, REPEATS, SIGMA, angles, cpu_seconds, report
from vjpsweep.core.observations import Observations
from vjpsweep.models.transport.gaussian_sum import TransportLikelihood
from vjpsweep.models.transport.transport import MODEL, simulate
from vjpsweep.models.turns.likelihoods.count_filter import count_filter
from vjpsweep.models.turns.likelihoods.emissions import at_sigma, tabulate

DT = 0.3
USUAL = {name: MODEL.keywords[name].default for name in MODEL.parameters}


def speed() -> None:
    series = angles()
    vjpsweep.fit(series, 0.25, "pmcmc", steps=400)
    cell = Observations.of(series, 0.25)
    q, chance = at_sigma(tabulate(cell, -5.0, 1.0), np.log10(SIGMA)), 1 - np.exp(-RATE * cell.dt)
    one_pass = partial(count_filter, q, cell.first_in_series, chance, 400, np.random.default_rng(0))
    one_pass()
    for spread in (0.0, 0.3):
        values, ratios, fits = USUAL | {"speed_spread": spread}, [], []
        for seed in REPEATS:
            track = simulate(np.random.default_rng(seed), DT, 200 * DT, **values)
            data = Observations.of_positions([track], DT)
            likelihood = partial(TransportLikelihood(data), **values)
            likelihood()
            ratios.append(cpu_seconds(likelihood, 100) / cpu_seconds(one_pass, 500))
            ours = vjpsweep.fit(data, DT, "importance", model="transport", seed=seed)
            pmcmc = vjpsweep.fit(series, 0.25, "pmcmc", seed=seed)
            fits.append(ours.cpu_seconds / pmcmc.cpu_seconds)
        report(f"spread {spread}: likelihood of 200 steps / count filter", ratios, "25 or less")
        report(f"spread {spread}: importance / pmcmc of the standard cell", fits, "5 or less")


def coverage(truths: int, steps: int = 50) -> None:
    prior, rng, held = MODEL.prior({}), np.random.default_rng(1), []
    for seed, point in enumerate(prior.sample(truths, rng)):
        truth = prior.values_at(point)
        track = simulate(rng, DT, steps * DT, **truth)
        data = Observations.of_positions([track], DT)
        fit = vjpsweep.fit(data, DT, "importance", model="transport", seed=seed, ess=200)
        held.append([fit.lower[name] <= truth[name] <= fit.upper[name] for name in truth])
    for name, share in zip(prior.names, np.mean(held, axis=0), strict=True):
        report(f"{name}: share of {truths} truths in the 95% interval", share, "0.9 or more")


if __name__ == "__main__":
    coverage(int(sys.argv[1])) if sys.argv[1:] else speed()
