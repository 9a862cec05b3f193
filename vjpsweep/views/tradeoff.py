"""Distance from the exact posterior against cost: who is cheap, and who is right."""

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from vjpsweep.views import layers, measures, selection
from vjpsweep.views.along import MAX_POINTS
from vjpsweep.views.key import key_of, methods
from vjpsweep.views.marks import marks, medians_note, signs, tabulate
from vjpsweep.views.scales import Scale, spanning
from vjpsweep.views.sheet import Panel, sheet


def distance_against_cost(results: xr.Dataset) -> hv.Layout:
    """Each method's Wasserstein distance from the reference against its cost per ESS."""
    results, axis = selection.along(selection.whole(results), None)
    measures.require(results, "distance")
    room = MAX_POINTS // min(results.sizes["algorithm"], selection.MAX_METHODS)
    kept, thinning = selection.thinned(results, axis, room)
    parts, capping = selection.rows(kept, [axis])
    columns = []
    for name in results["parameter"].values:
        tables = [
            tabulate(p, axis, value=p["distance"].sel(parameter=name), cost=p["cost_per_ess"])
            for _, p in parts
        ]
        every = pd.concat(tables)
        x = spanning(measures.title("cost_per_ess"), every["cost"], log=True, foot=True)
        y = spanning(measures.title("distance", name), every["value"], log=True, foot=True)
        columns.append(
            [Panel(_layers(t, axis, x, y), x, y, p[0]) for p, t in zip(parts, tables, strict=True)]
        )
    panels = [panel for row in zip(*columns, strict=True) for panel in row]
    first, last = (selection.setting(results[axis][end]) for end in (0, -1))
    several = results.sizes[axis] > 1
    where = f"Lines run from {first}, the ringed point, to {last}." if several else f"At {first}."
    notes = [f"Lower left is cheaper and closer to the exact posterior. {where}"]
    notes += [*medians_note(results), *thinning, *capping]
    entries = methods(parts[0][1], costs=True) + signs(e for panel in panels for e in panel.layers)
    return sheet(panels, len(columns), key_of(results, entries, notes, costs=True))


def _layers(table: pd.DataFrame, axis: str, x: Scale, y: Scale) -> list[hv.Element]:
    # Points without a cost stand side by side along the foot, where their marks say so.
    placed = np.isfinite(table["cost"]) & (table["cost"] > 0)
    spare = [x.at(0.02 + 0.3 * row / len(table)) for row in range(len(table))]
    table = table.assign(
        x=table["cost"].where(placed, spare), distance=table["value"], value=table["value"][placed]
    )
    ends = table.assign(y=table["value"].where(table["value"] > 0))
    after = ends.groupby("algorithm")[["x", "y"]].shift(-1)
    starts = ends[(ends["slot"] == 0) & ends["y"].notna() & (ends["slot"].max() > 0)]
    return [
        *layers.segments("Link", ends["x"], ends["y"], after["x"], after["y"], ends["colour"]),
        *layers.points("Ring", starts),
        *marks(table, y, axis, {"distance": "distance", "cost": "CPU s per ESS"}),
    ]
