"""Read a spec from a TOML file or a dictionary, and check it as a whole."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from vjpsweep.core import limits
from vjpsweep.core.angles import frame_count
from vjpsweep.core.errors import InputError, suggest
from vjpsweep.core.method import Configured
from vjpsweep.models.turns.turns_prior import Prior
from vjpsweep.registry import methods as registry
from vjpsweep.sweep.execution.cells import drawn_truths
from vjpsweep.sweep.spec.algorithms import labelled
from vjpsweep.sweep.spec.recording import Recording, read_recording
from vjpsweep.sweep.spec.rounding import Held, merged_document
from vjpsweep.sweep.spec.schema import Document, distinct, validated
from vjpsweep.sweep.storage.layout import Layout
from vjpsweep.system.files import user_path
from vjpsweep.system.toml_file import TOO_DEEP, read_toml

Source = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Spec:
    layout: Layout
    algorithms: dict[str, Configured]  # by label
    prior: Prior
    reference: str | None  # the method that distances are measured from
    time_limit: float | None  # seconds for each cell
    recording: Recording | None
    written: Document  # before any of its values were merged
    beside: Path  # the folder that its paths start from

    def with_values_of(self, held: Held) -> "Spec":
        """This spec, with a folder's values in place of those that differ only by rounding."""
        if merged_document(self.written, held) == merged_document(self.written, Held()):
            return self
        return _spec(self.written, self.beside, held)


def read_spec(source: Source) -> Spec:
    """A checked spec. An error's message starts with the file's name."""
    try:
        if isinstance(source, Mapping):
            return _spec(validated({"name": "sweep", **_plain(source)}), Path(), Held())
        file = user_path(source)
        document = validated({"name": file.stem, **_plain(read_toml(file))})
        return _spec(document, file.parent, Held())
    except InputError as error:
        origin = "spec" if isinstance(source, Mapping) else os.fspath(source)
        raise InputError(f"{origin}: {error}") from None


def _plain(value: Any, depth: int = 0) -> Any:
    """A Python spec's arrays, tuples and ranges as the types that TOML would give."""
    if depth > limits.SPEC_DEPTH:
        raise InputError(TOO_DEEP)
    if isinstance(value, Mapping):
        return {key: _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range) or np.ndim(value):
        if len(value) > limits.CELLS:
            raise InputError(f"a list has over {limits.CELLS:,} values; split the sweep")
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _spec(written: Document, beside: Path, held: Held) -> Spec:
    document = merged_document(written, held)
    entries = _entries(document)
    prior = _prior(document.prior)
    drawn = tuple(name for name in prior.names if entries.get(name) == "prior")
    grid = {key: distinct(v, f"grid.{key}") for key, v in entries.items() if key not in drawn}
    algorithms = labelled(grid.pop("method"), document.methods)
    content = document.model_dump(exclude_none=True) | {"prior": asdict(prior), "grid": entries}
    recording = None
    if document.tracks is None:
        _check_noise(entries)
        _check_lengths({"rate": [10 ** prior.log10_rate[1]]} | grid)
        _check_reference(document.reference, min(grid["gamma"]))
    else:
        recording = read_recording(document.tracks, grid["dt"], beside)
        content["tracks"]["file"] = str(recording.file)
    # JSON has no infinity, and a spec takes "inf" in its place.
    portable = json.loads(json.dumps(content, default=str), parse_constant=lambda c: repr(float(c)))
    _check_size(
        document, math.prod(map(len, grid.values())) * len(algorithms) * document.replicates
    )
    reference = document.reference
    layout = Layout(
        name=document.name,
        spec=json.dumps(portable),
        seed=document.seed,
        replicates=document.replicates,
        keep_draws=document.keep_draws,
        grid=grid,
        swept=[key for key in grid if isinstance(entries[key], list)],
        drawn=drawn_truths(drawn, prior, document.seed, document.replicates),
        prior={key.removeprefix("log10_"): list(ends) for key, ends in asdict(prior).items()},
        methods={label: _identity(method) for label, method in algorithms.items()},
        approximate=[method.approximate for method in algorithms.values()],
        reference=reference and f"{reference} (version {registry.lookup(reference).version})",
        tracks=recording.digest if recording else None,
        warnings=recording.warnings if recording else [],
        from_grid=[label for label, method in algorithms.items() if method.from_grid],
    )
    return Spec(
        layout, algorithms, prior, reference, document.time_limit, recording, written, beside
    )


def _entries(document: Document) -> dict[str, Any]:
    if document.tracks is None:
        return document.grid.model_dump(exclude_none=True)
    if extra := sorted(document.grid.model_fields_set - {"dt", "method"}):
        raise InputError(f"grid.{extra[0]}: is for simulations; [tracks] takes only dt and method")
    return document.grid.model_dump(include={"dt", "method"})


def _check_reference(reference: str | None, gamma: float) -> None:
    if reference and gamma < limits.MIN_GAMMA:
        raise InputError(
            f"grid.gamma: {gamma:g} is too narrow for the exact reference; "
            f"use at least {limits.MIN_GAMMA:g}, or leave out `reference`"
        )


def _identity(method: Configured) -> dict[str, Any]:
    # Through JSON, so that it equals what the journal gives back.
    settings = json.loads(json.dumps(dict(method.settings)))
    return {"use": method.name, "version": method.version, "settings": settings}


def _prior(table: Mapping[str, Any]) -> Prior:
    known = [field.name for field in fields(Prior)]
    for key, value in table.items():
        if key not in known:
            raise InputError(f"prior.{key}: there is no such key; {suggest(key, known)}")
        if not isinstance(value, list) or any(type(end) not in (int, float) for end in value):
            raise InputError(f"prior.{key}: {value!r} is not a range; use two numbers, [low, high]")
    return Prior(**table)


def _check_noise(grid: Mapping[str, Any]) -> None:
    if "sigma" in grid and "K" in grid:
        raise InputError("grid: has both sigma and K; keep one, since K sets sigma = K / sqrt(dt)")
    if "sigma" not in grid and "K" not in grid:
        raise InputError("grid.sigma: is missing; give it in radians, or K for K / sqrt(dt)")


def _check_lengths(grid: Mapping[str, list[float]]) -> None:
    dt, t_final = min(grid["dt"]), max(grid["t_final"])
    # The ratio goes first because it may be too large to count.
    if t_final / dt > 2 * limits.ANGLES or frame_count(dt, t_final) - 1 > limits.ANGLES:
        raise InputError(
            f"grid.t_final: {t_final:g} s at dt = {dt:g} gives over {limits.ANGLES:,} angles; "
            "shorten it or raise dt"
        )
    if (rate := max(grid["rate"])) * t_final > limits.TURNS:
        raise InputError(
            f"grid.rate: {rate:g} per second for {t_final:g} s gives over {limits.TURNS:,} turns; "
            "lower it or shorten t_final"
        )
    dt, t_final = max(grid["dt"]), min(grid["t_final"])
    if frame_count(dt, t_final) < 3:
        raise InputError(
            f"grid.t_final: {t_final:g} s is too short for two angles at dt = {dt:g}; "
            f"use at least {3 * dt:.12g}, or a smaller dt"
        )


def _check_size(document: Document, cells: int) -> None:
    if cells > limits.CELLS:
        raise InputError(
            f"grid: with replicates it has {cells:,} cells, over {limits.CELLS:,}; split the sweep"
        )
    if cells * document.keep_draws > limits.KEPT_DRAWS:
        raise InputError(
            f"keep_draws: {document.keep_draws:,} for each of {cells:,} cells is too many; "
            f"use at most {limits.KEPT_DRAWS // cells:,}"
        )
