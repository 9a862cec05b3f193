"""Take values that differ only by rounding, such as 0.3 and 0.1 * 3, as one value.

A cell's seeds come from the bits of its coordinates, so no value is ever rounded. It is only
replaced by a neighbour: one that a folder holds, or else one in the same list.

Neighbours are within a relative 1e-12. Of those in one list, the one with the fewest digits is
used. The rule also covers a method's settings, a folder's σ against K / √Δt, and its prior.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from vjpsweep.sweep.spec.schema import Document, distinct

_TOLERANCE = 1e-12  # thousands of rounding errors, and far below any step that a grid would take


@dataclass(frozen=True)
class Held:
    """The values in a folder."""

    grid: Mapping[str, Sequence[float]] = field(default_factory=dict)
    settings: Mapping[tuple[str, str], Sequence[Any]] = field(default_factory=dict)  # method, key
    prior: Mapping[str, list[float]] = field(default_factory=dict)


def merged_document(document: Document, held: Held) -> Document:
    """`document` with its neighbouring values merged."""
    grid = {
        key: _entry(entry, held.grid.get(key, ()), f"grid.{key}")
        for key, entry in document.grid.items()
    }
    methods = {
        name: {
            key: _entry(
                entry,
                held.settings.get((str(table.get("use", name)), key), ()),
                f"methods.{name}.{key}",
            )
            for key, entry in table.items()
        }
        for name, table in document.methods.items()
    }
    prior = dict(document.prior)
    for key, edges in prior.items():
        saved = held.prior.get(key)
        if saved and _close(edges, saved, near_zero=_TOLERANCE if key.startswith("log10_") else 0):
            prior[key] = saved
    budget = None if document.budget is None else _entry(document.budget, [1.0], "budget")
    merged = {"grid": grid, "methods": methods, "prior": prior, "budget": budget}
    return document.model_copy(update=merged)


def neighbour(value: float, ordered: Sequence[float]) -> float | None:
    """The nearest of the `ordered` values, if it differs from `value` by rounding at most."""
    at = bisect_left(ordered, value)
    near = [other for other in ordered[max(at - 1, 0) : at + 1] if _close(value, other)]
    return min(near, key=lambda other: abs(other - value), default=None)


def _entry(entry: Any, held: Sequence[Any], place: str) -> Any:
    values = distinct(entry, place)
    chosen = _replacements([v for v in values if _is_float(v)], [v for v in held if _is_float(v)])
    lists = [value for value in held if isinstance(value, list)]
    merged = {}
    for given in values:
        value = chosen[given] if _is_float(given) else given
        if isinstance(value, list) and value not in lists:
            value = next((other for other in lists if _close(value, other)), value)
            lists.append(value)
        merged[repr(value)] = value
    return list(merged.values()) if isinstance(entry, list) else next(iter(merged.values()))


def _replacements(values: list[float], held: list[float]) -> dict[float, float]:
    """For each value, its neighbour in the folder, or else its shortest neighbour in the list."""
    held = sorted(held)
    chosen: dict[float, float] = {}
    groups: list[list[float]] = []
    for value in sorted(values):
        if (saved := neighbour(value, held)) is not None:
            chosen[value] = saved
        elif groups and _close(value, groups[-1][0]):
            groups[-1].append(value)
        else:
            groups.append([value])
    for group in groups:
        chosen |= dict.fromkeys(group, min(group, key=lambda value: len(repr(value))))
    return chosen


def _is_float(value: Any) -> bool:
    """Zero has no neighbours, and keeps its sign."""
    return isinstance(value, float) and math.isfinite(value) and value != 0


def _close(a: Any, b: Any, near_zero: float = 0.0) -> bool:
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(_close(x, y, near_zero) for x, y in zip(a, b, strict=True))
    if {type(a), type(b)} in ({float}, {float, int}):
        return math.isclose(a, b, rel_tol=_TOLERANCE, abs_tol=near_zero)
    return bool(a == b)
