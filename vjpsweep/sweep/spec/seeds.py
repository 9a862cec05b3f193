"""Generators that are seeded by the values that they may depend on, never by a place in a grid."""

import hashlib
import json
from typing import Any

import numpy as np
from numpy.random import Generator

from vjpsweep.core.prior import UniformPrior

_encode = json.JSONEncoder(sort_keys=True).encode


def generator(*key: Any) -> Generator:
    digest = hashlib.sha256(_encode(key).encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest)))


def drawn_truths(
    names: tuple[str, ...], prior: UniformPrior, seed: int, replicates: int
) -> dict[str, list[float]]:
    """The true values that each replicate draws from the prior, the same all over the grid."""
    if not names:
        return {}
    points = (prior.sample(1, generator("truth", seed, r))[0] for r in range(replicates))
    truths = [prior.values_at(point) for point in points]
    return {name: [truth[name] for truth in truths] for name in names}
