"""A user's model with every optional part but summaries: a random walk with a drift."""

import numpy as np

import vjpsweep


def simulate(rng, dt, t_final, *, drift, spread):
    return np.append(0, rng.normal(drift * dt, spread, round(t_final / dt)).cumsum())


def log_density(steps, dt, drift, spread):
    return -(((steps - drift * dt) / spread) ** 2) / 2 - np.log(spread)


def log_likelihood(data, *, drift, spread):
    steps = np.concatenate([np.diff(track[:, 0]) for track in data.positions])
    return log_density(steps, data.dt, drift, spread).sum()


def start(rng, particles, position, dt, *, drift, spread):
    return np.full(particles, position[0])


def step(rng, states, position, dt, *, drift, spread):
    return np.full(len(states), position[0]), log_density(position[0] - states, dt, drift, spread)


def register():
    vjpsweep.register_model(
        "walk",
        simulate,
        parameters={
            "drift": vjpsweep.Parameter(-2, 2, scale="linear"),
            "spread": vjpsweep.Parameter(0.1, 10),
        },
        log_likelihood=log_likelihood,
        state_space=vjpsweep.StateSpace(start, step),
        version="1",
    )
