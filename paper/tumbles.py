"""The paper's question for swimmers whose tumbles take time: which method, at which Δt?"""

import math
import textwrap

import xarray as xr

from paper.intervals import listed, rmse_ratio
from paper.sweep import Sweep
from vjpsweep.models.tumbles.tumbles import reorientation_rate

HEADING = "## When tumbles take time"
_ABC = ("abc-regression", "abc-smc")
_SYMBOLS = {
    "rate": "λ",
    "tumble_time": "τ",
    "rotational_diffusion": "D",
    "tumble_diffusion": "D_T",
}


def section(accuracy: xr.Dataset, cost: xr.Dataset) -> str:
    """From the results of tumbles-accuracy.toml and tumbles-cost.toml."""
    truth = {name: accuracy[name].item() for name in _SYMBOLS}
    values = [f"{symbol} = {truth[name]:g}" for name, symbol in _SYMBOLS.items()]
    opening = (
        f"Each film is {accuracy['tracks'].item():g} tracks of {accuracy['t_final'].item():g} s "
        f"from [`tumbles`](models.md#tumbles), at {listed(values)}, and every method sees the "
        "same films. The priors of `position_noise`, `jitter` and `tracking_errors` are narrow, "
        "as if they had been measured. Cells keep one speed, and the model is the true one, "
        "which favours the methods that fit it."
    )
    parts = [_filled(opening), *_accuracy(Sweep(accuracy), truth), *_cost(Sweep(cost))]
    return "\n\n".join([HEADING, *parts])


def _accuracy(m: Sweep, truth: dict[str, float]) -> list[str]:
    dts, names = (m.results[axis].values.tolist() for axis in ("dt", "algorithm"))
    findings = []
    for name in names:
        typical = [truth["rate"] * 10 ** m("bias", name, dt=dt).value for dt in dts]
        covered = [m("coverage", name, dt=dt).value for dt in dts]
        findings.append(
            f"- `{name}` gives λ from {min(typical):.2f} to {max(typical):.2f}, a "
            f"{max(typical) / min(typical):.1f}-fold drift, and covers it in "
            f"{min(covered):.0%} to {max(covered):.0%} of films."
        )
    honest = [f"`{n}`" for n in names if not any(m("coverage", n, dt=dt) < 0.95 for dt in dts)]
    better = [
        f"`{name}` at Δt = {dt:g}"
        for name in names
        for dt in dts
        if rmse_ratio(*(m.paths("error", n, dt=dt) for n in (name, "importance"))).upper < 1
    ]
    findings += [
        f"- No Δt shows intervals that cover too seldom for {listed(honest) or 'no method'}.",
        f"- The RMSE is under that of `importance` for {listed(better) or 'no method'}. A method "
        "can win where the turns that it misses balance those that it invents, but only the truth "
        "tells where that is.",
    ]
    turning = reorientation_rate(truth)
    return [
        "### How wrong is λ?",
        _filled(
            f"Over {_source('tumbles-accuracy', m)}, `importance` uses the deterministic "
            "likelihood of `tumbles`, `exact` fits the paper's model, and "
            "[`threshold`](methods.md#threshold) counts large angles. Each is judged by the rate "
            "of tumbles. Many tumbles turn a cell only a little: complete changes of direction, "
            f"which the paper's model counts, come at {turning:.2f} a second, a bias of "
            f"{math.log10(turning / truth['rate']):.2f}. Rates below are geometric means "
            f"over films, at Δt from {min(dts):g} to {max(dts):g}."
        ),
        "\n".join(_filled(finding, indent="  ") for finding in findings),
        "![tumbles-accuracy](figures/tumbles-accuracy.png)",
    ]


def _cost(m: Sweep) -> list[str]:
    dts = m.results["dt"].values.tolist()

    def times(measure: str, name: str, digits: int) -> str:
        ratios = [
            m(measure, name, dt=dt).value / m(measure, "importance", dt=dt).value for dt in dts
        ]
        return f"{min(ratios):,.{digits}f} to {max(ratios):,.{digits}f} times"

    findings = [
        _filled(
            f"- `{name}` takes {times('cpu_seconds', name, 0)} as long as `importance` for a fit, "
            f"and {times('cost_per_ess', name, 0)} for an effective sample. Its intervals of λ are "
            f"{times('width', name, 1)} as wide. {_doubtful(m, name)} fits are doubtful"
            f"{_collapses(m, name)}.",
            indent="  ",
        )
        for name in ("pmcmc", *_ABC)
    ]
    return [
        "### What does each method cost?",
        _filled(
            f"These are the first {_source('tumbles-cost', m)}. Distances are to a second "
            "`importance` fit, so those of `importance` are Monte Carlo error. The spec asks for "
            "far fewer particles, steps and simulations than the defaults. A doubtful chain has "
            "not converged, so its ESS is rough, and its cost includes warm-up. ABC's samples "
            "are of an approximate posterior, which more simulations would narrow."
        ),
        "\n".join(findings),
        "![tumbles-cost](figures/tumbles-cost.png)",
    ]


def _doubtful(m: Sweep, algorithm: str) -> str:
    status = m.results["status"].sel(algorithm=algorithm)
    return f"{int((status == 'doubtful').sum())} of {status.size}"


def _collapses(m: Sweep, algorithm: str) -> str:
    messages = m.results["message"].sel(algorithm=algorithm).values.ravel()
    count = sum("the filter has collapsed" in message for message in messages)
    return f", and the filter collapsed in {count}" if count else ""


def _source(spec: str, m: Sweep) -> str:
    return f"{m.results.sizes['replicate']} films ([{spec}](../experiments/{spec}.toml))"


def _filled(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text, 100, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
