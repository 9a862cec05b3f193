"""An unbiased estimate of the likelihood of `renewal`, by a particle filter that looks ahead.

A particle holds the age of its run, in frames, and δ: its heading less its last chord's direction.
Moved blindly, nearly all particles would miss a large angle. So three things are done:

- Particles turn, or run on, in about the proportions that the data suggest, and `turning_frame`
  steers those that turn.
- Each weight includes a forecast of the next angle, which the next weight divides out again.
- A frame that very likely holds no turn gets fewer particles, down to an eighth of them.

The weights correct for each, so the rough densities below affect only the variance.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from vjpsweep.core import limits
from vjpsweep.core.angles import TAU
from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError
from vjpsweep.core.observations import Observations
from vjpsweep.methods.bootstrap_filter import Estimator, bootstrap_filter, stacked
from vjpsweep.models.renewal.run_law import RunLaw, age_at, cumulative_hazard, run_law
from vjpsweep.models.renewal.turning_frame import distance, noise_density, steering, turning_frame
from vjpsweep.numerics.jit import inline, kernel

# A particle's columns. The hazards are cumulative, now and a frame later; RUNS_ON is from them.
_AGE, _DELTA, _HAZARD, _NEXT_HAZARD, _RUNS_ON, _FORECAST = range(6)
_FEWEST = 16  # particles in a frame, if there are so many


class _Constants(NamedTuple):
    law: RunLaw
    sigma: float
    shares: tuple[float, float]  # of `steering`
    single: float  # roughly, the chance that a turn is alone in its frame
    particles: int


def estimator(data: Observations, particles: int) -> Estimator:
    """A function of (parameters, rng) that filters `data` with at most so many particles."""
    # A row is a frame's angle and the next. A series has a row to start from, and then one for
    # the frame before its first angle.
    padded = [np.concatenate([[np.nan, np.nan], angles, [np.nan]]) for angles in data.series]
    rows, first = stacked(tuple(np.column_stack([each[:-1], each[1:]]) for each in padded))
    unseen = 2 * len(padded) * math.log(TAU)  # the filter gives an angle at each end 1 / 2π

    def estimate(values: Mapping[str, float], rng: Generator) -> float:
        turns, sigma = values["rate"] * data.dt, float(values["sigma"])
        if turns * len(rows) > limits.TURNS:
            raise InputError(
                f"prior.log10_rate: at a rate of {values['rate']:.3g} a particle makes over "
                f"{limits.TURNS:,} turns; lower its top"
            )
        law = run_law(turns, values["shape"])
        constants = _Constants(law, sigma, steering(turns, sigma), 1 / (1 + turns), particles)
        return _filter(rows, first, constants, rng) + unseen

    return estimate


@kernel
def _filter(rows: Array, first: NDArray[np.bool_], constants: _Constants, rng: Generator) -> float:
    return bootstrap_filter(_start, _step, rows, first, constants, constants.particles, rng)


@kernel
def _start(rng: Generator, count: int, row: Array, constants: _Constants) -> Array:
    """Ages in equilibrium."""
    law, states = constants.law, np.zeros((count, 6))
    for state in states:
        age = rng.random() * rng.standard_gamma(law.shape + 1) / law.decay
        now, later = cumulative_hazard(law, age), cumulative_hazard(law, age + 1)
        state[_AGE], state[_HAZARD], state[_NEXT_HAZARD] = age, now, later
        state[_RUNS_ON], state[_FORECAST] = math.exp(now - later), 1.0
    return states


@kernel
def _step(rng: Generator, states: Array, row: Array, constants: _Constants) -> tuple[Array, Array]:
    """Choose among each particle's two futures, by systematic sampling, and draw the turns."""
    law, sigma, seen, following = constants.law, constants.sigma, row[0], row[1]
    straight, masses = _futures(states, seen, following, constants)
    parents, total = len(states), masses.sum()
    turning = masses[parents:].sum() / total
    count = max(
        int(constants.particles * max(math.sqrt(turning), 0.125)), min(constants.particles, _FEWEST)
    )
    moved, log_weights = np.empty((count, 6)), np.full(count, math.log(total / parents))
    choice, edge, offset, spacing = 0, masses[0], rng.random(), total / count
    for j in range(count):
        while edge <= (j + offset) * spacing and choice < 2 * parents - 1:
            choice += 1
            edge += masses[choice]
        if choice < parents:
            for column in range(6):
                moved[j, column] = straight[choice, column]
            continue
        i = choice - parents
        age, delta, now = states[i, _AGE], states[i, _DELTA], states[i, _HAZARD]
        hazard = now - math.log1p(rng.random() * math.expm1(now - states[i, _NEXT_HAZARD]))
        first = min(max(age_at(law, hazard, age + 0.5) - age, 0.0), 1.0)
        weight, age, delta = turning_frame(
            rng, law, age, first, seen - delta, following, sigma, constants.shares
        )
        if weight == 0:
            moved[j], log_weights[j] = 1.0, -np.inf
            continue
        guess = _rough(seen - states[i, _DELTA], constants) * _rough(following, constants)
        noise, rough = noise_density(following - delta, sigma), _rough(following - delta, constants)
        _place(moved, j, law, age, delta, cumulative_hazard(law, age), noise, rough)
        log_weights[j] += np.log(weight * moved[j, _FORECAST] / guess)
    return moved, log_weights


@inline
def _futures(
    states: Array, seen: float, following: float, constants: _Constants
) -> tuple[Array, Array]:
    """Each particle had it run on; and the weights of that, then rough ones of its turning."""
    count, law, sigma = len(states), constants.law, constants.sigma
    straight, masses = np.empty((count, 6)), np.empty(2 * count)
    noise, rough = noise_density(following, sigma), _rough(following, constants)
    fit = guess = 0.0
    for i in range(count):
        age, delta, runs_on = states[i, _AGE], states[i, _DELTA], states[i, _RUNS_ON]
        # Resampling leaves copies side by side, and most particles have a δ of 0.
        if i == 0 or delta != states[i - 1, _DELTA]:
            fit, guess = noise_density(seen - delta, sigma), _rough(seen - delta, constants)
        if i == 0 or age != states[i - 1, _AGE]:
            _place(straight, i, law, age + 1, 0.0, states[i, _NEXT_HAZARD], noise, rough)
        else:
            for column in range(6):
                straight[i, column] = straight[i - 1, column]
        turns = _turns(runs_on, states[i, _NEXT_HAZARD] - states[i, _HAZARD])
        masses[i] = runs_on * fit * straight[i, _FORECAST] / states[i, _FORECAST]
        masses[count + i] = turns * guess * rough / states[i, _FORECAST]
    return straight, masses


@inline
def _place(
    states: Array,
    i: int,
    law: RunLaw,
    age: float,
    delta: float,
    hazard: float,
    noise: float,
    rough: float,
) -> None:
    """Write particle i. The next angle has the density `noise` if it runs on, or else `rough`."""
    later = cumulative_hazard(law, age + 1)
    runs_on = math.exp(hazard - later)
    states[i, _AGE], states[i, _DELTA], states[i, _RUNS_ON] = age, delta, runs_on
    states[i, _HAZARD], states[i, _NEXT_HAZARD] = hazard, later
    states[i, _FORECAST] = runs_on * noise + _turns(runs_on, later - hazard) * rough


@inline
def _turns(runs_on: float, hazard: float) -> float:
    """1 − `runs_on`, which is exp(−`hazard`), even where that rounds to 1."""
    return 1 - runs_on if hazard > 1e-8 else max(hazard, 1e-200)


@inline
def _rough(angle: float, constants: _Constants) -> float:
    """Roughly the density of α plus noise, in a frame that holds a turn."""
    if math.isnan(angle):
        return 1 / TAU
    one_turn = 0.04 + 0.15 / (distance(angle) + 0.5 * constants.sigma + 0.1)
    return constants.single * one_turn + (1 - constants.single) / TAU
