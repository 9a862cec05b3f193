"""A cell: one grid point, one replicate and one method, with the randomness that is its own.

Each generator is seeded by the values that it may depend on, never by a position in the grid.
"""

import hashlib
import json
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from vjpsweep.core.angles import frame_times
from vjpsweep.core.arrays import Array
from vjpsweep.core.method import Configured
from vjpsweep.core.observations import Observations
from vjpsweep.models.turns.paths import Path, observe, simulate_path
from vjpsweep.models.turns.turns_prior import Prior

if TYPE_CHECKING:
    from vjpsweep.sweep.spec.reading import Spec


_encode = json.JSONEncoder(sort_keys=True).encode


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

    def path(self) -> Path:
        return simulate_path(self.rate, self.t_final, self.gamma, self._stream("path"))

    def positions(self) -> Array:
        positions = self.speed * self.path().positions(frame_times(self.dt, self.t_final))
        if self.position_noise:
            errors = self._stream("position noise", self.dt).standard_normal(positions.shape)
            positions += self.position_noise * errors
        return positions

    def observations(self) -> Observations:
        angles = observe(self.positions(), self.sigma, self._stream("angle noise", self.dt))
        if not np.isfinite(angles).all():
            raise OverflowError("the positions or angles overflow; lower speed or the noise")
        return Observations((angles,), self.dt)

    def _stream(self, purpose: str, *more: float) -> Generator:
        """One for each purpose, so that a shorter `t_final` sees the beginning of them all."""
        return _generator(purpose, self.seed, self.replicate, self.rate, self.gamma, *more)


@dataclass(frozen=True, eq=False)
class Recorded:
    """Real tracks at one frame interval. Replicates differ only in the method's randomness."""

    seed: int
    replicate: int
    dt: float
    data: Observations
    rate = sigma = math.nan  # there is no known truth
    gamma = math.inf  # for the reference

    def observations(self) -> Observations:
        return self.data


@dataclass(frozen=True)
class Cell:
    experiment: Experiment | Recorded
    method: Configured
    prior: Prior
    keep_draws: int
    reference: str | None = None  # the method that its distance is measured from

    def generator(self) -> Generator:
        """The method's randomness, which does not depend on its label."""
        method = self.method
        return _generator(
            "method", method.name, dict(method.settings), self._coordinates(), vars(self.prior)
        )

    def reference_generator(self) -> Generator:
        """The same for every cell of a data set, and apart from each of their own."""
        return _generator("reference", self.reference, self._coordinates(), vars(self.prior))

    def _coordinates(self) -> dict[str, float]:
        return {key: value for key, value in vars(self.experiment).items() if key != "data"}


def drawn_truths(
    names: tuple[str, ...], prior: Prior, seed: int, replicates: int
) -> dict[str, list[float]]:
    """The true values that each replicate draws from the prior, the same all over the grid."""
    if not names:
        return {}
    log10 = [prior.sample(1, _generator("truth", seed, r))[0].tolist() for r in range(replicates)]
    return {name: [10 ** row[prior.names.index(name)] for row in log10] for name in names}


def cell_of(spec: "Spec", point: dict[str, float], method: Configured, replicate: int) -> Cell:
    layout = spec.layout
    truths = {name: values[replicate] for name, values in layout.drawn.items()}
    experiment = (
        Recorded(layout.seed, replicate, point["dt"], spec.recording.at(point["dt"]))
        if spec.recording
        else Experiment(layout.seed, replicate, **point, **truths)
    )
    return Cell(experiment, method, spec.prior, layout.keep_draws, spec.reference)


def _generator(*key: Any) -> Generator:
    digest = hashlib.sha256(_encode(key).encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest)))
