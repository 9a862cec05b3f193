"""A recommended frame interval, in words."""

from typing import Any

import pandas as pd

from vjpsweep.views.text.value_formats import column, label


def text(advice: dict[str, Any]) -> str:
    table = pd.DataFrame(advice["candidates"])
    shown = pd.DataFrame(
        {
            "Δt (s)": table["dt"].map(label),
            "RMSE of log10 λ": column(table["rmse"], ".3f")
            + " ± "
            + column(table["rmse_se"], ".3f"),
            "bias": column(table["bias"], "+.3f"),
            "coverage": column(table["coverage"], ".0%"),
            "as good as the best": table["close"].map({True: "yes", False: "no"}),
        }
    )
    low, high = advice["dt_range"]
    close = f"Intervals from {low:g} to {high:g} s cannot be told from it."
    tracks = f"{advice['tracks']:,} tracks" if advice["tracks"] > 1 else "one track"
    lines = [
        f"Film every {advice['dt']:g} s. {close if low < high else 'The others tried are worse.'}",
        f"From {tracks}, expect λ to be off by a factor of {10 ** advice['rmse']:.2f} (RMS), "
        f"with a 95% interval that spans a factor of {10 ** advice['width']:.1f}.",
        *(f"Caution: {warning}." for warning in advice["warnings"]),
    ]
    return "\n".join([*lines, "", shown.to_string(index=False)])
