"""A particle filter for the exact likelihood, with any number of turns in a frame.

It is the filter of `exact`, with its integrals done by Monte Carlo. That the last frame was
straight needs no particle: it has one weight, which is computed exactly. A particle stands for a
frame that turned, and holds its α. Given the next angle z = δ + α′ + ε:

- the next frame is straight if δ = z − ε, which has the weight g(α, z − ε);
- or it turns. Then δ is drawn, the particles are resampled, and α′ = z − ε − δ.

The noise ε is drawn, and never has to match an angle, so no weight collapses as σ goes to 0.
The draws of a frame are a randomly shifted lattice. Each is uniform, so the estimate is unbiased.
Where the angles show that a frame was almost surely straight, its particles play Russian roulette:
they are kept with a small chance q and the weight 1 / q, and otherwise cost nothing.
Angles are in full turns, as in `frame_density`.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy import uint32 as u32
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import ndtri

from vjpsweep.core import limits
from vjpsweep.core.angles import TAU, wrap
from vjpsweep.core.arrays import Array, Array32
from vjpsweep.core.observations import Observations
from vjpsweep.core.prior import Range, UniformPrior
from vjpsweep.methods.bootstrap_filter import Estimator
from vjpsweep.methods.metropolis import CompiledChain, Jumps, PriorTables, metropolis_hastings
from vjpsweep.methods.pmcmc import check_gamma
from vjpsweep.models.turns.likelihoods.frame_density import (
    SeveralTurns,
    look_up,
    one_turn,
    place,
    several_turns,
    squeezed,
    table_at,
    turn_density,
    turn_factor,
)
from vjpsweep.numerics import simd
from vjpsweep.numerics.circle import wrapped_normal
from vjpsweep.numerics.jit import inline, kernel
from vjpsweep.numerics.lanes import LANES, full, gather, load, store, sum_of_lanes, where

_QUANTILES = 8192
_NORMAL_QUANTILES = ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES).astype(f32)
# The steps of the lattices. A particle's α comes from the draws of the frames before, so successive
# frames need different steps.
_STEPS = np.sqrt([2, 3, 7, 13, 19, 29])
_LEAST_ALPHA, _MOST_ALPHA = f32(1e-12), f32(0.5 - 1e-6)
_ROULETTE = 2.5  # q, over the odds that the frame turned and the number of particles

Lattice = tuple[f32, int]  # a random shift, and the row of its points among the particles


class FilterInputs(NamedTuple):
    """All that a pass needs, apart from the parameters."""

    angles: Array  # in radians
    first_in_series: NDArray[np.bool_]
    dt: float
    particles: int
    gamma: float
    several: SeveralTurns
    turn_density: Array32
    normal_quantiles: Array32
    lattices: Array32  # over (step, particle), in whole vectors


def filter_inputs(
    data: Observations, log10_rate: Range, particles: int, gamma: float = math.inf
) -> FilterInputs:
    check_gamma(gamma)
    low, high = (edge + math.log10(data.dt) for edge in log10_rate)
    lattices = (np.outer(_STEPS, np.arange(particles + -particles % LANES)) % 1).astype(f32)
    tables = several_turns(low, high, gamma), turn_density(gamma), _NORMAL_QUANTILES, lattices
    angles, first = np.array(wrap(data.angles)), np.array(data.first_in_series)
    return FilterInputs(angles, first, float(data.dt), particles, float(gamma), *tables)


class _Frame(NamedTuple):
    """g at one μ, and the shape of the proposal for δ."""

    one_turn: f32  # the chance of that
    several_turns: f32
    table_squeeze: f32
    squeeze: f32  # of the proposal for several turns
    reach: f32  # the largest tan(δ / 2) in the proposal for one


# The rows of the array of particles. Those that fill out the last vector have no `_SHARE`.
_ALPHA, _SHARE, _DELTA, _REST, _WEIGHT, _LATTICES = range(6)


@kernel
def angle_filter(inputs: FilterInputs, theta: Array, rng: Generator) -> float:
    """The log of an unbiased estimate of the likelihood at θ = (log10 λ, log10 σ)."""
    count, angles, first = inputs.particles, inputs.angles, inputs.first_in_series
    mu, sigma, gamma = 10.0 ** theta[0] * inputs.dt, 10.0 ** theta[1], inputs.gamma
    no_turn = np.exp(-mu)
    several = max(-np.expm1(-mu) - mu * no_turn, 1e-18)
    tables, turn = inputs.several.tables, inputs.turn_density
    position = table_at(inputs.several, np.log10(mu))
    squeeze, reach = min(0.2 * gamma * np.sqrt(2 + mu), 1.0), np.tan(min(2 * gamma, np.pi / 2))
    single = mu * no_turn if mu < 40 else 0.0
    frame = _Frame(f32(single), f32(several), inputs.several.squeeze, f32(squeeze), f32(reach))
    noise_density = wrapped_normal(angles, sigma)
    chances = _chances(inputs, noise_density, mu, sigma)

    seed, frames = np.uint64(rng.random() * 2.0**53), len(angles)
    particles, children = _new_particles(inputs.lattices), np.empty(count + 1, np.int32)
    log_likelihood, product = -frames * math.log(TAU), 1.0
    straight, alive = no_turn, True  # the weight of that state, where the particles together have 1
    for k in range(frames):
        if first[k]:
            straight, alive = no_turn, True
            _start(particles, count, frame.squeeze, rng.random())
        kept = simd.uniform(seed, 4 * frames + k) < chances[k]
        explained = turned = 0.0
        if alive or kept:
            _draw_noise(particles, angles[k], sigma, inputs.normal_quantiles, _lattice(seed, 2 * k))
        if alive:
            table, lattice = _table(position, seed, 6 * frames + k), _lattice(seed, 2 * k + 1)
            explained, turned = _weigh(particles, frame, tables, table, turn, lattice)
        mass = straight + turned
        if not mass > 0:
            return -np.inf
        if kept:
            share = 1 / (count * chances[k])
            if turned > 0:
                offset = simd.uniform(seed, 5 * frames + k)
                _resample(particles, straight, turned, share, offset, children)
            else:
                for i in range(count):
                    particles[_ALPHA, i], particles[_SHARE, i] = particles[_REST, i], share
        straight, alive = no_turn * (straight * TAU * noise_density[k] + explained) / mass, kept
        product *= mass
        if k + 1 == frames or first[k + 1]:  # the last δ of a series is never seen
            table = _table(position, seed, 7 * frames + k)
            lattice = _lattice(seed, 2 * (frames + k) + 1)
            _, turned = _weigh(particles, frame, tables, table, turn, lattice)
            product *= straight + turned
        if not 1e-100 < product < 1e100:  # logarithms are slow, so take few
            log_likelihood += np.log(product)
            product = 1.0
    return log_likelihood + np.log(product)


@inline
def _chances(inputs: FilterInputs, noise_density: Array, mu: float, sigma: float) -> Array:
    """The roulette's q for the frame after each angle. Any above 0 would leave the mean as it is.

    The odds of a turn are roughly g at the frame's two angles, over the density of both as noise.
    """
    z, chances = inputs.angles, np.ones(len(inputs.angles))
    peak = max(1 / TAU, 1 / (math.sqrt(TAU) * inputs.gamma))  # of the density of a turn
    factor = _ROULETTE * inputs.particles * np.expm1(min(mu, 100.0)) * peak
    for k in range(len(z) - 1):
        turning = factor * (peak + 1 / (abs(z[k]) + abs(z[k + 1]) + 2 * sigma))
        chance = turning / max(noise_density[k] * noise_density[k + 1], turning)
        chances[k] = 1.0 if inputs.first_in_series[k + 1] else chance
    return chances


@inline
def _new_particles(lattices: Array32) -> Array32:
    particles = np.zeros((_LATTICES + len(lattices), lattices.shape[1]), f32)
    for row in range(len(lattices)):
        for i in range(lattices.shape[1]):
            particles[_LATTICES + row, i] = lattices[row, i]
    return particles


@inline
def _start(p: Array32, count: int, squeeze: f32, offset: float) -> None:
    """The α before a series is never seen, so these particles integrate over it."""
    for i in range(count):
        p[_ALPHA, i], slope = squeezed(f32((i + offset) / count - 0.5), squeeze)
        p[_SHARE, i] = slope / count


@inline
def _table(position: float, seed: np.uint64, index: int) -> int:
    """One of the two tables around μ, at random. On average that interpolates between them."""
    return int(position + simd.uniform(seed, index))


@inline
def _lattice(seed: np.uint64, index: int) -> Lattice:
    return f32(simd.uniform(seed, index)), _LATTICES + index % len(_STEPS)


@inline
def _uniforms(p: Array32, lattice: Lattice, i: int) -> f32:
    """The draws of the particles from `i` on, in (0, 1)."""
    shift, row = lattice
    shifted = load(LANES, p, row * p.shape[1] + i) + shift
    return max(shifted - np.floor(shifted), f32(2.0**-24))


@inline
def _wrapped(angle: f32) -> f32:
    return angle - np.rint(angle)


@inline
def _draw_noise(p: Array32, z: float, sigma: float, normal: Array32, lattice: Lattice) -> None:
    """Set each particle's `_REST`, which is z − ε."""
    angle, scale = f32(z / TAU), f32(min(sigma, 10.0) / TAU)
    for i in range(0, p.shape[1], LANES):
        noise = gather(normal, _uniforms(p, lattice, i) * _QUANTILES)
        store(_wrapped(angle - scale * noise), p, _REST * p.shape[1] + i)


@kernel
def _weigh(
    p: Array32, frame: _Frame, tables: Array32, table: int, turn: Array32, lattice: Lattice
) -> tuple[float, float]:
    """Draw each particle's `_DELTA`, with its `_WEIGHT`: g(α, δ) over the proposal's density.

    That `table` has the density for several turns, and `turn` is the `turn_density`.

    Returns:
        The sums of g(α, z − ε) and of the weights, with each particle's `_SHARE`.
    """
    width, squeeze, several = p.shape[1], frame.table_squeeze, frame.several_turns
    explained = turned = full(LANES, f32(0))
    for i in range(0, width, LANES):
        alpha, share = load(LANES, p, _ALPHA * width + i), load(LANES, p, _SHARE * width + i)
        sign = math.copysign(f32(1), alpha)  # g is even, and the tables are for α > 0
        size = min(max(abs(alpha), _LEAST_ALPHA), _MOST_ALPHA)
        u, row = simd.tan(f32(0.5) * size), place(size, squeeze)
        given = sign * load(LANES, p, _REST * width + i)
        drawn, v, density = _proposal(u, frame, _uniforms(p, lattice, i))
        at_given = frame.one_turn * one_turn(u, simd.tan(f32(0.5) * given))
        at_drawn = frame.one_turn * one_turn(u, v)
        if len(turn):
            at_given = at_given * turn_factor(turn, size + given)
            at_drawn = at_drawn * turn_factor(turn, size + drawn)
        at_given = at_given + several * look_up(tables, table, row, place(given, squeeze))
        at_drawn = at_drawn + several * look_up(tables, table, row, place(drawn, squeeze))
        explained, weight = explained + share * at_given, share / density * at_drawn
        turned = turned + weight
        store(sign * drawn, p, _DELTA * width + i)
        store(weight, p, _WEIGHT * width + i)
    return float(sum_of_lanes(explained)), float(sum_of_lanes(turned))


@inline
def _proposal(u: f32, frame: _Frame, uniform: f32) -> tuple[f32, f32, f32]:
    """A δ for the α whose tan(α / 2) is u > 0, with its v = tan(δ / 2) and its density.

    It is a mixture. For several turns δ is uniform, and then squeezed. For one, v lies below 1 / u
    with a density proportional to 1 / (c + v), which follows g_1 at both of its poles.
    """
    inverse = f32(1) / u
    c, top = min(u, f32(0.3) * inverse), min(inverse, frame.reach)
    span = simd.log(f32(1) + top / c)
    of_one = frame.one_turn * span * f32(0.5)
    share = min(of_one / (of_one + frame.several_turns), f32(0.97))
    first = uniform < share
    uniform = where(first, uniform, uniform - share) / where(first, share, f32(1) - share)
    of_several, _ = squeezed(uniform - f32(0.5), frame.squeeze)
    v = where(first, min(c * simd.expm1(span * uniform), top), simd.tan(f32(0.5) * of_several))
    delta = simd.arctan2(v, f32(1)) * f32(1 / math.pi)
    for_one = f32(math.pi) * (f32(1) + v * v) / ((c + v) * span)
    _, for_several = squeezed(delta, f32(1) / frame.squeeze)
    for_one = where(v < 0, f32(0), where(v > top, f32(0), for_one))
    return delta, v, (f32(1) - share) * for_several + share * for_one


@inline
def _resample(
    p: Array32, straight: float, turned: float, share: float, offset: float, passed: np.ndarray
) -> None:
    """Give each particle a parent, systematically, and then its α. The straight state has δ = 0.

    That state and the particles have children by the square roots of their weights, since a later
    angle may need the lighter one. Each child's `_SHARE` corrects for that.
    """
    count, mass = len(passed) - 1, straight + turned
    chance = np.sqrt(straight) / (np.sqrt(straight) + np.sqrt(turned))  # of the straight state
    of_straight, of_turned = (
        f32(share * straight / (mass * chance)),
        f32(share * turned / (mass * (1 - chance))),
    )
    scale = count * (1 - chance) / turned
    for i in range(count + 1):
        passed[i] = 0
    reached = count * chance + offset
    for parent in range(count):  # the first child that is no earlier than this parent's
        passed[u32(min(int(reached), count))] = parent + 1
        reached += p[_WEIGHT, parent] * scale
    parent = 0
    for i in range(count):
        parent = max(parent, passed[i])
        delta = p[_DELTA, u32(max(parent - 1, 0))] if parent else f32(0)
        p[_ALPHA, i] = _wrapped(p[_REST, i] - delta)
        p[_SHARE, i] = of_turned if parent else of_straight


def estimator(data: Observations, particles: int) -> Estimator:
    """One pass of the filter, as a function of (parameters, rng)."""

    def estimate(values: Mapping[str, float], rng: Generator) -> float:
        theta = np.log10([values["rate"], max(values["sigma"], 10 ** limits.LOG10_SIGMA[0])])
        inputs = filter_inputs(data, (theta[0], theta[0]), particles, values.get("gamma", math.inf))
        return angle_filter(inputs, theta, rng)

    return estimate


def angle_chain(
    data: Observations, prior: UniformPrior, particles: int, rng: Generator, gamma: float
) -> CompiledChain:
    inputs = filter_inputs(data, prior.ranges["log10_rate"], particles, gamma)
    return CompiledChain(_chain, angle_filter, inputs, prior, rng)


@kernel
def _chain(
    inputs: FilterInputs,
    lower: Array,
    upper: Array,
    theta: Array,
    moves: Array,
    rng: Generator,
    jumps: Jumps,
    prior: PriorTables,
) -> Array:
    return metropolis_hastings(angle_filter, inputs, lower, upper, theta, moves, rng, jumps, prior)
