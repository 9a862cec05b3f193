"""SLEAP's analysis files.

The CSV has `NODE.x`, `NODE.y` and `NODE.score` for each body part, and `track` may be empty.
In the HDF5 file, `tracks` is usually over track, axis, body part and frame.
"""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from vjpsweep.core.errors import InputError
from vjpsweep.tracks.binary import hdf5
from vjpsweep.tracks.spots import Spots, low_scores
from vjpsweep.tracks.tables.columns import ColumnLayout
from vjpsweep.tracks.tables.pairs import ColumnPair, of_part

_AXES = ("track", "frame", "node", "xy")
_ORDERS = (
    ("track", "xy", "node", "frame"),
    ("frame", "node", "xy", "track"),
    ("frame", "track", "node", "xy"),
)

LAYOUT = ColumnLayout(
    "SLEAP",
    lambda keys: {"frameidx", "instancescore"} <= set(keys),
    seconds_by_default=True,
    needs_ids=False,
    score="score",
)


def read_analysis(file: Any, body_part: str | None) -> Spots:
    nodes = hdf5.words(hdf5.array(file, "node_names"))
    names = hdf5.words(hdf5.array(file, "track_names")) if "track_names" in file else []
    positions = hdf5.array(file, "tracks")
    sizes = {"xy": 2, "node": len(nodes)} | ({"track": len(names)} if names else {})
    stated = hdf5.words(file["tracks"].attrs.get("dims", []))
    orders = [json.loads(stated[0]) if len(stated) == 1 else stated] if stated else _ORDERS
    for order in orders:
        if sizes.items() <= dict(zip(order, positions.shape, strict=False)).items():
            break
    else:
        raise InputError("its tracks do not match its names; export the analysis file again")
    parts = [ColumnPair({"x": i}, node, node) for i, node in enumerate(nodes)]
    node = of_part(parts, body_part)[0].columns["x"]
    chosen = positions.transpose([order.index(axis) for axis in _AXES])[:, :, node]
    spots = Spots.of_array("SLEAP HDF5", chosen, names)
    if "point_scores" not in file:
        return spots
    scored = [axis for axis in order if axis != "xy"]
    scores = hdf5.array(file, "point_scores").transpose([scored.index(a) for a in _AXES[:3]])
    return replace(spots, warnings=low_scores(scores[:, :, node][np.isfinite(chosen).all(axis=2)]))
