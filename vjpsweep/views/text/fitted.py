"""The summary of a fit to real tracks, as text. `found` is what `fit --json` prints."""

from typing import Any

import pandas as pd

from vjpsweep.views.text.value_formats import MAX_ROWS, spreadsheet_text

Record = dict[str, Any]

CONSENSUS = "Consensus Monte Carlo is exact only for normal posteriors; prefer the joint fit."
CHECK = "Model check"


def name_of(found: Record, quantity: str) -> str:
    """Its plain name, with its symbol if it has one."""
    about = found["quantities"][quantity]
    return f"{about['label']} {about['symbol']}".rstrip()


def heading(found: Record, quantity: str) -> str:
    """Its plain name, with its unit."""
    about = found["quantities"][quantity]
    return f"{about['label']} ({about['unit']})" if about["unit"] else str(about["label"])


def with_role(found: Record, *roles: str) -> list[str]:
    """The quantities that have one of these roles, with the one to quote first."""
    names = [name for name, about in found["quantities"].items() if about["role"] in roles]
    return sorted(names, key=lambda name: name != found["lead"])


def interval(ends: Record, unit: str = "") -> str:
    """An estimate with its interval, or else the bound that is known."""
    estimate, lower, upper = (ends[end] for end in ("estimate", "lower", "upper"))
    if estimate is not None:
        text = f"{estimate:.3g} [{lower:.3g}, {'∞' if upper is None else f'{upper:.3g}'}]"
    elif upper is not None:
        text = f"under {upper:.3g}"
    elif lower:
        text = f"over {lower:.3g}"
    else:
        return "unknown"
    return f"{text} {unit.replace('1/', 'per ')}".rstrip()


def estimates(found: Record) -> list[tuple[str, str, str]]:
    """The name, value and meaning of each, with the one to quote first."""
    rows = []
    for name in with_role(found, "headline", "detail"):
        about = found["quantities"][name]
        meaning = about["meaning"] if about["settled"] else "not settled by this film"
        rows.append((name_of(found, name), interval(found[name], about["unit"]), meaning))
    return rows


def notes(found: Record) -> list[str]:
    """How the estimates were made, and from what."""
    aside = ", ".join(f"{n:,} ({why})" for why, n in found["set_aside"].items() if n) or "none"
    cells = ", allowing for differences between cells" if found["allows_for_cells"] else ""
    known = ", ".join(f"{key} = {value}" for key, value in found["known"].items())
    return [
        f"Posterior medians and 95% intervals, by {found['method']}{cells}.",
        *([f"Taken as known: {known}."] if known else []),
        f"The file has {found['points']:,} points in {found['tracks']:,} tracks, "
        f"{found['dt']:g} s apart. Points set aside: {aside}.",
    ]


def tables(found: Record) -> dict[str, pd.DataFrame]:
    """The checks, by title."""

    def columns(rows: list[Record], *roles: str) -> dict[str, list[str]]:
        names = [name for name in with_role(found, *roles) if name in rows[0]]
        return {heading(found, name): [interval(row[name]) for row in rows] for name in names}

    refits = found["by_interval"]
    intervals = {"frame interval (s)": [f"{row['dt']:g}" for row in refits]}
    made = {"With frames dropped": intervals | columns(refits, "headline")}
    if "model_persistence_time" in found:
        made["Persistence time"] = {
            "film (s)": [interval(found["persistence_time"])],
            "fitted model (s)": [interval(found["model_persistence_time"])],
        }
    if checks := found["checks"]:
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
            **columns(tracks, "headline", "detail"),
            "status": [row["status"] for row in tracks],
        }
        made[CONSENSUS] = columns([found["consensus"]], "headline", "detail")
    return {title: pd.DataFrame(values) for title, values in made.items()}


def text(found: Record) -> str:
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
        **labels.filter(like="_probability").round(4),
    )
