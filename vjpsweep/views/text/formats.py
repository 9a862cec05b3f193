"""How the tables write their values."""

import pandas as pd

MAX_ROWS = 200


def column(values: pd.Series, style: str = ".3g") -> pd.Series:
    return values.map(lambda value: "-" if pd.isna(value) else format(value, style))


def label(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)
