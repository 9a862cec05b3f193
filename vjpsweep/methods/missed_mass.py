"""Look for posterior mass that an importance sample has missed.

The weights cannot show such mass, because no draw fell there. A point counts as missed if a draw
there would outweigh many of the sample's own. Climbs from new starts look for other peaks and for
the far parts of a ridge. Draws around those, and around the heaviest draws, then measure the mass.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, ndtri
from scipy.stats import qmc

from vjpsweep.core.arrays import Array
from vjpsweep.methods.peaks import NEGLIGIBLE, Peak, climb, covariance_at
from vjpsweep.methods.weighted_sample import Mixture, WeightedSample

_HEAVY = 15  # a draw at a missed point would weigh as much as this many effective draws
_ROUNDS = 8
_HEAVIEST = 8  # draws, around which each round looks
_MOST_CLIMBS = 30


def is_missed(sample: WeightedSample, points: Array, log_densities: Array) -> NDArray[np.bool_]:
    """For each point, whether the proposals of `sample` reach it too seldom."""
    heavy = logsumexp(sample.log_weights) + np.log(_HEAVY / sample.ess)
    return log_densities - sample.log_proposed(points) > heavy


def missed_share(sample: WeightedSample, other: WeightedSample) -> float:
    """The share of the posterior that `sample` misses, as estimated from the `other` draws."""
    missed = is_missed(sample, other.points, other.log_densities)
    if not missed.any():
        return 0.0
    log_mass = logsumexp(other.log_weights[missed])
    return float(np.exp(log_mass - np.logaddexp(log_mass, logsumexp(sample.log_weights))))


def search(
    sample: WeightedSample,
    peaks: list[Peak],
    evaluations: int,
    rng: Generator,
    shapes: Mixture | None = None,
) -> tuple[list[Peak], WeightedSample]:
    """Look for what `sample` has missed, with about `evaluations` of the log density.

    Returns:
        Its own `peaks` followed by the missed ones, and draws to give to `missed_share`.
    """
    probing = max(min(evaluations // 3, 200 * sample.dimension), 20)
    missed = _missed_peaks(sample, evaluations - probing, rng)
    return peaks + missed, probe(sample, shapes or mixture_of(peaks), missed, probing, rng)


def _missed_peaks(sample: WeightedSample, evaluations: int, rng: Generator) -> list[Peak]:
    """Climb from new starts, for about `evaluations`, and return the summits that were missed."""
    spent = 0

    def log_density(points: Array) -> Array:
        nonlocal spent
        spent += len(points)
        return sample.log_density(points)

    typical = np.quantile(sample.log_densities, 0.1, weights=sample.weights, method="inverted_cdf")

    def can_stop(point: Array, height: float) -> bool:
        if spent >= evaluations:
            return True
        return bool(height > typical and not is_missed(sample, point[None], np.array([height]))[0])

    best = sample.points[sample.log_densities.argmax()]
    top = float(sample.log_densities.max())
    steps = int(np.clip(evaluations // (8 * sample.dimension), 12, 60))
    lines = _lines_through(best, steps)
    # With little to spend, random points would seldom find a peak, so it is kept for climbs.
    count = min(evaluations // 2, 2_000) if evaluations >= 1_000 else evaluations // 8
    tried = np.vstack([best, ndtri(qmc.Halton(len(best), rng=rng).random(max(count, 1)))])
    starts = [
        *_other_maxima(best, top, lines, log_density(lines.reshape(-1, len(best)))),
        *_isolated(tried, np.append(np.inf, log_density(tried[1:]))),
    ]
    peaks: list[Peak] = []
    for start in starts[:_MOST_CLIMBS]:
        if spent >= evaluations:
            break
        place, height = climb(log_density, start, can_stop)
        if height < top - NEGLIGIBLE or any(peak.distance(place) < 1 for peak in peaks):
            continue
        if is_missed(sample, place[None], np.array([height]))[0]:
            peaks.append(Peak(place, covariance_at(log_density, place, height)))
    return peaks


def _lines_through(point: Array, steps: int) -> Array:
    """Points across the prior along each axis, over (axis, step, parameter)."""
    lines = np.tile(point, (len(point), steps, 1))
    for axis, line in enumerate(lines):
        line[:, axis] = ndtri(np.linspace(0.005, 0.995, steps))
    return lines


def _other_maxima(best: Array, top: float, lines: Array, heights: Array) -> list[Array]:
    """The local maxima on the lines, other than `best`, highest first."""
    maxima = []
    for axis, (line, along) in enumerate(zip(lines, heights.reshape(len(best), -1), strict=True)):
        along = along + np.vecdot(line, line) / 2  # the likelihood, which shows a peak at an edge
        own = int(np.searchsorted(line[:, axis], best[axis]))
        line = np.insert(line, own, best, axis=0)
        along = np.insert(along, own, top + best @ best / 2)
        padded = np.pad(along, 1, constant_values=-np.inf)
        for step in np.flatnonzero((along > padded[:-2]) & (along > padded[2:])):
            valley = along[min(int(step), own) : max(int(step), own) + 1].min()
            if valley < min(along[step], along[own]) - 1:
                maxima.append((along[step], line[step]))
    return [point for _, point in sorted(maxima, key=lambda maximum: -maximum[0])]


def _isolated(points: Array, heights: Array) -> Array:
    """All points but the highest, those far from any higher point first.

    Such a point probably lies on the slope of a peak of its own.
    """
    points, heights = points[heights > -np.inf], heights[heights > -np.inf]
    bounded = np.tanh(points)  # or the tails, where points are sparse, would always come first
    gaps = np.where(heights > heights[:, None], cdist(bounded, bounded), np.inf).min(axis=1)
    return points[np.argsort(-gaps)[1:]]


def probe(
    sample: WeightedSample, shapes: Mixture, peaks: list[Peak], evaluations: int, rng: Generator
) -> WeightedSample:
    """Draw around the missed `peaks` and the heaviest draws, moving outward in each round.

    Around a draw, the covariance is that of the nearest component of `shapes`.
    """
    probes = WeightedSample(sample.log_density, sample.dimension)
    rows = np.argsort(-sample.log_weights)[:_HEAVIEST]
    heaviest, heights = sample.points[rows], sample.log_densities[rows]
    for _ in range(_ROUNDS):
        points = np.concatenate([heaviest, probes.points])
        # Against the sample alone, so that the search goes on outward from where it has been.
        log_weights = np.append(heights, probes.log_densities) - sample.log_proposed(points)
        centres = points[np.argsort(-log_weights)[:_HEAVIEST]]
        nearest = shapes.by_component(centres).argmax(axis=0)
        around = Mixture(np.ones(len(centres)), centres, shapes.covariances[nearest])
        if peaks:
            around = Mixture.joined((0.5, around), (0.5, mixture_of(peaks)))
        # Small steps stay on a ridge that bends, and large ones go further along one that does not.
        around = Mixture.joined((0.5, around), (0.5, around.widened(0.25)))
        probes.draw(around, evaluations // _ROUNDS, rng)
    return probes


def mixture_of(peaks: list[Peak]) -> Mixture:
    """A mixture with an equal component at each peak."""
    places, covariances = zip(*peaks, strict=True)
    return Mixture(np.ones(len(peaks)), np.array(places), np.array(covariances))
