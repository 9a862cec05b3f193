"""The shape of a sweep as plain data: all that is needed to label its results."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle, product
from typing import Any

from vjpsweep.compat.sweep_formats import PARAMETERS, StoredMethod, unnamed_key, unnamed_values
from vjpsweep.core.defaults import DEFAULT_MODEL, NOISE, NOISE_CONSTANT

# A model in a sweep: its `version`, and by name its `parameters`, each with its `scale`, `units`,
# `symbol` and `range`. The range is the prior's, on that scale, and any `distribution` is cut to
# it. It may have `known`, the parameters that are not inferred, in the same form, and `nuisance`, a
# list of names.
ModelRecord = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Layout:
    """Its fields are stored in the journal, as JSON."""

    name: str
    spec: str  # JSON, with defaults filled in, that is itself a spec
    seed: int
    replicates: int
    keep_draws: int
    grid: dict[str, list[float]]  # every entry but `method`, `model` and those that are drawn
    swept: list[str]  # the entries that were given as lists
    drawn: dict[str, list[float]]  # the truths that come from the prior, by replicate
    prior: dict[str, list[float]]  # each parameter's range of log10 values, without `models`
    methods: dict[str, dict[str, Any]]  # by label: `use`, `version`, `settings` and any `model`
    approximate: list[bool]  # of each method
    reference: str | None  # the method that distances are measured from, with its version
    tracks: str | None = None  # the digest of real tracks, if they stand in for a simulation
    warnings: Sequence[str] = ()  # from reading them
    # K, Δt and σ, where the folder's cells have a σ that differs from K / √Δt by rounding.
    saved_sigmas: Sequence[Sequence[float]] = ()
    from_grid: Sequence[str] = ()  # the labels of the methods that say they draw from a grid

    # For a sweep that uses any model but the default. None is that model.
    model: str | None = None  # the one that is simulated
    models: Mapping[str, ModelRecord] = field(default_factory=dict)  # each that is used
    axes: Mapping[str, dict[str, str]] = field(default_factory=dict)  # long_name, units, symbol
    reference_model: str | None = None

    budgets: Sequence[float] = ()
    scaled_settings: Sequence[dict[str, Any]] = ()  # for each budget in turn, those of each method
    known: Sequence[str] = ()  # the entries whose true values the fits are told
    # By label, or "" for the reference: each keyword that matters to the fit and is neither
    # inferred nor known, with the value that the fit takes and whether `known` could change that.
    assumed: Mapping[str, Mapping[str, Sequence[float]]] | None = None
    # As the reference declares it. None if the sweep says neither this nor all of `from_grid`.
    approximate_reference: bool | None = None

    def to_json(self) -> str:
        return json.dumps(vars(self))

    def variants(self) -> list[dict[str, Any]]:
        """For each budget in turn, each of `methods` with its settings at that budget."""
        if not self.budgets:
            return list(self.methods.values())
        pairs = zip(cycle(self.methods.values()), self.scaled_settings)
        return [method | {"settings": settings} for method, settings in pairs]

    def records(self) -> Mapping[str, ModelRecord]:
        """`models`, or the default model if there are none."""
        if self.models:
            return self.models
        parameters = {name: PARAMETERS[name] | {"range": ends} for name, ends in self.prior.items()}
        return {DEFAULT_MODEL: {"version": "1", "parameters": parameters}}

    def parameters_of(self, model: str | None) -> dict[str, dict[str, Any]]:
        return self.records()[model or DEFAULT_MODEL]["parameters"]

    def parameters(self) -> dict[str, dict[str, Any]]:
        """Those of every fitted model, each as the first to have it describes it."""
        parameters: dict[str, dict[str, Any]] = {}
        for method in self.methods.values():
            for name, about in self.parameters_of(method.get("model")).items():
                parameters.setdefault(name, about)
        return parameters

    def columns(self) -> list[list[int]]:
        """For each method, where the parameters of its model stand among `parameters`."""
        names = list(self.parameters())
        models = (method.get("model") for method in self.methods.values())
        return [[names.index(name) for name in self.parameters_of(model)] for model in models]

    @property
    def derives_sigma(self) -> bool:
        """Whether the grid's K stands for σ, and is not a keyword of the model's own."""
        has_sigma = not self.models or NOISE in self.axes
        return NOISE_CONSTANT in self.grid and has_sigma and NOISE not in {*self.grid, *self.drawn}

    def sigma(self, k: float, dt: float) -> float:
        """The angle noise that the noise constant `k` gives."""
        saved = (sigma for *at, sigma in self.saved_sigmas if at == [k, dt])
        return next(saved, k / math.sqrt(dt))

    @property
    def sizes(self) -> dict[str, int]:
        """The dimensions of the array of cells, in order."""
        swept = {key: len(self.grid[key]) for key in self.swept}
        swept |= {"budget": len(self.budgets)} if self.budgets else {}
        return swept | {"algorithm": len(self.methods), "replicate": self.replicates}

    @property
    def shape(self) -> tuple[int, int, int]:
        """The same array as (point, variant, replicate)."""
        points = math.prod(len(self.grid[key]) for key in self.swept)
        return points, len(self.methods) * (len(self.budgets) or 1), self.replicates

    def points(self) -> Iterator[dict[str, float]]:
        """The grid's points in order, with σ in place of K."""
        derives_sigma = self.derives_sigma
        for values in product(*self.grid.values()):
            point = dict(zip(self.grid, values, strict=True))
            if derives_sigma:
                point[NOISE] = self.sigma(point.pop(NOISE_CONSTANT), point["dt"])
            yield point

    def point_keys(self) -> list[str]:
        """Text that names each point by its values, whatever grid it is in."""
        return [self._point_key(dict.fromkeys(self.drawn, "prior") | p) for p in self.points()]

    def _point_key(self, point: Mapping[str, object]) -> str:
        if self.tracks:
            return str(point["dt"])
        if self.model:
            return ",".join(f"{axis}={point[axis]}" for axis in sorted(point))
        return unnamed_key(point)

    def method_keys(self) -> list[str]:
        """The `method_key` of each variant."""
        return [method_key(method) for method in self.variants()]

    def version_keys(self) -> Iterator[dict[str, str]]:
        """For each variant, its version and any that were corrected, by their `method_key`."""
        for method in self.variants():
            versions = [method["version"], *StoredMethod(**method).corrections]
            yield {method_key(method | {"version": version}): version for version in versions}


def method_key(method: Mapping[str, object]) -> str:
    """Text that names a method by all that fixes its numbers, whatever its label."""
    return json.dumps(method, sort_keys=True)


def point_of(key: str) -> dict[str, float]:
    """The values that a point's key holds, less those drawn from the prior."""
    values = dict(part.split("=") for part in key.split(",")) if "=" in key else unnamed_values(key)
    return {axis: float(value) for axis, value in values.items() if value != "prior"}


def prior_ranges(record: ModelRecord) -> dict[str, list[float]]:
    """A model's prior, by the keys of a spec."""
    return _of_prior(record, "range")


def prior_distributions(record: ModelRecord) -> dict[str, dict[str, Any]]:
    """Likewise, the record of each distribution that is not uniform."""
    return _of_prior(record, "distribution")


def _of_prior(record: ModelRecord, entry: str) -> dict[str, Any]:
    return {
        f"log10_{name}" if each["scale"] == "log" else name: each[entry]
        for name, each in (record["parameters"] | record.get("known", {})).items()
        if entry in each
    }
