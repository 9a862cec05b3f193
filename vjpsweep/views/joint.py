"""One cell's joint posterior, from the draws that the results keep."""

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from vjpsweep.errors import InputError
from vjpsweep.symbols import SYMBOLS
from vjpsweep.views import layers, selection
from vjpsweep.views.key import TRUTH, key_of, methods
from vjpsweep.views.scales import TITLES, spanning
from vjpsweep.views.sheet import Panel, sheet

MAX_DRAWS = 4000


def joint(cell: xr.Dataset) -> hv.Layout:
    """The draws of λ against those of σ, with the truth."""
    results = selection.whole(cell)
    if many := [str(dim) for dim, size in results["status"].sizes.items() if size > 1]:
        raise InputError(f"cell: there are several; select one value of {', '.join(many)}")
    if results.sizes["parameter"] != 2:
        raise InputError("cell: a joint posterior needs both parameters; do not select one")
    results = results.squeeze(selection.swept(results))
    status, message = results["status"].item(), results["message"].item()
    if status in ("failed", "pending"):
        raise InputError(f"cell: it has no draws, as its status is {status}; run the sweep again")
    if not cell.sizes.get("draw"):
        raise InputError("cell: no draws were kept; set `keep_draws` in the spec, or use `replay`")
    draws = cell["draws"].transpose("parameter", ...).values.reshape(2, -1)
    draws = draws[:, np.isfinite(draws).all(axis=0)]
    draws = draws[:, :: 1 + max(draws.shape[1] - 1, 0) // MAX_DRAWS]
    names, truth = results["parameter"].values, results["truth"].values.ravel()
    truth = np.where(truth > 0, truth, np.nan)
    x, y = (spanning(TITLES[names[i]], draws[i], truth[i], log=True) for i in range(2))
    [method] = methods(results)
    frame = pd.DataFrame({"x": draws[0], "y": draws[1], "colour": method.colour})
    (left, right), (bottom, top) = x.limits, y.limits
    elements = [
        *layers.points("Draws", frame, {"x": SYMBOLS[names[0]], "y": SYMBOLS[names[1]]}),
        *layers.segments(
            "Truth",
            [truth[0], left],
            [bottom, truth[1]],
            [truth[0], right],
            [top, truth[1]],
            "black",
        ),
    ]
    notes = [f"{len(frame):,} draws from replicate {results['replicate'].item()}."]
    notes += [f"Doubtful: {message}"] * (status == "doubtful")
    entries = [method, *[TRUTH] * bool(np.isfinite(truth).any())]
    panel = Panel(elements, x, y, "doubtful" * (status == "doubtful"))
    return sheet([panel], 1, key_of(results, entries, notes))
