"""A user's script: it sweeps a model of its own, and saves the results with the data behind them.

Steps in x have a drift and a diffusion, and steps in y another diffusion.
"""

import sys

import numpy as np

import vjpsweep


def simulate(rng, dt, t_final, *, drift, along, across):
    steps = rng.standard_normal((round(t_final / dt), 2)) * [along, across] * dt**0.5
    steps[:, 0] += drift * dt
    return np.vstack([[0, 0], steps.cumsum(axis=0)])


def log_likelihood(data, *, drift, along, across):
    x, y = np.diff(data.positions[0], axis=0).T
    x = x - drift * data.dt
    return -len(x) * np.log(along * across) - (x @ x / along**2 + y @ y / across**2) / (2 * data.dt)


def summaries(data):
    """They are sufficient."""
    x, y = np.diff(data.positions[0], axis=0).T
    centred = x - x.sum() / len(x)
    return [x.sum(), np.log(centred @ centred), np.log(y @ y)]


SPEC = {
    "grid": {
        "model": "drift",
        "drift": -0.5,
        "along": 0.8,
        "across": 0.2,
        "dt": [0.5, 1],
        "t_final": 40,
        "method": ["mcmc", "abc-regression"],
    },
    "methods": {"mcmc": {"steps": 30_000}, "abc-regression": {"simulations": 40_000}},
}

if __name__ == "__main__":
    vjpsweep.register_model(
        "drift",
        simulate,
        parameters={
            "drift": vjpsweep.Parameter(-3, 3, scale="linear"),
            "along": vjpsweep.Parameter(0.03, 10),
            "across": vjpsweep.Parameter(0.03, 10),
        },
        log_likelihood=log_likelihood,
        summaries=summaries,
    )
    results = vjpsweep.run(SPEC, sys.argv[1], workers=2)
    for dt in SPEC["grid"]["dt"]:
        frames = vjpsweep.replay(results.sel(dt=dt, algorithm="mcmc"))["constant_data"]
        np.save(f"track-{dt:g}.npy", np.column_stack([frames["x"], frames["y"]]))
