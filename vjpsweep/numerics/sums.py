"""A sum in vector registers. The compiler may not reorder a plain loop's, so that is slower."""

from vjpsweep.core.arrays import Array
from vjpsweep.numerics.jit import kernel
from vjpsweep.numerics.lanes import LANES, in_all_lanes, read, sum_of_lanes, where


@kernel
def known_sum(values: Array, count: int) -> tuple[float, float]:
    """The sum of those of the first `count` values that are not NaN, and their number."""
    totals = numbers = in_all_lanes(0.0)
    for row in range(count // LANES):
        some = read(values, row)
        known = some == some
        totals, numbers = totals + where(known, some, 0.0), numbers + where(known, 1.0, 0.0)
    total, number = sum_of_lanes(totals), sum_of_lanes(numbers)
    for k in range(count - count % LANES, count):
        if values[k] == values[k]:
            total, number = total + values[k], number + 1
    return total, number
