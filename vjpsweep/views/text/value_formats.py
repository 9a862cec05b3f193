"""How the tables write their values."""

import pandas as pd

MAX_ROWS = 200

APPROXIMATE = (
    "* The ESS counts draws from an approximate posterior, as in ABC, "
    "so a low cost per ESS does not mean an accurate answer."
)
FROM_GRID = (
    "† The draws come from a grid, so the ESS is whatever was asked for, "
    "and the cost per ESS is arbitrary; compare CPU time."
)


def column(values: pd.Series, style: str = ".3g") -> pd.Series:
    return values.map(lambda value: "-" if pd.isna(value) else format(value, style))


def marks(frame: pd.DataFrame) -> pd.Series:
    """What follows an ESS or its cost: * for an approximate posterior, † for a grid's draws."""
    star = frame["approximate"].map({True: "*", False: ""})
    return star + frame["from_grid"].map({True: "†", False: ""})


def spreadsheet_text(values: pd.Series) -> pd.Series:
    """With an apostrophe before all that a spreadsheet would take for a formula."""
    # In some languages it splits at semicolons.
    return values.astype(str).str.replace(r"(^|[;\t])([\s\"]*[=+\-@])", r"\1'\2", regex=True)


def label(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)
