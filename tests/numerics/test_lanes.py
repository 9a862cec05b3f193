import math

import numba
import numpy as np
import pytest

from vjpsweep.numerics import simd
from vjpsweep.numerics.lanes import LANES, in_any_lane, read, where, write
from vjpsweep.numerics.sums import known_sum


@numba.njit
def formula(a, b):
    bounded = min(max(a, -1), 2.5) + np.rint(b) * math.copysign(3.0, a) - 1 / math.sqrt(abs(b))
    return where(a < b, -bounded, simd.exp(-200 * a * a))


@numba.njit
def in_lanes(table):
    write(formula(read(table, 0), read(table, 1)), table, 2)
    return in_any_lane(read(table, 0) > 3.9), in_any_lane(read(table, 0) > 4)


def test_each_lane_gets_what_a_plain_number_gets():
    table = np.array([np.linspace(-3, 4, LANES), np.linspace(5, -4.2, LANES), np.zeros(LANES)])
    assert in_lanes(table) == (True, False)
    assert table[2] == pytest.approx([formula(a, b) for a, b, _ in table.T], rel=1e-14, abs=0)


def test_a_strided_array_is_refused():
    with pytest.raises(numba.TypingError):
        in_lanes(np.zeros((3, 2 * LANES))[:, ::2])


@pytest.mark.parametrize("count", [0, 3, LANES, 29])
def test_a_sum_leaves_out_nan_and_what_lies_past_its_count(count):
    values = np.where(np.arange(40) % 7 == 2, np.nan, np.arange(40.0))
    assert known_sum(values, count) == (
        np.nansum(values[:count]),
        np.isfinite(values[:count]).sum(),
    )
