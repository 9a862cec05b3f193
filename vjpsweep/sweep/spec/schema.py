"""The top-level keys of a spec, their defaults, and what each accepts on its own."""

import os
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import Field

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError
from vjpsweep.core.marginal import as_table, is_distribution
from vjpsweep.core.toml_file import TOO_DEEP
from vjpsweep.core.validation import Table

T = TypeVar("T")
_Multiple = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class Document(Table):
    """A spec. Its tables are checked later, against the models and methods that it names."""

    name: str = Field(description="a name; use text in quotes")
    seed: int = Field(1, ge=0, description="a seed; use a whole number, 0 or more")
    replicates: int = Field(1, ge=1, description="a count; use a whole number, 1 or more")
    keep_draws: int = Field(
        1000,
        ge=0,
        le=limits.DRAWS,
        description=f"a count of draws; use a whole number from 0 to {limits.DRAWS:,}",
    )
    reference: str | None = Field(
        None, description='the name of a method; use one such as "exact", or leave it out'
    )
    budget: _Multiple | list[_Multiple] | None = Field(
        None, description="a budget; use positive multiples of each method's work, as [0.1, 0.3, 1]"
    )
    known: list[str] | None = Field(
        None, description='a list of grid entries; use one such as ["speed"], or leave it out'
    )
    time_limit: Annotated[float, Field(gt=0, le=1e7)] | None = Field(
        None, description="a time limit; use up to 1e7 seconds for each cell, or leave it out"
    )
    grid: dict[str, Any] = Field(
        description="a table; write [grid] with dt, sigma and method under it"
    )
    tracks: dict[str, object] | None = Field(
        None, description="a table; write [tracks] above `file`"
    )
    prior: dict[str, object] = Field({}, description="a table; write [prior] above its ranges")
    methods: dict[str, dict[str, object]] = Field(
        {}, description="a table of settings; write [methods.NAME] above them"
    )


def as_toml_types(table: Mapping[str, object], depth: int = 1) -> dict[str, object]:
    """A Python spec, with its arrays, tuples, ranges and paths as the types that TOML gives."""

    def converted(value: Any, depth: int) -> object:
        if depth > limits.SPEC_DEPTH:
            raise InputError(TOO_DEEP)
        if isinstance(value, Mapping):
            return as_toml_types(value, depth + 1)
        if is_distribution(value):
            return as_table(value)
        if isinstance(value, list | tuple | range) or np.ndim(value):
            if len(value) > limits.CELLS:
                raise InputError(f"a list has over {limits.CELLS:,} values; split the sweep")
            return [converted(item, depth + 1) for item in value]
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else value

    return {key: converted(value, depth) for key, value in table.items()}


def distinct(entry: T | list[T], place: str) -> list[T]:
    """The values of an entry that is one value or a list of different ones."""
    if not isinstance(entry, list):
        return [entry]
    if not entry:
        raise InputError("the list is empty", place=place, hint="give at least one value")
    [(value, count)] = Counter(map(repr, entry)).most_common(1)
    if count > 1:
        raise InputError(f"{value} is repeated", place=place, hint="list each value once")
    return entry
