"""The shape of a sweep as plain data: all that is needed to label its results."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

# The coordinates that, with the seed and the replicate, fix a simulated data set.
AXES = ("rate", "gamma", "dt", "sigma", "t_final", "speed", "position_noise")


@dataclass(frozen=True, eq=False)
class Layout:
    """Its fields are stored in the journal, as JSON."""

    name: str
    spec: str  # JSON, with defaults filled in, that is itself a spec
    seed: int
    replicates: int
    keep_draws: int
    grid: dict[str, list[float]]  # every entry but `method` and those that are drawn
    swept: list[str]  # the entries that were given as lists
    drawn: dict[str, list[float]]  # the truths that come from the prior, by replicate
    prior: dict[str, list[float]]  # each parameter's range of log10 values
    methods: dict[str, dict[str, Any]]  # by label: `use`, `version` and `settings`
    approximate: list[bool]  # of each method
    reference: str | None  # the method that distances are measured from, with its version
    tracks: str | None = None  # the digest of real tracks, if they stand in for a simulation
    warnings: Sequence[str] = ()  # from reading them
    # K, Δt and σ, where the folder's cells have a σ that differs from K / √Δt by rounding.
    saved_sigmas: Sequence[Sequence[float]] = ()
    from_grid: Sequence[str] = ()  # the labels of users' methods that say they draw from a grid

    def sigma(self, k: float, dt: float) -> float:
        """The angle noise that the noise constant `k` gives."""
        saved = (sigma for *at, sigma in self.saved_sigmas if at == [k, dt])
        return next(saved, k / math.sqrt(dt))

    @property
    def sizes(self) -> dict[str, int]:
        """The dimensions of the array of cells, in order."""
        swept = {key: len(self.grid[key]) for key in self.swept}
        return swept | {"algorithm": len(self.methods), "replicate": self.replicates}

    @property
    def shape(self) -> tuple[int, int, int]:
        """The same array as (point, method, replicate)."""
        *swept, methods, replicates = self.sizes.values()
        return math.prod(swept), methods, replicates

    def points(self) -> Iterator[dict[str, float]]:
        """The grid's points in order, with σ in place of K."""
        for values in product(*self.grid.values()):
            point = dict(zip(self.grid, values, strict=True))
            if "K" in point:
                point["sigma"] = self.sigma(point.pop("K"), point["dt"])
            yield point

    def point_keys(self) -> list[str]:
        """Text that names each point by its values, whatever grid it is in."""
        axes = ("dt",) if self.tracks else AXES
        return [",".join(str(point.get(axis, "prior")) for axis in axes) for point in self.points()]

    def method_keys(self) -> list[str]:
        """Text that names each method by all that fixes its numbers, whatever its label."""
        return [json.dumps(method, sort_keys=True) for method in self.methods.values()]
