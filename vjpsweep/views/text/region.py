"""A set of the grid's points, in a few words."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from vjpsweep.summary.labels import number, setting_text

_MAX_BLOCKS = 3
_MAX_VALUES = 4
_MOST = 0.75

Block = list[np.ndarray]  # for each axis, which of its values are in


def region(points: np.ndarray, axes: Sequence[xr.DataArray]) -> str:
    """Where `points` is true, such as "at Δt = 2 to 8 s"; empty if the grid is one point.

    `points` has a dimension for each of `axes`, whose values are in order.
    """
    if points.all():
        return "at every setting" if points.size > 1 else ""
    if blocks := _blocks(points):
        texts = [_block_text(block, axes) for block in blocks]
        if all(texts):
            return "at " + " and at ".join(texts)
    count = f"at {points.sum():,} of {points.size:,} settings"
    tallies = _tallies(points)
    core = [_filled(2 * tally >= tally.max()) for tally in tallies]
    if (text := _block_text(core, axes)) and points[np.ix_(*core)].sum() >= _MOST * points.sum():
        return f"{count} (mostly {text})"
    bounds = _block_text([_filled(tally > 0) for tally in tallies], axes)
    return f"{count} (within {bounds})" if bounds else count


def listed(words: Sequence[str], last: str = "and") -> str:
    """Such as "a, b and c"."""
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def _tallies(points: np.ndarray) -> list[np.ndarray]:
    """For each axis, the number of points at each of its values."""
    every = set(range(points.ndim))
    return [points.sum(axis=tuple(every - {axis})) for axis in range(points.ndim)]


def _filled(chosen: np.ndarray) -> np.ndarray:
    """From the first that is chosen to the last."""
    return np.logical_or.accumulate(chosen) & np.logical_or.accumulate(chosen[::-1])[::-1]


def _block(points: np.ndarray) -> Block | None:
    """`points` as every combination of some values of each axis, if it is that."""
    block = [tally > 0 for tally in _tallies(points)]
    return block if points[np.ix_(*block)].all() else None


def _blocks(points: np.ndarray) -> list[Block]:
    """`points` as a few blocks, split along one axis; none if that cannot be done."""
    ways = []
    for axis, size in enumerate(points.shape):
        alike: dict[bytes, list[int]] = {}
        for index, part in enumerate(np.moveaxis(points, axis, 0)):
            if part.any():
                alike.setdefault(part.tobytes(), []).append(index)
        if len(alike) <= _MAX_BLOCKS:
            shape = [size if other == axis else 1 for other in range(points.ndim)]
            parts = [np.isin(np.arange(size), each).reshape(shape) for each in alike.values()]
            blocks = [block for part in parts if (block := _block(points & part))]
            if len(blocks) == len(parts):
                ways.append(blocks)
    return min(ways, key=len, default=[])


def _block_text(block: Block, axes: Sequence[xr.DataArray]) -> str:
    """Empty if it is the whole grid, or if its values are too many to list."""
    texts = []
    for chosen, axis in zip(block, axes, strict=True):
        if chosen.all():
            continue
        values = axis.values[chosen]
        if len(values) > 2 and (chosen == _filled(chosen)).all():
            texts.append(setting_text(axis, f"{number(values[0])} to {number(values[-1])}"))
        elif len(values) <= _MAX_VALUES:
            texts.append(setting_text(axis, listed([number(value) for value in values], "or")))
        else:
            return ""
    return ", ".join(texts)
