"""The summary of a fit to real tracks, as text."""

from typing import Any

import pandas as pd

from vjpsweep.views.text.value_formats import MAX_ROWS, spreadsheet_text

CONSENSUS = "Consensus Monte Carlo is exact only for normal posteriors; prefer the joint fit."
CHECK = "Model check"
_OF_TUMBLES = {  # the unit, and the meaning
    "rate": ("per s", "tumbles begun in a second of running"),
    "tumble_time": ("s", "mean length of a tumble"),
    "reorientation_rate": ("per s", "complete changes of direction"),
    "persistence_time": ("s", "how long direction is kept, with no model"),
    "rotational_diffusion": ("rad²/s", "of the heading in a run"),
}
_HEADINGS = {
    "turns": {"rate": "λ (1/s)", "sigma": "σ (rad)"},
    "tumbles": {
        "rate": "rate (1/s)",
        "reorientation_rate": "reorientation (1/s)",
        "tumble_time": "tumble time (s)",
        "persistence_time": "persistence (s)",
    },
}


def estimates(found: dict[str, Any]) -> list[tuple[str, str, str]]:
    """The name, value and meaning of each, with the one to quote first."""
    if found["model"] == "turns":
        return [
            ("turning rate λ", _interval(found["rate"], "per s"), ""),
            ("angle noise  σ", _interval(found["sigma"], "rad"), ""),
        ]
    about = dict(_OF_TUMBLES)
    if not found["resolves_tumbles"]:
        for name in ("rate", "tumble_time"):
            about[name] = about.pop(name)[0], "not settled by this film"
    return [(name, _interval(found[name], unit), text) for name, (unit, text) in about.items()]


def notes(found: dict[str, Any]) -> list[str]:
    """How the estimates were made, and from what."""
    aside = ", ".join(f"{n:,} ({why})" for why, n in found["set_aside"].items() if n) or "none"
    cells = ", allowing for differences between cells" if found.get("allows_for_cells") else ""
    used = f"{found['angles']:,} angles in {found['series']:,} unbroken series, at"
    if found["model"] == "tumbles":
        used = "whole tracks, at"
    return [
        f"Posterior medians and 95% intervals, by {found['method']}{cells}.",
        f"Used {used} Δt = {found['dt']:g} s, from {found['points']:,} points in "
        f"{found['tracks']:,} tracks.",
        f"Points set aside: {aside}.",
    ]


def tables(found: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """The checks, by title."""

    def columns(rows: list[dict[str, Any]]) -> dict[str, list[str]]:
        headings = _HEADINGS[found["model"]].items()
        return {heading: [_interval(row[name]) for row in rows] for name, heading in headings}

    refits = found["by_interval"]
    how = "by exact" if found["model"] == "turns" else "by rough fits"
    made = {
        f"With frames dropped, {how}": {
            "Δt (s)": [f"{row['dt']:g}" for row in refits],
            **columns(refits),
        },
        "Persistence time": {
            "film (s)": [_interval(found["persistence_time"])],
            "fitted model (s)": [_interval(found["model_persistence_time"])],
        },
    }
    if checks := found.get("checks"):
        made[CHECK] = {
            "statistic": [c["name"] for c in checks],
            "data": [f"{c['observed']:.3f}" for c in checks],
            "95% of simulations": [f"{c['low']:.3f} to {c['high']:.3f}" for c in checks],
            "flagged": ["yes" if c["warning"] else "no" for c in checks],
        }
    if "consensus" in found:
        tracks = found["per_track"][:MAX_ROWS]
        made[f"Per track ({len(tracks):,} of {len(found['per_track']):,})"] = {
            "track": [row["track"] for row in tracks],
            **columns(tracks),
            "status": [row["status"] for row in tracks],
        }
        made[CONSENSUS] = columns([found["consensus"]])
    return {title: pd.DataFrame(values) for title, values in made.items()}


def text(found: dict[str, Any]) -> str:
    """All that `fit` prints: the verdict, the estimates with their warnings, and the checks."""
    rows = estimates(found)
    names, values = (max(len(row[i]) for row in rows) for i in range(2))
    lines = [f"{n:<{names}} = {v:<{values}}  {meaning}".rstrip() for n, v, meaning in rows]
    blocks = [
        f"{found['verdict']}\nNext: {found['next_step']}",
        "\n".join([*lines, *(f"warning: {each}" for each in found["warnings"]), *notes(found)]),
        *(f"{title}\n{table.to_string(index=False)}" for title, table in tables(found).items()),
    ]
    return "\n\n".join(blocks)


def safe_labels(labels: pd.DataFrame) -> pd.DataFrame:
    """Ready for a CSV file, with no id that a spreadsheet would take for a formula."""
    ids = labels["track"].astype(str)
    return labels.assign(
        track=ids.where(ids.str.fullmatch(r"-\d+(\.\d+)?"), spreadsheet_text(ids)),
        t=labels["t"].map("{:.15g}".format),
        tumble_probability=labels["tumble_probability"].round(4),
    )


def _interval(ends: dict[str, Any], unit: str = "") -> str:
    if ends["estimate"] is None:
        return "unknown"
    estimate, lower, upper = (f"{ends[end]:.3g}" for end in ("estimate", "lower", "upper"))
    return f"{estimate} [{lower}, {upper}] {unit}".rstrip()
