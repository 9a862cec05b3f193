"""The keys of a spec, their defaults, and what each accepts on its own."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError, suggest

T = TypeVar("T")


def _is_inf(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower() in ("inf", "+inf", "infinity", "∞")


# Adding zero turns -0.0 into 0.0, so that equal coordinates have equal bits and equal seeds.
Number = Annotated[float, AfterValidator(lambda value: value + 0.0)]
Positive = Annotated[Number, Field(gt=0, lt=math.inf)]
NotNegative = Annotated[Number, Field(ge=0, lt=math.inf)]
Spread = Annotated[Number, Field(gt=0), BeforeValidator(lambda v: math.inf if _is_inf(v) else v)]


class _Table(BaseModel):
    """A field's description completes the error message "<value> is not ..."."""

    model_config = ConfigDict(strict=True, extra="forbid", frozen=True)


class Grid(_Table):
    rate: Positive | list[Positive] | Literal["prior"] = Field(
        0.2, description='a turning rate; use a positive number per second, or "prior" alone'
    )
    K: NotNegative | list[NotNegative] | None = Field(
        None, description="a noise constant; use 0 or more, for sigma = K / sqrt(dt)"
    )
    dt: Positive | list[Positive] = Field(
        description="a frame interval; use a positive number of seconds"
    )
    sigma: NotNegative | list[NotNegative] | Literal["prior"] | None = Field(
        None, description='an angle noise; use 0 or more radians, or "prior" alone'
    )
    t_final: Positive | list[Positive] = Field(
        64.0, description="a duration; use a positive number of seconds"
    )
    gamma: Spread | list[Spread] = Field(
        math.inf, description="a spread of turns; use a positive number of radians, or inf"
    )
    speed: Positive | list[Positive] = Field(
        50.0, description="a speed; use a positive length per second"
    )
    position_noise: NotNegative | list[NotNegative] = Field(
        0.0, description="a position error; use a length of 0 or more"
    )
    method: str | list[str] = Field(description='the name of a method; use one such as "pmcmc"')


class Document(_Table):
    name: str = Field(description="a name; use text in quotes")
    seed: int = Field(1, ge=0, description="a seed; use a whole number, 0 or more")
    replicates: int = Field(1, ge=1, description="a count; use a whole number, 1 or more")
    keep_draws: int = Field(
        1000,
        ge=0,
        le=limits.DRAWS,
        description=f"a count of draws; use a whole number from 0 to {limits.DRAWS:,}",
    )
    reference: Literal["exact"] | None = Field(
        None, description='a reference; use "exact", or leave it out'
    )
    time_limit: Annotated[Number, Field(gt=0, le=1e7)] | None = Field(
        None, description="a time limit; use up to 1e7 seconds for each cell, or leave it out"
    )
    grid: Grid = Field(description="a table; write [grid] with dt, sigma and method under it")
    tracks: dict[str, Any] | None = Field(None, description="a table; write [tracks] above `file`")
    prior: dict[str, Any] = Field({}, description="a table; write [prior] above its ranges")
    methods: dict[str, dict[str, Any]] = Field(
        {}, description="a table of settings; write [methods.NAME] above them"
    )


def validated(content: Mapping[str, Any]) -> Document:
    try:
        return Document.model_validate(content)
    except ValidationError as failure:
        # A misspelt key also leaves one missing, and a bad item also makes its list no number.
        error = max(
            failure.errors(),
            key=lambda error: (error["type"] == "extra_forbidden", len(error["loc"])),
        )
    in_grid = error["loc"][0] == "grid" and len(error["loc"]) > 1
    table, prefix = (Grid, "grid.") if in_grid else (Document, "")
    key = str(error["loc"][1 if in_grid else 0])
    if key not in table.model_fields:
        raise InputError(f"{prefix}{key}: there is no such key; {_way_out(key, table)}")
    what, _, way_out = str(table.model_fields[key].description).partition("; ")
    if error["type"] == "missing":
        raise InputError(f"{prefix}{key}: is missing; {way_out}")
    place = ".".join(map(str, error["loc"][:2])) if key == "methods" else prefix + key
    raise InputError(f"{place}: {error['input']!r:.60} is not {what}; {way_out}")


def _way_out(key: str, table: type[_Table]) -> str:
    if table is Document and key in Grid.model_fields:
        return "move it under [grid]"
    if table is Grid and key in Document.model_fields and key != "methods":
        return "move it to the top, above [grid]"
    return suggest(key, table.model_fields)


def distinct(entry: T | list[T], place: str) -> list[T]:
    """The values of an entry that is one value or a list of different ones."""
    if not isinstance(entry, list):
        return [entry]
    if not entry:
        raise InputError(f"{place}: the list is empty; give at least one value")
    [(value, count)] = Counter(map(repr, entry)).most_common(1)
    if count > 1:
        raise InputError(f"{place}: {value} is repeated; list each value once")
    return entry
