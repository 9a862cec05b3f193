"""A costly log-likelihood of two variables, by cubic interpolation on a grid made as it is needed.

A cell of the grid is halved along an axis until the cubic follows the function there. Cells far
below the greatest value yet returned hold no mass, and stay coarse.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vjpsweep.core.arrays import Array

_FIRST_STEP, _LEAST_STEP = 2.0**-2, 2.0**-8  # powers of two, so that grids share their nodes
_THIRD_DIFFERENCE = 0.3  # a cubic's error is at most about a sixteenth of it
_DEPTH = 20.0
_NODES = np.arange(-1.0, 3.0)  # in steps from a cell's lower edge
_TO_POWERS = np.linalg.inv(np.vander(_NODES))


class _Cell(NamedTuple):
    coefficients: list[list[float]]  # of falling powers of x, then of y
    ceiling: float
    finer: tuple[float, float] | None  # the steps to try next, unless these will do


class LazyInterpolant:
    """Of `function`, which gives its values at many x and one y, both in decades.

    It is accurate to about 0.02 within 20 of the greatest value that it has returned. That is all
    that one sampler needs, so each fit makes its own.
    """

    def __init__(self, function: Callable[[Array, float], Array]) -> None:
        self._function = function
        self._values: dict[tuple[float, float], float] = {}
        self._cells: dict[tuple[int, int, float, float], _Cell] = {}
        self._greatest = -math.inf

    def __call__(self, x: float, y: float) -> float:
        x_step = y_step = _FIRST_STEP
        while True:
            i, j = math.floor(x / x_step), math.floor(y / y_step)
            key = i, j, x_step, y_step
            if key not in self._cells:
                self._cells[key] = self._cell(*key)
            cell = self._cells[key]
            if cell.finer is None or cell.ceiling < self._greatest - _DEPTH:
                break
            x_step, y_step = cell.finer
        s, t, value = x / x_step - i, y / y_step - j, 0.0
        for a, b, c, d in cell.coefficients:
            value = value * s + ((a * t + b) * t + c) * t + d
        self._greatest = max(self._greatest, value)
        return value

    def _cell(self, i: int, j: int, x_step: float, y_step: float) -> _Cell:
        xs, ys = ((i + _NODES) * x_step).tolist(), ((j + _NODES) * y_step).tolist()
        values = np.column_stack([self._column(xs, y) for y in ys])

        def difference(order: int, axis: int) -> float:
            return float(np.abs(np.diff(values, order, axis)).max())

        def next_step(step: float, axis: int) -> float:
            rough = difference(3, axis) > _THIRD_DIFFERENCE
            return step / 2 if rough and step > _LEAST_STEP else step

        finer = next_step(x_step, 0), next_step(y_step, 1)
        # A parabola rises between nodes by an eighth of its second difference; allow it four times.
        ceiling = values[1:3, 1:3].max() + (difference(2, 0) + difference(2, 1)) / 2
        coefficients = (_TO_POWERS @ values @ _TO_POWERS.T).tolist()
        return _Cell(coefficients, float(ceiling), None if finer == (x_step, y_step) else finer)

    def _column(self, xs: list[float], y: float) -> list[float]:
        if missing := [x for x in xs if (x, y) not in self._values]:
            found = self._function(np.array(missing), y)
            if not np.isfinite(found).all():
                raise FloatingPointError("the log-likelihood is not finite over the prior")
            self._values.update(zip(((x, y) for x in missing), found.tolist(), strict=True))
        return [self._values[x, y] for x in xs]
