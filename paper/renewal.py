"""The experiment that the paper's Discussion proposes: runs whose times are gamma-distributed."""

import xarray as xr

from paper.intervals import listed
from paper.sweep import Sweep
from paper.tables import table

HEADING = "## When runs are not exponential"
_ABC = ("abc-regression", "abc-smc")
_PARAMETERS = ("rate", "shape", "sigma")


def section(shape: xr.Dataset, cost: xr.Dataset) -> str:
    """From the results of renewal-shape.toml and renewal-cost.toml."""
    opening = (
        "The paper's Discussion proposes run times of another law. In "
        "[`renewal`](models.md#renewal) they are\ngamma-distributed with the mean 1/λ and the "
        "shape k, and k = 1 is the paper's model."
    )
    return "\n\n".join([HEADING, opening, *_wrong_model(Sweep(shape)), *_right_model(Sweep(cost))])


def _wrong_model(m: Sweep) -> list[str]:
    dts, shapes = (m.results[axis].values.tolist() for axis in ("dt", "shape"))
    findings = []
    for dt in dts:
        biases = {k: m("bias", "exact", dt=dt, shape=k) for k in shapes}
        off = [
            f"{abs(10**bias.value - 1):.0%} too {'high' if bias > 0 else 'low'} at k = {k:g}"
            for k, bias in biases.items()
            if bias > 0 or bias < 0
        ]
        short = [f"{k:g}" for k in shapes if m("coverage", "exact", dt=dt, shape=k) < 0.95]
        findings.append(
            f"- At Δt = {dt:g}, λ {f'is {listed(off)}' if off else 'has no bias that counts'}. "
            f"Its intervals cover too seldom at {f'k = {listed(short)}' if short else 'no k'}."
        )
    return [
        "### How wrong is λ from the paper's model?",
        f"`exact` fits exponential runs to {_source('renewal-shape', m, 'rate', 'sigma')}.",
        "\n".join(findings),
        "![renewal-shape](figures/renewal-shape.png)",
    ]


def _right_model(m: Sweep) -> list[str]:
    rows = []
    for name in ("pmcmc", *_ABC):
        seconds, per_sample = m("cpu_seconds", name), m("cost_per_ess", name) * 1e3
        distances = [m("distance", name, parameter) for parameter in _PARAMETERS]
        doubtful = int((m.results["status"].sel(algorithm=name) == "doubtful").sum())
        rows.append([f"`{name}`", seconds, per_sample, *distances, doubtful])
    findings = []
    for name in _ABC:
        widths = [f"{_ratio(m, 'width', name, parameter):.2f}" for parameter in _PARAMETERS]
        findings.append(
            f"- `{name}` takes {_ratio(m, 'cpu_seconds', name):.0%} of the time of `pmcmc` for a "
            f"fit, and {_ratio(m, 'cost_per_ess', name):.0%} for an effective sample. Its "
            f"intervals of λ, k and σ are {listed(widths)} times as wide."
        )
    header = ["Method", "CPU seconds", "ms per effective sample", "Distance in λ", "in k", "in σ"]
    return [
        "### What does the right model cost?",
        f"Each method fits `renewal` to {_source('renewal-cost', m, *_PARAMETERS, 'dt')}.\n"
        "Distances are to a second `pmcmc` fit, so those of `pmcmc` are Monte Carlo error. ABC's "
        "samples\nare of an approximate posterior. A fit is also doubtful if that reference is. "
        "The spec asks for\nfewer particles, steps and simulations than the defaults.",
        "\n".join(findings),
        table([*header, "Doubtful fits"], rows),
    ]


def _ratio(m: Sweep, measure: str, algorithm: str, parameter: str = "rate") -> float:
    return m(measure, algorithm, parameter).value / m(measure, "pmcmc", parameter).value


def _source(spec: str, m: Sweep, *fixed: str) -> str:
    symbols = {"rate": "λ", "shape": "k", "sigma": "σ", "dt": "Δt", "t_final": "T"}
    values = [f"{symbols[axis]} = {m.results[axis].item():g}" for axis in (*fixed, "t_final")]
    link = f"[{spec}](../experiments/{spec}.toml)"
    return f"{m.results.sizes['replicate']} paths at {listed(values)}\n({link})"
