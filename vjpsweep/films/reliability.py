"""How far a fitted rate is likely to be wrong, as a factor.

Two things measure that: the same rate fitted to fewer frames, and the film's own memory of
direction. Either counts only if its interval and the fit's do not overlap.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from vjpsweep.measures.resampling import Estimate

TOLERATED = 1.5  # a fit to the model's own simulations moves by less as frames are dropped
_SHORTEST_MEMORY = 2  # frames; a film cannot measure a shorter one
_MOST_TURNS = 2  # in a frame, past which a refit says little about the rate


class Discrepancy(NamedTuple):
    """A sign that the rate is wrong."""

    ratio: float  # the fitted rate over the one that this sign points to
    text: str

    @property
    def factor(self) -> float:
        return max(self.ratio, 1 / self.ratio)


class Verdict(NamedTuple):
    """What to make of a fit."""

    model_fits: bool
    error_factor: float  # 1 if no error is seen beyond chance
    sentence: str
    next_step: str


def drift(symbol: str, rates: Mapping[int, Estimate], dt: float) -> Discrepancy | None:
    """The change in a rate, given by the stride of the frames that were fitted.

    If any refit is clear of the first, the change is the largest to one that excludes its estimate.
    """
    first = rates[1]
    usable = {k: rate for k, rate in rates.items() if rate.estimate * k * dt < _MOST_TURNS}
    if not any(_apart(first, rate) for rate in usable.values()):
        return None
    found = [
        Discrepancy(
            first.estimate / rate.estimate,
            f"frame rate: {symbol} goes from {first.estimate:.3g} to {rate.estimate:.3g} per s "
            f"when one frame in {every} is used, so it is not a property of the cells alone",
        )
        for every, rate in usable.items()
        if not rate.lower <= first.estimate <= rate.upper
    ]
    return largest(found)


def memory(
    film: Estimate, model: Estimate, dt: float, reported: float | None = None
) -> Discrepancy | None:
    """A clear difference between two persistence times. The film's may be NaN.

    The text quotes the model's time as it is `reported` elsewhere, if that is another.
    """
    seen, implied = (
        Estimate(*(max(end, _SHORTEST_MEMORY * dt) for end in time)) for time in (film, model)
    )
    if not _apart(seen, implied):
        return None
    meaning = (
        "so many of the fitted turns are small, or are undone"
        if film.estimate > model.estimate
        else "so the cells also turn in ways that the fit does not count, as by circling"
    )
    return Discrepancy(
        film.estimate / model.estimate,
        f"persistence: the cells keep their direction for {film.estimate:.3g} s, where the fit "
        f"implies {reported or model.estimate:.3g} s, {meaning}",
    )


def largest(signs: Iterable[Discrepancy | None]) -> Discrepancy | None:
    """The one of the greatest factor, if there is any."""
    return max(filter(None, signs), key=lambda sign: sign.factor, default=None)


def rounded(factor: float) -> str:
    """To two figures, which is more than is known of it."""
    return f"{float(f'{factor:.2g}'):,.10g}"


def _apart(one: Estimate, other: Estimate) -> bool:
    return one.upper < other.lower or other.upper < one.lower
