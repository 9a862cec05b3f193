"""Each claim of the paper, with what is measured of it. Verdicts follow from the numbers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.stats import poisson

import vjpsweep
from paper import direct


class Claim(NamedTuple):
    claim: str
    measured: str
    verdict: str
    source: str


@dataclass(frozen=True)
class Measured:
    value: float
    error: float

    def __str__(self) -> str:
        digits = min(max(-int(np.floor(np.log10(self.error or 1e-3))), 0), 4)
        return f"{self.value:.{digits}f} ± {self.error:.{digits}f}"

    def __gt__(self, other: "Measured | float") -> bool:
        """By two standard errors."""
        other = other if isinstance(other, Measured) else Measured(other, 0)
        return self.value - other.value > 2 * np.hypot(self.error, other.error)

    def __lt__(self, other: "Measured | float") -> bool:
        return (other if isinstance(other, Measured) else Measured(other, 0)) > self

    def __mul__(self, factor: float) -> "Measured":
        return Measured(self.value * factor, self.error * factor)


class Sweep:
    def __init__(self, results: xr.Dataset) -> None:
        self.results, self._summary = results, vjpsweep.summarise(results)

    def __call__(self, name: str, algorithm: str, parameter: str = "rate", **at: Any) -> Measured:
        point = self._summary.sel(algorithm=algorithm, parameter=parameter, **at)
        return Measured(point[name].item(), point[f"{name}_se"].item())


def verdict(*parts: bool) -> str:
    return "holds" if all(parts) else "**in part**" if any(parts) else "**does not hold**"


def listed(values: list[Any]) -> str:
    return ", ".join(map(str, values))


def claims(results: Mapping[str, xr.Dataset]) -> Iterator[Claim]:
    sweeps = {name: Sweep(each) for name, each in results.items()}
    yield from _frame_interval(sweeps["breakdown"])
    yield from _noise(sweeps["noise"])
    yield from _duration(sweeps["duration"])
    yield from _photon_budget(sweeps["photon-budget"])
    yield from _abc(sweeps["abc-summaries"], sweeps["accuracy"])
    yield from _misspecification(sweeps["misspecified-turns"])
    yield Claim(
        "RNA tracks give λ in [1.06, 1.58] and σ in [0.27, 0.47].",
        "Nothing: the tracks are not public.",
        "not tested",
        "",
    )
    yield from _emissions()
    yield from _chains(sweeps["breakdown"], sweeps["particles"])
    yield from _cost(sweeps["cost"])


def _frame_interval(m: Sweep) -> Iterator[Claim]:
    fine, one, two, four = (m("rmse", "pmcmc", dt=dt) for dt in (0.125, 1, 2, 4))
    yield Claim(
        "Posteriors are alike at small Δt, and break down abruptly from Δt = 2.",
        f"RMSE of `pmcmc` at Δt = 1/8, 1, 2 and 4: {listed([fine, one, two, four])}.",
        verdict(not one > fine, two > fine, four > two),
        "breakdown",
    )
    paper, exact = ([m("rmse", name, dt=dt) for dt in (4, 8)] for name in ("pmcmc", "exact"))
    yield Claim(
        "At large Δt the fault is in the data, not in the method.",
        f"RMSE at Δt = 4 and 8: {listed(paper)} for `pmcmc`, and {listed(exact)} for `exact`.",
        verdict(exact[1] > fine, not any(p > e for p, e in zip(paper, exact, strict=True))),
        "breakdown",
    )


def _noise(m: Sweep) -> Iterator[Claim]:
    quiet, loud = (m("width", "two-state", sigma=sigma) for sigma in (0.01, 0.64))
    yield Claim(
        "Noise widens the posterior of λ.",
        f"Width at σ = 0.01 and 0.64: {quiet}, {loud}.",
        verdict(loud > quiet),
        "noise",
    )
    errors = [m("rmse", "two-state", "sigma", sigma=sigma) for sigma in (0.01, 0.16, 0.64)]
    yield Claim(
        "σ is estimated accurately.",
        f"RMSE in σ at σ = 0.01, 0.16 and 0.64: {listed(errors)}. Accurate means 0.1 or less.",
        verdict(*(not error > 0.1 for error in errors)),
        "noise",
    )
    biases = [m("bias", "two-state", sigma=sigma) for sigma in (0.01, 0.16, 0.64)]
    yield Claim(
        "Noise biases λ downwards.",
        f"Bias at σ = 0.01, 0.16 and 0.64: {listed(biases)}; "
        f"`exact` has {m('bias', 'exact', sigma=0.64)} at the last.",
        verdict(biases[1] < 0, biases[2] < 0),
        "noise",
    )


def _duration(m: Sweep) -> Iterator[Claim]:
    width, bias = (
        [m(name, "two-state", t_final=t) for t in (16, 1024)] for name in ("width", "bias")
    )
    coverage = [m("coverage", name, t_final=1024) for name in ("two-state", "exact")]
    yield Claim(
        "A longer film gives less variance and less bias.",
        f"At T = 16 and 1,024 the width is {listed(width)}, and the bias {listed(bias)}. "
        f"At 1,024 the coverage is {coverage[0]}, and {coverage[1]} for `exact`.",
        verdict(width[0] > width[1], not (bias[1] > 0 or bias[1] < 0)),
        "duration",
    )
    short, long = (direct.filter_trials([400], 1_000, t)["microseconds"][0] for t in (64, 640))
    yield Claim(
        "The filter's cost grows as T.",
        f"Ten times the length takes {long / short:.1f} times as long.",
        verdict(5 < long / short < 20),
        "",
    )


def _photon_budget(m: Sweep) -> Iterator[Claim]:
    dts = m.results["dt"].values.tolist()
    for k in (0.08, 0.8):
        sentences, shortest_is_best, winners = [], [], []
        for name in ("two-state", "exact"):
            errors = {dt: m("rmse", name, K=k, dt=dt) for dt in dts}
            best = min(errors, key=lambda dt: errors[dt].value)
            close = [f"{dt:g}" for dt in dts if not errors[dt] > errors[best]]
            shortest_is_best.append(not errors[dts[0]] > errors[best])
            winners.append(best == dts[0])
            sentences.append(
                f"`{name}` has an RMSE of {errors[dts[0]]} at Δt = 1/8, and {errors[best]} at its "
                f"best, Δt = {best:g}; Δt = {listed(close)} cannot be told from that."
            )
        claim = f"Under a photon budget of K = {k}, the smallest Δt is best."
        # An interval that is only not shown to be worse has not been shown to be best.
        unproven = all(shortest_is_best) and not all(winners)
        outcome = "**not shown**" if unproven else verdict(*shortest_is_best)
        yield Claim(claim, " ".join(sentences), outcome, "photon-budget")
    low, high = (m("rmse", "two-state", K=k, dt=1) for k in (0.08, 0.8))
    yield Claim(
        "A larger K is worse.",
        f"RMSE at Δt = 1 for K = 0.08 and 0.8: {low}, {high}.",
        verdict(high > low),
        "photon-budget",
    )


def _abc(m: Sweep, better: Sweep) -> Iterator[Claim]:
    def distances(name: str) -> tuple[Measured, Measured, str]:
        rate, sigma = (m("distance", name, parameter, dt=0.125) for parameter in ("rate", "sigma"))
        return rate, sigma, f"Distance at Δt = 1/8: {rate} in λ, and {sigma} in σ."

    series, _, text = distances("abc-series")
    yield Claim("ABC on the whole series is poor.", text, verdict(series > 0.3), "abc-summaries")
    for name, summary in [("threshold", "threshold count"), ("transition", "transition matrix")]:
        rate, sigma, text = distances(f"abc-{name}")
        claim = f"The {summary} finds λ far better, but tells little of σ."
        yield Claim(claim, text, verdict(series > rate * 2, sigma > 0.5), "abc-summaries")
    fine, coarse = (m("width", "abc-transition", dt=dt) for dt in (0.125, 8))
    yield Claim(
        "ABC also worsens at large Δt.",
        f"Width for the transition matrix at Δt = 1/8 and 8: {fine}, {coarse}.",
        verdict(coarse > fine),
        "abc-summaries",
    )
    old = better("distance", "abc-transition", "sigma")
    new = [better("distance", name, "sigma") for name in ("abc-regression", "abc-smc")]
    yield Claim(
        "Better summaries, regression or SMC could improve ABC.",
        f"They cut the distance in σ {old.value / max(n.value for n in new):.0f}-fold; "
        "see [Methods](methods.md#which-to-use).",
        verdict(*(old > n for n in new)),
        "accuracy",
    )


def _misspecification(m: Sweep) -> Iterator[Claim]:
    gammas = (0.1, 0.4, 1)
    bias, coverage = ([m(n, "two-state", gamma=g) for g in gammas] for n in ("bias", "coverage"))
    yield Claim(
        "Assuming uniform turns is reasonable when γ is above σ.",
        f"At σ = 0.04 and γ = 0.1, 0.4 and 1 the bias is {listed(bias)}, "
        f"and the coverage {listed(coverage)}.",
        verdict(*(not share < 0.95 for share in coverage)),
        "misspecified-turns",
    )
    narrow = m("bias", "two-state", gamma=0.04)
    yield Claim(
        "When γ is near σ, turns are missed and λ is too low.",
        f"Bias at γ = 0.04: {narrow}. The prior allows no less than −1.",
        verdict(narrow < 0),
        "misspecified-turns",
    )
    near, far = (m("distance", "two-state", gamma=gamma) for gamma in (0.4, 6.4))
    yield Claim(
        "The posterior tends to the right one as γ grows.",
        f"Distance at γ = 0.4 and 6.4: {near}, {far}.",
        verdict(near > far),
        "misspecified-turns",
    )


def _emissions() -> Iterator[Claim]:
    count = 20_000
    chance = 1.95 / np.sqrt(count)  # Kolmogorov's bound at p = 0.001
    uniform, *narrow = (direct.emission_gap(gamma, count) for gamma in (np.inf, 0.4, 1, 6.4))
    yield Claim(
        "The emission densities match simulation (S2).",
        f"The distribution functions differ by {uniform:.3f} at most; chance allows {chance:.3f}.",
        verdict(uniform < chance),
        "",
    )
    shares = [f"{poisson.sf(1, 0.2 * dt):.0%}" for dt in (1, 2, 4, 8)]
    yield Claim(
        "Frames with several turns become common as Δt grows (S3).",
        f"At Δt = 1, 2, 4 and 8 they are {listed(shares)} of all frames, by Poisson's law.",
        verdict(poisson.sf(1, 0.2 * 8) > 0.1),
        "",
    )
    yield Claim(
        "The emissions are more wrong for narrower turns (S4).",
        f"The same gap at γ = 0.4, 1 and 6.4: {listed([f'{gap:.3f}' for gap in narrow])}.",
        verdict(narrow[0] > narrow[1] + chance, narrow[1] > narrow[2] + chance),
        "",
    )


def _chains(breakdown: Sweep, m: Sweep) -> Iterator[Claim]:
    chains = breakdown.results.sel(algorithm="pmcmc")
    converged, least = chains["status"] == "ok", chains["ess"].min("parameter")
    yield Claim(
        "The chains converge, with an ESS of 743 or more (S5).",
        f"{int(converged.sum())} of {converged.size} fits converge, with our adaptive proposal. "
        f"The median ESS is {least.median():,.0f}, and {int((least < 743).sum())} are under 743.",
        verdict(bool(converged.mean() > 0.95), bool((least < 743).mean() < 0.05)),
        "breakdown",
    )
    counts = [100, 400, 1600]
    trials = direct.filter_trials(counts, 5_000)
    costs = [m("cost_per_ess", f"pmcmc[particles={count}]") * 1e3 for count in counts]
    yield Claim(
        "More particles cut the variance at moderate cost, and 400 is a fair balance (S6).",
        f"With 100, 400 and 1,600 the variance over 5,000 passes is "
        f"{listed([f'{v:,.2f}' for v in trials['variance']])}, and an effective sample takes "
        f"{listed(costs)} ms.",
        verdict(
            trials["variance"].is_monotonic_decreasing, not costs[1] > min(costs, key=_value) * 2
        ),
        "particles",
    )


def _value(measured: Measured) -> float:
    return measured.value


def _cost(m: Sweep) -> Iterator[Claim]:
    usual, strict = (f"abc-transition[keep={keep}]" for keep in (0.001, 0.0001))
    pmcmc, abc = (
        [m("cost_per_ess", a, dt=dt) * 1e3 for dt in (0.125, 2)] for a in ("pmcmc", usual)
    )
    yield Claim(
        "An effective sample is cheaper by ABC than by pMCMC (S7).",
        f"At Δt = 1/8 and 2 it takes {listed(pmcmc)} ms by `pmcmc`, and {listed(abc)} ms by "
        "`abc-transition`, whose samples are of an approximate posterior.",
        verdict(*(p > a for p, a in zip(pmcmc, abc, strict=True))),
        "cost",
    )
    ratios = [fine.value / coarse.value for fine, coarse in (pmcmc, abc)]
    yield Claim(
        "pMCMC's cost rises as Δt falls, while ABC's stays about level (S7).",
        f"Over those 16-fold intervals they rise {ratios[0]:.1f}-fold and {ratios[1]:.1f}-fold.",
        verdict(pmcmc[0] > pmcmc[1], ratios[1] < 3),
        "cost",
    )
    before, after = (m("distance", name, dt=0.5) for name in (usual, strict))
    yield Claim(
        "Keeping 0.01% in place of 0.1% leaves ABC's posterior as it was (S7).",
        f"Distance at Δt = 0.5: {before} at 0.1%, and {after} at 0.01%.",
        verdict(not (before > after or after > before)),
        "cost",
    )
