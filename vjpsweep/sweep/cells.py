"""A cell: one grid point, one replicate and one method, with the randomness that is its own.

Each generator is seeded by the values that it may depend on, never by a position in the grid.
"""

import hashlib
import json
import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from vjpsweep.methods.registry import Configured
from vjpsweep.model.observations import Observations
from vjpsweep.model.paths import frame_times, observe, simulate_path
from vjpsweep.model.prior import Prior

if TYPE_CHECKING:
    from vjpsweep.sweep.spec import Spec

Index = tuple[int, ...]  # along `Spec.sizes`


@dataclass(frozen=True)
class Experiment:
    """All that fixes one simulated data set."""

    seed: int
    replicate: int
    rate: float
    gamma: float
    dt: float
    sigma: float
    t_final: float
    speed: float
    position_noise: float

    def observations(self) -> Observations:
        walk = (self.seed, self.replicate, self.rate, self.gamma)
        path = simulate_path(self.rate, self.t_final, self.gamma, _generator("path", *walk))
        positions = self.speed * path.positions(frame_times(self.dt, self.t_final))
        # Each noise has its own stream, so that a shorter t_final sees the beginning of both.
        errors = _generator("position noise", *walk, self.dt).standard_normal(positions.shape)
        angles = observe(
            positions + self.position_noise * errors,
            self.sigma,
            _generator("angle noise", *walk, self.dt),
        )
        return Observations.of(angles, self.dt)


@dataclass(frozen=True)
class Cell:
    experiment: Experiment
    method: Configured
    prior: Prior
    keep_draws: int
    reference: str | None = None  # the method that its distance is measured from

    def generator(self) -> Generator:
        """The method's randomness, which does not depend on its label."""
        method = self.method
        return _generator(
            "method", method.name, dict(method.settings), vars(self.experiment), asdict(self.prior)
        )

    def reference_generator(self) -> Generator:
        """The same for every cell of a data set, and apart from each of their own."""
        return _generator("reference", self.reference, vars(self.experiment), asdict(self.prior))


def drawn_truth(spec: "Spec", replicate: int) -> dict[str, float]:
    """The true values that a replicate draws from the prior, the same all over the grid."""
    if not spec.drawn:
        return {}
    [log10] = spec.prior.sample(1, _generator("truth", spec.seed, replicate)).tolist()
    return {name: 10 ** log10[spec.prior.names.index(name)] for name in spec.drawn}


def cell_at(spec: "Spec", index: Index) -> Cell:
    *along_grid, algorithm, replicate = index
    position = dict(zip(spec.swept, along_grid, strict=True))
    point = {key: values[position.get(key, 0)] for key, values in spec.grid.items()}
    point |= drawn_truth(spec, replicate)
    if "K" in point:
        point["sigma"] = point.pop("K") / math.sqrt(point["dt"])
    return Cell(
        Experiment(spec.seed, replicate, **point),
        list(spec.algorithms.values())[algorithm],
        spec.prior,
        spec.keep_draws,
        spec.reference,
    )


def _generator(*key: Any) -> Generator:
    digest = hashlib.sha256(json.dumps(key, sort_keys=True).encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest)))
