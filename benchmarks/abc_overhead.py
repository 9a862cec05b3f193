"""The CPU time of one simulation in an ABC fit, over that of the model's simulator alone."""

from functools import partial

import numpy as np
from numpy.random import Generator

import vjpsweep
from benchmarks.harness import REPEATS, cpu_seconds, report
from vjpsweep.core.arrays import Array
from vjpsweep.models.tumbles import tumbles

SIMULATIONS = 20_000


def reversals(rng: Generator, dt: float, t_final: float, *, rate: float, noise: float) -> Array:
    """The user's model of docs/extending.md."""
    reverses = rng.random(round(t_final / dt)) > np.exp(-rate * dt)
    directions = rng.choice([-1, 1]) * (-1) ** np.cumsum(reverses)
    return np.append(0, np.cumsum(rng.normal(directions * dt, noise)))[:, None]


def wanderer(rng: Generator, dt: float, t_final: float, *, rate: float, noise: float) -> Array:
    """A user's model in the plane, whose heading diffuses."""
    headings = rng.normal(0, np.sqrt(2 * rate * dt), round(t_final / dt) + 1).cumsum()
    path = dt * np.column_stack([np.cos(headings), np.sin(headings)]).cumsum(axis=0)
    return path + rng.normal(0, noise, path.shape)


def overhead(model: str, simulate: partial, truth: dict[str, float], goal: str) -> None:
    """The simulator alone runs at draws of the fit, since its cost may depend on the parameters."""
    rng, ratios, own = np.random.default_rng(0), [], []
    track = simulate(rng, **truth)
    fit = partial(vjpsweep.fit, [track], simulate.keywords["dt"], model=model)
    for seed in REPEATS:
        found = fit(method="abc-regression", simulations=SIMULATIONS, seed=seed)
        rows = zip(*(column.tolist() for column in found.draws.values()), strict=True)
        draws = [dict(zip(found.draws, row, strict=True)) for row in rows]
        calls = [partial(simulate, rng, **values) for values in draws]
        own.append(np.mean([cpu_seconds(call, 10) for call in calls]))
        ratios.append(found.cpu_seconds / SIMULATIONS / own[-1])
    report(f"{model}, {len(track)} frames: the simulator's microseconds", 1e6 * np.array(own))
    report(f"{model}, {len(track)} frames: an ABC simulation / that", ratios, goal)


def main() -> None:
    overhead("tumbles", partial(tumbles.simulate, dt=0.05, t_final=12), {"rate": 1}, "1.5 or less")
    parameters = {"rate": vjpsweep.Parameter(0.05, 5), "noise": vjpsweep.Parameter(0.01, 1)}
    for simulate in (reversals, wanderer):
        vjpsweep.register_model(simulate.__name__, simulate, parameters=parameters)
        bound = partial(simulate, dt=0.25, t_final=64)
        overhead(simulate.__name__, bound, {"rate": 0.5, "noise": 0.05}, "2 or less")


if __name__ == "__main__":
    main()
