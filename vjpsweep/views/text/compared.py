"""A comparison of conditions in words and tables. `found` is what `compare --json` prints."""

import re
from pathlib import PurePath
from typing import Any

import pandas as pd

from vjpsweep.views.text.value_formats import spreadsheet_text

Record = dict[str, Any]

_NAMES = {
    "rate": ("tumble rate", "1/s"),
    "reorientation_rate": ("reorientation rate", "1/s"),
    "tumble_time": ("tumble time", "s"),
    "persistence_time": ("persistence time", "s"),
}
METHOD = (
    "Each condition has the geometric mean of its films. Brackets and bars are 95% intervals, "
    "which allow for the spread between films where there are several."
)
DRIFT = (
    "Real turns come in all sizes, so a finer film counts more of them; the persistence time does "
    "not count turns. The fits with frames dropped are rough."
)
_NUMBER = re.compile(r"\d[\d,.]*")


def words(found: Record, quantity: str) -> str:
    """What a quantity is called."""
    is_turning = quantity == "rate" and found["model"] == "turns"
    return "turning rate" if is_turning else _NAMES[quantity][0]


def heading(found: Record, quantity: str) -> str:
    """With its unit."""
    return f"{words(found, quantity)} ({_NAMES[quantity][1]})"


def interval(value: Record) -> str:
    if value["estimate"] is None:
        return "-"
    return "{} [{}, {}]".format(*(_number(value[end]) for end in ("estimate", "lower", "upper")))


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.3g}"


def _range(value: Record) -> str:
    return f"{_number(value['lower'])} to {_number(value['upper'])}"


def every_film(found: Record) -> list[Record]:
    """Those that were fitted, each with its `condition`."""
    return [{"condition": c["name"]} | film for c in found["conditions"] for film in c["films"]]


def verdict(found: Record) -> str:
    """One sentence."""
    lead, first = found["lead"], found["conditions"][0]
    name, films = words(found, lead), every_film(found)
    if not first["films"]:
        return f"No film of {first['name']} could be fitted, so there is no ratio over it."
    if not found["ratios"]:
        value = first[lead]
        text = f"The {name} of {first['name']} is {_number(value['estimate'])} per s "
        text += f"(95% interval {_range(value)})"
    else:
        parts = [_ratio_words(ratio, lead, name) for ratio in found["ratios"]]
        text = f"Compared with {first['name']}, {'; '.join(parts)}"
    caveats = []
    if found["dt"] is None:
        caveats.append("the frame intervals differ, so the rates are not comparable")
    if any(len(condition["films"]) == 1 for condition in found["conditions"]):
        caveats.append("one film cannot show the spread between films")
    if doubtful := sum(film["status"] == "doubtful" for film in films):
        caveats.append(f"the rate is in doubt in {doubtful} of {_films(len(films))}")
    if found["failed"]:
        caveats.append(f"{_films(len(found['failed']))} could not be used")
    return f"{text}; but {', and '.join(caveats)}." if caveats else f"{text}."


def _ratio_words(ratio: Record, lead: str, name: str) -> str:
    value = ratio[lead]
    if value["estimate"] is None:
        return f"{ratio['name']} has no film that could be fitted"
    text = f"{ratio['name']} has {_number(value['estimate'])} times the {name} "
    unclear = value["lower"] <= 1 <= value["upper"]
    return text + f"(95% interval {_range(value)}{', so no clear difference' if unclear else ''})"


def _films(count: int) -> str:
    return f"{count} film" if count == 1 else f"{count} films"


def shown(found: Record) -> list[str]:
    """The quantities of the tables, with the one to quote first."""
    return list(dict.fromkeys([found["lead"], "persistence_time", "rate"]))


def condition_table(found: Record) -> pd.DataFrame:
    rows = [(c["name"], str(len(c["films"])), c) for c in found["conditions"]]
    rows += [(_ratio_name(ratio), "", ratio) for ratio in found["ratios"]]
    return pd.DataFrame(
        {"condition": name, "films": films} | _intervals(found, row) for name, films, row in rows
    )


def drift_table(found: Record) -> pd.DataFrame:
    rows = [(c["name"], c) for c in found["conditions"]]
    rows += [(_ratio_name(ratio), ratio) for ratio in found["ratios"]]
    table = pd.DataFrame(
        {"condition": name}
        | {_stride(found, at["every"]): interval(at[found["lead"]]) for at in row["frame_rate"]}
        for name, row in rows
    )
    return table.fillna("-")


def film_table(found: Record) -> pd.DataFrame:
    return pd.DataFrame(
        {"condition": film["condition"], "film": PurePath(film["file"]).name}
        | {"tracks": f"{film['tracks']:,}", "points": f"{film['points']:,}"}
        | _intervals(found, film)
        | {"status": film["status"]}
        for film in every_film(found)
    )


def _intervals(found: Record, row: Record) -> dict[str, str]:
    return {heading(found, quantity): interval(row[quantity]) for quantity in shown(found)}


def _ratio_name(ratio: Record) -> str:
    return f"{ratio['name']} ÷ {ratio['over']}"


def _stride(found: Record, every: int) -> str:
    if found["dt"] is not None:
        return f"at {every * found['dt']:.4g} s"
    return "every frame" if every == 1 else f"one frame in {every}"


def failures(found: Record) -> list[str]:
    return [f"left out {film['message']}" for film in found["failed"]]


def film_messages(found: Record, kind: str) -> list[str]:
    """The films' "doubts" or "warnings". Those that differ only in their numbers are said once."""
    films = every_film(found)
    alike: dict[str, list[tuple[str, str]]] = {}
    for film in films:
        for message in film[kind]:
            alike.setdefault(_NUMBER.sub("", message), []).append((_label(film), message))
    lines = []
    for (first, message), *others in alike.values():
        rest = ", ".join(name for name, _ in others)
        if len(others) > 2:
            rest = "every other film" if len(others) == len(films) - 1 else f"{len(others)} others"
        lines.append(f"{first} (and likewise {rest}): {message}" if rest else f"{first}: {message}")
    return lines


def _label(film: Record) -> str:
    file = PurePath(film["file"])
    return file.name if file.stem == film["condition"] else f"{film['condition']}/{file.name}"


def cautions(found: Record) -> list[str]:
    """All that the reader should know beside the numbers, the gravest first."""
    of_films = film_messages(found, "doubts") + film_messages(found, "warnings")
    return [*failures(found), *found["warnings"], *of_films]


def results(found: Record) -> str:
    """The verdict and the tables."""
    parts = [found["verdict"], f"{_aligned(condition_table(found))}\n{METHOD}"]
    if every_film(found):
        title = f"The {heading(found, found['lead'])} as frames are dropped:"
        parts += [f"{title}\n{_aligned(drift_table(found))}", _aligned(film_table(found))]
    return "\n\n".join(parts)


def text(found: Record) -> str:
    """With the warnings."""
    warnings = "\n".join(f"warning: {line}" for line in cautions(found))
    return f"{results(found)}\n\n{warnings}".rstrip()


def _aligned(table: pd.DataFrame) -> str:
    columns = [[str(title), *values] for title, values in table.items()]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))


def film_rows(found: Record) -> pd.DataFrame:
    """A row for each film, with numbers as numbers."""
    rows = []
    for film in every_film(found):
        row = {key: film[key] for key in ("condition", "file", "status", "tracks", "points", "dt")}
        row["fitted_dt"] = film["fitted_dt"]
        for quantity in filter(film.__contains__, _NAMES):
            value = film[quantity]
            row[quantity] = value["estimate"]
            row |= {f"{quantity}_{end}": value[end] for end in ("lower", "upper")}
        rows.append(row | {"message": "; ".join(film["doubts"] + film["warnings"])})
    rows += [film | {"status": "failed"} for film in found["failed"]]
    table = pd.DataFrame(rows)
    return table.astype({name: "Int64" for name in ("tracks", "points") if name in table})


def csv(found: Record) -> str:
    """`film_rows`, as text that is safe to open in a spreadsheet."""
    table = film_rows(found)
    for name in ("condition", "file", "message"):
        table[name] = spreadsheet_text(table[name])
    return table.to_csv(index=False)
