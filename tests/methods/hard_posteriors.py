"""Posteriors that defeat a simple importance sampler, each with its exact first marginal.

A log-likelihood takes the parameters as arrays. A marginal comes from a grid over the first two
parameters, or over the first alone where the others can be integrated out by hand.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np


class Case(NamedTuple):
    box: tuple[float, float]
    dimension: int
    log_likelihood: Callable
    log_marginal: Callable | None = None  # of the first parameter


def normal(x, mean, sd):
    return -(((x - mean) / sd) ** 2) / 2 - np.log(sd)


def product(dimension, error):
    """The product is 2. That of n uniforms on (0, 1) has the density (-log u)^(n-1) / (n-1)!."""

    def log_marginal(a):
        products = 2 + 2 * error * np.linspace(-5, 5, 101)[:, None]
        u = products / a / 5 ** (dimension - 1)
        density = np.where(u < 1, abs(np.log(u)) ** (dimension - 2), 0) / a
        return np.log((np.exp(normal(products, 2, 2 * error)) * density).sum(axis=0) + 1e-300)

    return Case((0, 5), dimension, lambda *x: normal(np.prod(x, 0), 2, 2 * error), log_marginal)


def peaks(dimension, *each):
    """Round normal peaks, each given as (share, centre, sd)."""

    def log_likelihood(*x):
        terms = [
            np.log(share) + sum(normal(*pair, sd) for pair in zip(x, centre, strict=False))
            for share, centre, sd in each
        ]
        return np.logaddexp.reduce(terms)

    return Case((-5, 5), dimension, log_likelihood, log_likelihood)


def banana(dimension, width):
    def log_likelihood(a, *rest):
        bent = normal(rest[0], a**2 - 4, width)
        return normal(a, 0, 0.8) + bent + sum(normal(x, np.sin(2 * a), 0.3) for x in rest[1:])

    return Case((-8, 8), dimension, log_likelihood, lambda a: normal(a, 0, 0.8))


def funnel(dimension):
    def log_likelihood(a, *rest):
        return normal(a, -3, 1.5) + sum(normal(x, 0, np.exp(a / 2)) for x in rest)

    return Case((-10, 10), dimension, log_likelihood, lambda a: normal(a, -3, 1.5))


def mirror(dimension):
    def log_likelihood(a, *rest):
        return normal(abs(a), 1, 0.03) + sum(normal(x, 2, 0.1) for x in rest)

    return Case((-3, 4), dimension, log_likelihood, log_likelihood)


def ridge_among_others(a, b, *rest):
    return normal(a * b, 2, 0.02) + sum(normal(x, 2, 0.1) for x in rest)


def angle(a):
    return 200 * np.cos(a - np.pi + 0.05)


def islands(a, b):
    return np.where((abs(a) > 2) & (abs(b) < 1), normal(a, 0.3, 1), -np.inf)


CASES = {
    "ridge": product(2, 0.01),
    "thin ridge": product(2, 0.001),
    "wide ridge": product(2, 0.1),
    "ridge in 3": product(3, 0.01),
    "ridge in 5": product(5, 0.05),
    "ridge among 7": product(2, 0.01)._replace(dimension=7, log_likelihood=ridge_among_others),
    "banana": banana(2, 0.05),
    "banana in 5": banana(5, 0.1),
    "ring": Case((-5, 5), 2, lambda a, b: normal(np.hypot(a, b), 3, 0.03)),
    "mirror": mirror(1),
    "mirror in 7": mirror(7),
    "angle": Case((-np.pi, np.pi), 1, angle, angle),
    "unequal peaks": peaks(2, (0.3, (0, 1), 0.5), (0.7, (3.5, -3), 0.03)),
    "small peak": peaks(3, (0.92, (1, 1, 0), 0.1), (0.08, (-3, -2, 3), 0.1)),
    "five peaks": peaks(2, *[(1 + i, (2 * i - 4, 4 * np.cos(2 * i)), 0.05) for i in range(5)]),
    "peaks in 5": peaks(5, (0.4, (1, 0, 1, 0, 1), 0.2), (0.6, (-3, 3, -2, 3, -3), 0.1)),
    "funnel": funnel(2),
    "funnel in 5": funnel(5),
    "corners": Case((-5, 5), 2, lambda a, b: 2 * a * b + 0.1 * a),
    "islands": Case((-5, 5), 2, islands),
}


@cache
def marginal_cdf(name):
    """The exact distribution function of the first parameter."""
    case = CASES[name]
    edges = np.linspace(*case.box, (20_000 if case.log_marginal else 2_000) + 1)
    grid = (edges[1:] + edges[:-1]) / 2
    if case.log_marginal:
        logs = case.log_marginal(grid)[:, None]
    else:
        logs = case.log_likelihood(grid[:, None], grid)
    mass = np.append(0, np.exp(logs - logs.max()).sum(axis=1).cumsum())
    return lambda x: np.interp(x, edges, mass / mass[-1])
