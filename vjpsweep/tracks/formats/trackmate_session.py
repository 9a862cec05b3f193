"""A saved TrackMate session: spots, tracks as links between them, and the tracks a filter keeps."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from vjpsweep.core.errors import InputError
from vjpsweep.tracks.spots import Floats, Integers, Spots, check_count, counted
from vjpsweep.tracks.text.xml_file import Element

_SPOT = ("ID", "FRAME", "POSITION_X", "POSITION_Y", "POSITION_Z")


def read(stream: Iterator[Element]) -> Spots:
    spots: list[list[float]] = []
    edges: list[list[float]] = []
    shown: list[float] | None = None
    unit, length, current = None, None, np.nan
    for element in stream:
        match element.tag:
            case "Model":
                unit = element.attributes.get("timeunits") or None
                length = element.attributes.get("spatialunits")
            case "Spot":
                timed = "POSITION_T" in element.attributes
                time = element.numbers("POSITION_T") if timed else [np.nan]
                spots.append(element.numbers(*_SPOT) + time)
                check_count(len(spots))
            case "Track":
                (current,) = element.numbers("TRACK_ID")
            case "Edge":
                edges.append([current, *element.numbers("SPOT_SOURCE_ID", "SPOT_TARGET_ID")])
            case "FilteredTracks":
                shown = []
            case "TrackID" if shown is not None:
                shown += element.numbers("TRACK_ID")

    ids, frame, x, y, z, times = np.array(spots, dtype=float).reshape(-1, 6).T
    links = np.unique(np.array(edges, dtype=float).reshape(-1, 3), axis=0)
    ends = _ends(ids, links)
    track = np.full(len(ids), np.nan)
    track[ends] = links[:, :1]
    hidden = None if shown is None else ~np.isin(track, shown)

    # A link made by hand may point back in time.
    ends = np.where((frame[ends[:, 0]] > frame[ends[:, 1]])[:, None], ends[:, ::-1], ends)
    if hidden is not None:
        ends = ends[~hidden[ends[:, 0]]]
    branch, warnings = _branches(ends, np.lexsort((y, x, frame)))
    return Spots(
        "TrackMate session",
        track,
        x,
        y,
        z,
        frame,
        times,
        unit,
        False,
        branch,
        hidden,
        warnings,
        length_unit=length,
    )


def _ends(ids: Floats, links: Floats) -> Integers:
    """The places, among the spots, of each link's two ends."""
    index = pd.Index(ids)
    if not index.is_unique:
        raise InputError("two spots have one ID; save the session again")
    if not ((links == np.rint(links)) & (np.abs(links) < 2**53)).all():
        raise InputError("a link's track or spot ID is not a whole number; save the session again")
    ends = index.get_indexer(links[:, 1:].ravel()).reshape(-1, 2)
    if (ends < 0).any():
        lost = links[:, 1:][ends < 0][0]
        raise InputError(
            f"a link leads to spot {lost:.0f}, which is absent; save the session again"
        )
    return ends


def _branches(ends: Integers, order: Integers) -> tuple[Integers, list[str]]:
    """Label the chains left when links at splits and merges go, by their first spot in `order`."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    size = len(order)
    if not size:
        return order, []
    splits, merges = (np.bincount(end, minlength=size) > 1 for end in ends.T)
    earlier, later = ends[~splits[ends[:, 0]] & ~merges[ends[:, 1]]].T
    graph = coo_array((np.ones(len(earlier)), (earlier, later)), shape=(size, size))
    _, chain = connected_components(graph, directed=False)
    branch = np.empty(size, dtype=np.int64)
    branch[order] = pd.factorize(chain[order])[0]
    return branch, [
        f"cut the tracks at {counted(int(events.sum()), noun)}; no angle is taken across one"
        for events, noun in ((splits, "split"), (merges, "merge"))
        if events.any()
    ]
