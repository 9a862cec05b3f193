"""The least that each piece of work could cost: what it must do, at the measured price."""

from functools import partial
from unittest.mock import patch

import numba
import numpy as np

import vjpsweep
from benchmarks.harness import RATE, SIGMA, angles, cpu_seconds, report
from benchmarks.trivial import as_in_a_child, trivial
from vjpsweep.core.observations import Observations
from vjpsweep.models.turns import batch_simulator as simulator
from vjpsweep.models.turns.likelihoods import (
    angle_filter,
    auxiliary,
    count_filter,
    emissions,
    exact,
)
from vjpsweep.models.turns.likelihoods.count_filter import estimate
from vjpsweep.numerics.blas import one_blas_thread
from vjpsweep.sweep.execution.cells import cell_of
from vjpsweep.sweep.execution.task import compute
from vjpsweep.sweep.spec.reading import read_spec

_KERNEL_GOAL = "2 or less"


@numba.njit
def _in_sequence(factor: float, count: int) -> float:
    """Multiplications that each wait for the last."""
    product = 1.0
    for _ in range(count):
        product *= factor
    return product


def _price(work: partial, units: float, calls: int = 20) -> float:
    work()
    return cpu_seconds(work, calls) / units


def _above(what: str, seconds: float, floor: float, goal: str = "") -> None:
    report(f"{what}: floor in microseconds", 1e6 * floor)
    report(f"{what}: ours / floor", seconds / floor, goal)


def estimate_floors() -> None:
    rng, data = np.random.default_rng(0), Observations.of(angles(), 0.25)
    count, square = len(data.angles), np.ones((512, 512), np.float32)
    uniform = _price(partial(count_filter._uniforms, 3, 2**13, rng), 3 * 2**13)
    dependent = _price(partial(_in_sequence, 1.0, 10**6), 10**6)
    vector_draw = _price(
        partial(simulator._draw_normals, np.uint64(1), *np.empty((2, 2**13), np.float32)), 2**13
    )
    with one_blas_thread():
        multiply_add = _price(partial(np.matmul, square, square), 512**3)

    # A frame needs three uniform numbers, and about twenty operations that each wait for the last:
    # the weights, their ratio, its 400th power, and a few steps of inversion.
    table, theta = emissions.tabulate(data, -5.0, 1.0), np.log10([RATE, SIGMA])
    one_pass = _price(partial(estimate, (table, data.dt, 400), theta, rng), 1, calls=5_000)
    floor = count * (3 * uniform + 20 * dependent)
    _above("one likelihood", one_pass, floor, _KERNEL_GOAL)
    _above("pmcmc", vjpsweep.fit(data.angles, data.dt).cpu_seconds, 54_400 * floor)

    # A frame of the exact particle filter that is not skipped waits for a tangent, a logarithm, an
    # exponential and an arctangent, of about a dozen operations each, and then ten divisions or
    # roots, which take about four times as long as a product.
    coarse = Observations.of(angles(dt=4, t_final=4_096), 4)
    inputs = angle_filter.filter_inputs(coarse, (theta[0], theta[0]), particles=8)
    frame = _price(partial(angle_filter.angle_filter, inputs, theta, rng), len(coarse.angles))
    _above("a frame of 8 particles", frame, (4 * 12 + 10 * 4) * dependent, _KERNEL_GOAL)

    # An exponential and a direction for each turn, and for each two angles' noise.
    turns = 64 * (10**1.3 - 10**-1.7) / np.log(1_000)
    abc = vjpsweep.fit(angles(dt=1), 1, "abc-threshold").cpu_seconds / 1e6
    _above("an ABC simulation", abc, (turns + 63 / 2) * vector_draw, _KERNEL_GOAL)

    # Each angle reads four emissions for each of 16 points. Its step is a product and then a sum,
    # and every fourth adds a sum, a division and a product.
    summary = auxiliary.two_state_at(data, np.full(9, RATE), np.full(9, SIGMA))
    batch = simulator.simulate_angles(
        *np.full((2, 256), [[RATE], [SIGMA]]), data.lengths, 0.25, rng
    )
    angle = _price(partial(summary, batch), batch.size)
    _above("an angle of the auxiliary likelihood", angle, (2 + 6 / 4) * dependent, _KERNEL_GOAL)

    # A product of a matrix and a vector for each angle, at each point of the grid.
    with patch.object(exact, "log_likelihoods", wraps=exact.log_likelihoods) as spy:
        vjpsweep.fit(data.angles, data.dt, "exact")
    calls = [call.args for call in spy.call_args_list]
    floor = (
        sum(len(basis.nodes) ** 2 * len(sigmas) for _, basis, sigmas, _ in calls)
        * count
        * multiply_add
    )
    filtering = cpu_seconds(lambda: [exact.log_likelihoods(*call) for call in calls], 5)
    _above("the exact filter", filtering, floor, _KERNEL_GOAL)
    _above("exact", vjpsweep.fit(data.angles, data.dt, "exact").cpu_seconds, floor)

    # The products, in double precision, that tabulate WN and q01 and then the emissions.
    nodes, rows = emissions._NODES, len(table.table)
    seconds = vjpsweep.fit(data.angles, data.dt, "two-state").cpu_seconds
    _above("two-state", seconds, 2 * rows * nodes * (nodes + 3 * count) * multiply_add)

    # A tiny cell seeds three generators, for its path, noise and method, and draws from each.
    vjpsweep.register_method("trivial", trivial)
    spec = read_spec({"grid": {"dt": 4, "sigma": SIGMA, "method": "trivial"}})
    cell = cell_of(spec, next(spec.layout.points()), spec.algorithms["trivial"], 0)
    floor = 3 * cpu_seconds(lambda: np.random.default_rng(1).random(250), 2_000)
    with as_in_a_child():
        _above("a tiny cell, on its worker", cpu_seconds(partial(compute, cell), 2_000), floor)
