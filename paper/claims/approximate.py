"""The claims on the posteriors that ABC gives."""

from collections.abc import Iterator

import numpy as np

from paper.claims.margins import ALIKE, MUCH, POOR, shifts
from paper.intervals import listed, mean, ratio
from paper.specs import INTERVALS
from paper.sweep import Sweep
from paper.verdicts import Claim, every, in_parts, over, under
from vjpsweep.core.arrays import Array


def summaries(m: Sweep) -> Iterator[Claim]:
    series = m.paths("distance", "abc-series", dt=0.125)
    yield Claim(
        "ABC on the whole series is poor.",
        f"Distance at Δt = 1/8: {mean(series)}.",
        over(mean(series), POOR),
        "abc-summaries",
    )
    for name, summary in [("threshold", "threshold count"), ("transition", "transition matrix")]:
        rate, sigma = (m.paths("distance", f"abc-{name}", p, dt=0.125) for p in ("rate", "sigma"))
        nearer = ratio(series, rate)
        yield Claim(
            f"The {summary} finds λ much better, but σ poorly.",
            f"At Δt = 1/8 it is {nearer} times nearer in λ. Distance in σ: {mean(sigma)}.",
            in_parts([over(nearer, MUCH), over(mean(sigma), POOR)]),
            "abc-summaries",
        )
    worse = [
        ratio(*(_error_of_draws(m, f"abc-{name}", dt) for dt in (8, 0.125)))
        for name in ("series", "threshold", "transition")
    ]
    yield Claim(
        "With each summary, ABC also worsens at large Δt.",
        "RMS error of the draws at Δt = 8 over that at 1/8, for series, count and matrix: "
        f"{listed(worse)}.",
        in_parts(over(each, 1) for each in worse),
        "abc-summaries",
    )


def _error_of_draws(m: Sweep, algorithm: str, dt: float) -> Array:
    """Width alone would reward a posterior that is narrow and wrong."""
    pairs = zip(m.log_draws(algorithm, dt=dt), m.paths("truth", algorithm, dt=dt), strict=True)
    return np.sqrt([np.mean((draws - np.log10(truth)) ** 2) for draws, truth in pairs])


def improvements(m: Sweep) -> Iterator[Claim]:
    old = m.paths("distance", "abc-transition", "sigma")
    nearer = [ratio(old, m.paths("distance", f"abc-{n}", "sigma")) for n in ("regression", "smc")]
    yield Claim(
        "Better summaries, with regression or SMC, could improve ABC.",
        f"In σ [they](methods.md#which-to-use) are {listed(nearer)} times nearer than the matrix.",
        in_parts(over(each, 1) for each in nearer),
        "accuracy",
    )


def acceptance(m: Sweep) -> Iterator[Claim]:
    moved = {}
    for name in ("abc-series", "abc-transition"):
        for parameter, symbol in [("rate", "λ"), ("sigma", "σ")]:
            for dt in INTERVALS:
                strict, usual = (
                    m.log_draws(f"{name}[keep={keep}]", parameter, dt=dt) for keep in (1e-4, 1e-3)
                )
                moved[f"in {symbol} for `{name}` at Δt = {dt:g}"] = mean(shifts(strict, usual))
    where = max(moved, key=lambda key: moved[key].value)
    yield Claim(
        "Keeping 0.01% in place of 0.1% leaves ABC's posterior unchanged (S7).",
        f"The largest of {len(moved)} shifts is {moved[where]}, {where}.",
        every(under(each, ALIKE) for each in moved.values()),
        "cost",
    )
