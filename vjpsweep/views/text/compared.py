"""A comparison of conditions in words and tables. `found` is what `compare --json` prints."""

import re
from pathlib import PurePath

import pandas as pd

from vjpsweep.views.text.fitted import Record, heading, interval
from vjpsweep.views.text.value_formats import spreadsheet_text

METHOD = (
    "Each condition has the mean of its films, geometric for what is always positive. "
    "Brackets and bars are 95% intervals, which allow for the spread between films."
)
FRAME_RATE = (
    "Real turns come in all sizes, so a finer film counts more of them; the persistence time does "
    "not count turns. The fits with frames dropped are rough."
)
_NUMBER = re.compile(r"\d[\d,.]*")


def every_film(found: Record) -> list[Record]:
    """Those that were fitted, each with its `condition`."""
    return [{"condition": c["name"]} | film for c in found["conditions"] for film in c["films"]]


def shown(found: Record) -> list[str]:
    """The quantities of the tables, with the one to quote first."""
    return list(
        dict.fromkeys([found["lead"], found["persistence"], next(iter(found["quantities"]))])
    )


def condition_table(found: Record) -> pd.DataFrame:
    rows = [(c["name"], str(len(c["films"])), c) for c in found["conditions"]]
    for ratio in found["ratios"]:
        rows.append((_ratio_name(ratio), "", ratio))
        if ratio["differences"].keys() & shown(found):
            rows.append((f"{ratio['name']} − {ratio['over']}", "", ratio["differences"]))
    return pd.DataFrame(
        {"condition": name, "films": films} | _intervals(found, row) for name, films, row in rows
    )


def frame_rate_table(found: Record) -> pd.DataFrame:
    rows = [(c["name"], c) for c in found["conditions"]]
    rows += [(_ratio_name(ratio), ratio) for ratio in found["ratios"]]
    table = pd.DataFrame(
        {"condition": name}
        | {_stride(found, at["every"]): _cell(at[found["lead"]]) for at in row["frame_rate"]}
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
    return {heading(found, name): _cell(row.get(name)) for name in shown(found)}


def _cell(value: Record | None) -> str:
    return interval(value).replace("unknown", "-") if value else "-"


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
        parts += [f"{title}\n{_aligned(frame_rate_table(found))}", _aligned(film_table(found))]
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
        for quantity in (
            name for name, about in found["quantities"].items() if about["role"] == "headline"
        ):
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
