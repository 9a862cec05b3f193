"""What the supplement measures without a sweep. The notebooks draw these too."""

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid

from benchmarks.harness import cpu_seconds
from vjpsweep.core.angles import frame_times, wrap
from vjpsweep.core.arrays import Array
from vjpsweep.core.observations import Observations
from vjpsweep.models.turns.likelihoods.count_filter import count_filter
from vjpsweep.models.turns.likelihoods.emissions import at_sigma, tabulate
from vjpsweep.models.turns.paths import observe, simulate_path

PAIRS = ("01", "10", "11")
PREVIOUS, SIGMA = 0.1, 0.04  # the angle before, as in the supplement, and the noise
GRID = np.linspace(-np.pi, np.pi, 721)


def simulated_angles(pair: str, gamma: float, count: int) -> Array:
    """Angles whose two frames have these states, after a turn that gave the angle `PREVIOUS`."""
    rng = np.random.default_rng(1)

    def one_turn(size: int) -> tuple[Array, Array]:
        turn = rng.uniform(-np.pi, np.pi, size) if np.isinf(gamma) else rng.normal(0, gamma, size)
        when = rng.random(size)
        alpha = np.angle(when + (1 - when) * np.exp(1j * turn))
        return alpha, wrap(turn - alpha)

    alpha, delta = one_turn(200 * count)
    delta = delta[np.argsort(abs(alpha - PREVIOUS))[:count]]
    angles = int(pair[0]) * delta + int(pair[1]) * one_turn(count)[0]
    return wrap(angles + SIGMA * rng.standard_normal(count))


def emission_density(pair: str) -> Array:
    """Over `GRID`, assuming uniform turns."""
    data, log10_sigma = Observations.of([[PREVIOUS, z] for z in GRID], 1), np.log10(SIGMA)
    return at_sigma(tabulate(data, log10_sigma, log10_sigma), log10_sigma)[int(pair, 2), 1::2]


def emission_gap(gamma: float, count: int) -> float:
    """The largest gap between the assumed and simulated distribution functions, in any state."""
    gaps = []
    for pair in PAIRS:
        simulated = np.searchsorted(np.sort(simulated_angles(pair, gamma, count)), GRID) / count
        gaps.append(abs(simulated - cumulative_trapezoid(emission_density(pair), GRID, initial=0)))
    return float(np.max(gaps))


def filter_trials(particles: list[int], passes: int, t_final: float = 64) -> pd.DataFrame:
    """The filter's log-likelihoods at the truth (λ = 0.2, σ = 0.08, Δt = 0.25), and their cost."""
    rng, log10_sigma = np.random.default_rng(1), np.log10(0.08)
    positions = simulate_path(0.2, t_final, np.inf, rng).positions(frame_times(0.25, t_final))
    data = Observations.of(observe(positions, 0.08, rng), 0.25)
    q = at_sigma(tabulate(data, log10_sigma, log10_sigma), log10_sigma)
    rows = []
    for count in particles:

        def estimate(count: int = count) -> float:
            return count_filter(q, data.first_in_series, 1 - np.exp(-0.05), count, rng)

        values = np.array([estimate() for _ in range(passes)])
        alive = values[np.isfinite(values)]
        rows.append((count, alive.var(ddof=1), len(alive), 1e6 * cpu_seconds(estimate, passes)))
    return pd.DataFrame(rows, columns=["particles", "variance", "finite", "microseconds"])
