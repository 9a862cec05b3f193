"""Draw a frame that holds a turn, steered towards the angles that were seen, with its weight.

The frame lasts 1, and starts at 0 heading along the real axis. α is its chord's direction, and δ
is its last heading less α. The turns are drawn from the model, and then comes one of three things:

- nothing, which bounds the weights;
- all that follows the first turn is swung about that turn, until α is the angle seen, give or
  take the noise;
- the last turn's time and direction are set so that α is the angle seen and δ is the next one.

The weight is against the mixture of the three. The last of them discards the time that was drawn,
so a draw includes a spare time: that one, or otherwise a uniform one.

An angle of NaN was not seen, and counts as having uniform noise.
"""

import math

import numpy as np
from numpy import float32 as f32
from numpy.random import Generator

from vjpsweep.core.angles import TAU
from vjpsweep.models.renewal.run_law import RunLaw, cumulative_hazard
from vjpsweep.numerics import simd
from vjpsweep.numerics.jit import inline

_IMPOSSIBLE = (0.0, 1.0, 0.0)


def steering(turns_per_frame: float, sigma: float) -> tuple[float, float]:
    """The shares of draws that are swung, and that are set. They affect only the variance."""
    steered = max(0.92 - 0.7 * sigma**2, 0.0)
    both_angles = 0.15 + 0.7 * math.exp(-turns_per_frame)  # δ shows if the next frame is straight
    return steered * (1 - both_angles), steered * both_angles


@inline
def turning_frame(
    rng: Generator,
    law: RunLaw,
    age: float,
    first: float,
    seen: float,
    following: float,
    sigma: float,
    shares: tuple[float, float],
) -> tuple[float, float, float]:
    """The weight, and the age and δ at the frame's end, if a run of `age` ends at the time `first`.

    On average the weight is the density of `seen`, which is α plus noise.
    """
    # The last turn comes at `time`. The run before it enters at `corner`, at the time `entered`.
    corner, entered, before, single = 0j, 0.0, 1 + 0j, True
    time = first
    while True:
        after = _direction(rng.random())
        run = rng.standard_gamma(law.shape) / law.decay
        if time + run >= 1:
            break
        corner += (time - entered) * before
        entered, before, age, single = time, after, 0.0, False
        time += run
    spare, kind = entered + (1 - entered) * rng.random(), rng.random()
    swung, set_ = shares
    chord = corner + (time - entered) * before + (1 - time) * after
    if kind < swung:
        ray, rest = _near(rng, seen, sigma), chord - first
        square = _norm(rest) - (first * ray.imag) ** 2
        nearer = _norm(rest) <= first**2 and kind < swung / 2  # the ray meets the circle twice
        reach = first * ray.real + (-1 if nearer else 1) * np.sqrt(square)
        if not (reach > 0 and square > 0):
            return _IMPOSSIBLE
        chord = reach * ray
        swing = (chord - first) * rest.conjugate() * (1 / _norm(rest))
        before, after = before if single else before * swing, after * swing
    elif kind < swung + set_:
        ray = _near(rng, seen, sigma)
        after = ray * _near(rng, following, sigma)
        sideways = _cross(ray, corner - entered * before + after)
        spare, time = time, sideways / _cross(ray, after - before)
        chord = corner + (time - entered) * before + (1 - time) * after
        if not (entered < time < 1 and _dot(ray, chord) > 0):
            return _IMPOSSIBLE

    delta = _angle(after * chord.conjugate())
    fit, guide = noise_density(seen - _angle(chord), sigma), noise_density(following - delta, sigma)
    # Each steered density over the model's, with the Jacobian of α in what it replaces.
    pivot = time if single else first
    rest = chord - pivot
    steered = swung * abs(_dot(chord, rest)) * (1.0 if _norm(rest) > pivot**2 else 0.5)
    if set_ * guide > 1e-12:
        odds = _time_odds(law, age - entered, spare, time) * (1 - entered)
        steered += set_ * guide * odds * abs(_cross(chord, before - after))
    weight = fit / (1 - swung - set_ + TAU * fit * steered / _norm(chord))
    return (weight, 1 - time, delta) if weight > 0 else _IMPOSSIBLE


@inline
def noise_density(angle: float, sigma: float) -> float:
    """The wrapped normal density of one angle."""
    if math.isnan(angle):
        return 1 / TAU
    if sigma > 1:
        waves = 0.5
        for n in range(1, int(6 / sigma) + 2):
            waves += math.exp(-0.5 * (n * sigma) ** 2) * math.cos(n * angle)
        return waves / math.pi
    near = distance(angle) / sigma
    far = TAU / sigma - near
    density = math.exp(-0.5 * near**2) if near < 35 else 0.0
    if far < 10:
        density += math.exp(-0.5 * far**2)
    return density / (math.sqrt(TAU) * sigma)


@inline
def distance(angle: float) -> float:
    """From 0, around the circle."""
    return abs(angle - TAU * np.rint(angle / TAU))


@inline
def _time_odds(law: RunLaw, age: float, one: float, other: float) -> float:
    """The density of a last turn at `one` over that at `other`, for a run of `age` at time 0."""
    lengths = max(age + one, 1e-150) / max(age + other, 1e-150)
    survival = cumulative_hazard(law, 1 - other) - cumulative_hazard(law, 1 - one)
    return math.exp((law.shape - 1) * math.log(lengths) - law.decay * (one - other) + survival)


@inline
def _near(rng: Generator, angle: float, sigma: float) -> complex:
    noisy = (angle + sigma * rng.standard_normal()) / TAU
    return _direction(rng.random() if math.isnan(angle) else noisy)


@inline
def _direction(turns: float) -> complex:
    x, y = simd.cos_sin(f32(turns - np.rint(turns)))
    return complex(np.float64(x), np.float64(y))


@inline
def _angle(z: complex) -> float:
    return np.float64(simd.arctan2(f32(z.imag), f32(z.real)))


@inline
def _dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@inline
def _cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real


@inline
def _norm(z: complex) -> float:
    return _dot(z, z)
