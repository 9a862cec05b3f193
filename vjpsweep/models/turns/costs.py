"""Rough CPU seconds of a cell, for ordering the work and for dry runs.

The constants are from one modern core, and are good to a factor of about three.
"""

import math
from collections.abc import Mapping
from typing import Any

from vjpsweep.models.turns.turns_prior import Prior


def expected_seconds(
    name: str, settings: Mapping[str, Any], angles: int, dt: float, prior: Prior
) -> float | None:
    """None for a method that has no formula here."""
    low, high = prior.log10_rate
    turns = (10**high - 10**low) / ((high - low) * math.log(10)) * angles * dt  # the prior's mean
    if name == "pmcmc":
        per_angle = 2.5e-8 * settings["particles"] if "likelihood" in settings else 7e-8
        passes = settings["steps"] + 1_100 * settings["chains"]
        return float(0.02 + passes * (3e-6 + per_angle * angles))
    if name == "mcmc":
        return 0.8 + 2e-5 * float(settings["steps"]) + 5e-3 * angles
    if name == "two-state":
        return 0.025 + 5e-5 * angles
    if name == "exact":
        return 0.08 + 4e-4 * angles
    if name in ("abc-series", "abc-threshold", "abc-transition"):
        return float(settings["simulations"] * (1e-7 + 5e-9 * turns + 3e-9 * angles))
    if name in ("abc-regression", "abc-smc"):
        return float(0.1 + settings["simulations"] * (5e-7 + 1e-9 * turns + 1e-8 * angles))
    return None
