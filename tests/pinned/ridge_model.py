"""A user's model whose data tell only the product of its two parameters."""

import numpy as np

import vjpsweep


def simulate(rng, dt, t_final, *, a, b):
    return np.append(0, rng.normal(a * b * dt, 0.1, round(t_final / dt)).cumsum())


def log_likelihood(data, *, a, b):
    return -((np.diff(data.positions[0][:, 0]) - a * b * data.dt) ** 2).sum() / 0.02


def register():
    parameters = dict.fromkeys("ab", vjpsweep.Parameter(0, 5, scale="linear"))
    vjpsweep.register_model(
        "ridge", simulate, parameters=parameters, log_likelihood=log_likelihood, version="1"
    )
