"""Each peak is traced in a new process, since tracemalloc also counts other tests' threads."""

import json
import subprocess
import sys

import pytest

from tests.reference import SERIES

ANGLES = [float(angle) for angle in SERIES["one-second"]["angles"]]
PEAKS = """
import json, sys, tracemalloc
import vjpsweep

method, angles, fits = json.load(sys.stdin)
vjpsweep.fit(angles, 1, method, **fits[0])  # which imports and compiles
for settings in fits:
    tracemalloc.start()
    vjpsweep.fit(angles, 1, method, **settings)
    print(tracemalloc.get_traced_memory()[1])
    tracemalloc.stop()
"""


def peaks(method, angles, *fits):
    given = json.dumps([method, angles, fits])
    printed = subprocess.check_output([sys.executable, "-c", PEAKS], input=given, text=True)
    return map(int, printed.split())


def test_that_of_rejection_does_not_grow_with_simulations():
    fits = ({"simulations": count, "keep": 200 / count} for count in (20_000, 400_000))
    few, many = peaks("abc-series", ANGLES, *fits)
    assert many < 1.2 * few


@pytest.mark.slow
@pytest.mark.parametrize("method", ["abc-smc", "abc-regression"])
def test_that_of_the_others_stops_growing(method):
    few, many = peaks(method, ANGLES[:8], {"simulations": 250_000}, {"simulations": 1_000_000})
    assert many < 1.3 * few
