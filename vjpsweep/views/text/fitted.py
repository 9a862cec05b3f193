"""A fit to real tracks, as JSON-ready values and as text. Both are made from the same summary."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from vjpsweep.views.text.value_formats import MAX_ROWS

if TYPE_CHECKING:
    from vjpsweep.fitting.analysis import Analysis
    from vjpsweep.fitting.inference import Fit

CONSENSUS = "Consensus Monte Carlo is exact only for normal posteriors; prefer the joint fit."


def summary(analysis: "Analysis", read: dict[str, Any], seed: int) -> dict[str, Any]:
    """`read` is the reader's summary, whose warnings follow the fit's own."""
    method, fit = analysis.method, analysis.fit
    found = {
        **read,
        "angles": len(analysis.data.angles),
        "series": len(analysis.data.series),
        **_intervals(fit),
        "model_fits": not analysis.misfits,
        "warnings": analysis.warnings + read["warnings"],
        "method": method.name,
        # JSON has no infinity.
        "settings": {k: "inf" if v == float("inf") else v for k, v in method.settings.items()},
        "prior": vars(analysis.prior),
        "seed": seed,
        "ess": fit.ess,
        "status": fit.status,
        "checks": [comparison._asdict() for comparison in analysis.comparisons],
        "by_interval": [
            {"dt": every * analysis.data.dt, **_intervals(each)}
            for every, each in analysis.by_stride.items()
        ],
    }
    if analysis.consensus:
        found["consensus"] = _intervals(analysis.consensus)
        found["per_track"] = [
            {"track": name, **_intervals(each), "status": each.status}
            for name, each in analysis.per_track.items()
        ]
    return found


def _intervals(fit: "Fit") -> dict[str, dict[str, float]]:
    ends = ("estimate", "lower", "upper")
    return {name: {end: getattr(fit, end)[name] for end in ends} for name in fit.draws}


def headline(found: dict[str, Any]) -> list[str]:
    """The estimates, with every warning beside them."""
    flag = "" if found["model_fits"] else "   NOT RELIABLE: see below"
    aside = ", ".join(f"{n:,} ({why})" for why, n in found["set_aside"].items() if n) or "none"
    return [
        f"turning rate λ = {_interval(found['rate'])} per s{flag}",
        f"angle noise  σ = {_interval(found['sigma'])} rad",
        f"Posterior medians and 95% intervals, by {found['method']}.",
        *["The model check found nothing amiss."] * found["model_fits"],
        *(f"warning: {warning}" for warning in found["warnings"]),
        f"Used {found['angles']:,} angles in {found['series']:,} unbroken series, at Δt = "
        f"{found['dt']:g} s, from {found['points']:,} points in {found['tracks']:,} tracks.",
        f"Points set aside: {aside}.",
    ]


def tables(found: dict[str, Any]) -> dict[str, pd.DataFrame]:
    def estimates(rows: list[dict[str, Any]]) -> dict[str, list[str]]:
        return {
            "λ (1/s)": [_interval(row["rate"]) for row in rows],
            "σ (rad)": [_interval(row["sigma"]) for row in rows],
        }

    checks, refits = found["checks"], found["by_interval"]
    made = {
        "Model check": {
            "statistic": [c["name"] for c in checks],
            "data": [f"{c['observed']:.3f}" for c in checks],
            "95% of simulations": [f"{c['low']:.3f} to {c['high']:.3f}" for c in checks],
            "flagged": ["yes" if c["warning"] else "no" for c in checks],
        },
        "With frames dropped, by exact": {
            "Δt (s)": [f"{row['dt']:g}" for row in refits],
            **estimates(refits),
        },
    }
    if "consensus" in found:
        tracks = found["per_track"][:MAX_ROWS]
        made[f"Per track ({len(tracks):,} of {len(found['per_track']):,})"] = {
            "track": [row["track"] for row in tracks],
            **estimates(tracks),
            "status": [row["status"] for row in tracks],
        }
        made[CONSENSUS] = estimates([found["consensus"]])
    return {title: pd.DataFrame(columns) for title, columns in made.items()}


def text(found: dict[str, Any]) -> str:
    blocks = [f"{title}\n{table.to_string(index=False)}" for title, table in tables(found).items()]
    return "\n\n".join(["\n".join(headline(found)), *blocks])


def _interval(ends: dict[str, float]) -> str:
    return "{estimate:.3g} [{lower:.3g}, {upper:.3g}]".format(**ends)
