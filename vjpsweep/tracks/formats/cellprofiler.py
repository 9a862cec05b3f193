"""CellProfiler's table of objects.

`TrackObjects_Label` is the track, and `ImageNumber` counts frames. `ObjectNumber` starts again in
each image, and links nothing. Images are numbered on through all movies, but labels start again in
each, so with several movies a track is called `movie/label`.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from vjpsweep.tracks.spots import Floats, Spots
from vjpsweep.tracks.tables.columns import Claims, ColumnLayout, Name, usual
from vjpsweep.tracks.tables.reused_ids import joined_ids


def _recognises(keys: list[str]) -> bool:
    labelled = any("trackobjectslabel" in key for key in keys)
    return labelled or {"imagenumber", "objectnumber"} <= set(keys)


def _columns(names: list[Name]) -> Claims:
    def having(*parts: str) -> list[int]:
        found = ([i for i, name in enumerate(names) if part in name.key] for part in parts)
        return next(filter(None, found), [])

    images = [i for i, name in enumerate(names) if name.key == "imagenumber"]
    tracks = [i for i in usual("track", names) if names[i].key != "id"]
    claims = {
        "track": having("trackobjectslabel") or tracks,
        "frame": usual("frame", names) or images[:1],
        "x": usual("x", names) or having("locationcenterx", "areashapecenterx"),
        "y": usual("y", names) or having("locationcentery", "areashapecentery"),
        "image": images[:1],
        "parent": having("trackobjectsparentimagenumber")[:1],
        "age": having("trackobjectslifetime")[:1],
    }
    return {role: found or None for role, found in claims.items()}


def _by_movie(spots: Spots, others: Mapping[str, Floats]) -> Spots:
    """A movie opens at an image if no object from there on has a parent before it."""
    image = others.get("image", spots.time if spots.frame is None else spots.frame)
    assert image is not None
    if "parent" in others:
        parent = np.where(others["parent"] > 0, others["parent"], np.inf)
    elif "age" in others:
        parent = np.where(others["age"] > 1, image - 1, np.inf)
    else:
        return spots
    earliest = pd.Series(parent).groupby(image).min()[::-1].cummin()[::-1]
    openings = earliest.index[earliest >= earliest.index]
    movie = np.searchsorted(openings, image, side="right")
    reused = pd.Series(movie).groupby(spots.track).nunique() > 1
    if not reused.any() or np.isinf(parent).all():
        return spots
    warning = (
        f"labels start again where no object has a parent, so this was read as {len(openings):,} "
        "movies, each with its own tracks"
    )
    track = joined_ids([movie, spots.track])
    return replace(spots, track=track, warnings=[*spots.warnings, warning])


LAYOUT = ColumnLayout(
    "CellProfiler", _recognises, _columns, seconds_by_default=True, amend=_by_movie
)
