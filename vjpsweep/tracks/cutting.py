"""Spots → unbroken pieces: put in order, set aside what cannot be used, cut at every break."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError
from vjpsweep.tracks import cautions, lost_frames, timing, units
from vjpsweep.tracks.reader_options import Options
from vjpsweep.tracks.result import Pieces, Tracks
from vjpsweep.tracks.spots import Floats, Integers, Mask, Spots, check_count, counted


def cut(spots: Spots, options: Options, file: str) -> Tracks:
    _check(spots)
    owner, ids = _owners(spots)
    points = int((owner >= 0).sum())
    if points == len(ids):
        raise InputError(
            "its detections were never linked: no track has two points; "
            "link them in the tracking program, or name the column of track ids with --track"
        )
    when = spots.time if spots.frame is None else spots.frame
    assert when is not None
    usable, aside = _usable(spots, owner, when)

    # A strand is a track, or one branch of it: its spots follow one another.
    strand = owner if spots.branch is None else owner * len(owner) + spots.branch
    rows, strand, when = _in_order(np.flatnonzero(usable), strand, when)
    listed = len(rows)
    rows, strand, when, follows, clash = _without_duplicates(rows, strand, when, spots)
    aside["duplicate rows"] = listed - len(rows)
    aside["repeated frames"] = int(clash.sum())

    with ThreadPoolExecutor(1) as pool:  # gathering shuffled rows is slow, and needs no GIL
        places = pool.submit(_places, spots, rows)
        steps = timing.steps(spots, rows, when, follows, options)
    positions, z = places.result()
    # On a line, 0 is an ordinary place.
    dropped = clash if spots.on_a_line else clash | lost_frames.lost(positions, when, follows)
    aside["lost frames"] = int(np.count_nonzero(dropped)) - aside["repeated frames"]
    kept = ~dropped if dropped.any() else slice(None)  # a slice copies nothing
    positions, z = positions[kept], None if z is None else z[kept]
    positions.flags.writeable = False
    joined = steps.single & ~dropped[1:] & ~dropped[:-1]
    opens = np.concatenate([[True], ~joined])[kept]

    starts = np.flatnonzero(opens)
    set_aside = {reason: count for reason, count in aside.items() if count}
    length_unit = units.length_unit(spots.length_unit)
    of_positions = dict(cautions.about(positions, z, ~opens[1:], length_unit))
    warnings = [
        *spots.warnings,
        *steps.warnings,
        *(_ASIDE[reason].format(counted(count, "point")) for reason, count in set_aside.items()),
        *of_positions,
    ]
    about_pieces = [text for text in steps.warnings if text.startswith(timing.CUT_AT)]
    about_pieces += [text for text, of_angles in of_positions.items() if of_angles]
    owners = owner[rows[kept][starts]]
    pieces = Pieces(
        positions,
        steps.clock[kept],
        starts,
        owners,
        ids,
        strand[kept][starts],
        z,
        spots.on_a_line,
        None if spots.frame is None else when[kept],
    )
    return Tracks(
        file,
        spots.format,
        len(ids),
        points,
        steps.dt,
        warnings,
        set_aside,
        pieces,
        steps.why_no_dt,
        about_pieces,
        length_unit,
    )


_ASIDE = {
    "in no track": "set aside {} in no track",
    "filtered out": "set aside {} in tracks that the session's TrackMate filter hides; "
    "a filter on speed, length or straightness selects cells, and a fit describes those alone",
    "no position or time": "set aside {} with no position or no time",
    "duplicate rows": "set aside {} listed again with the same track, frame and position",
    "repeated frames": "set aside {} in repeated frames, where one track is in several places "
    "at once (a split, a merge, or an id used twice), and cut the tracks there",
    "lost frames": "set aside {} at exactly (0, 0) or (−1, −1), out of reach of their tracks: "
    "trackers write that for a lost frame",
}


def _check(spots: Spots) -> None:
    if not len(spots.x):
        raise InputError("has no points; export the tracks again")
    check_count(len(spots.x))
    for name in ("x", "y", "z", "frame", "time"):
        if (values := getattr(spots, name)) is None:
            continue
        if (huge := (values > limits.COORDINATE) | (values < -limits.COORDINATE)).any():
            raise InputError(f"{name}: {values[huge][0]:g} is too large; correct or remove it")
    if spots.frame is not None and (part := spots.frame > np.floor(spots.frame)).any():
        raise InputError(
            f"frame: {spots.frame[part][0]:g} is not a whole number; "
            "if the column holds times, name it with --time"
        )


def _owners(spots: Spots) -> tuple[Integers, pd.Index]:
    """Each spot's place among the sorted track ids, or -1 for none."""
    codes, found = _factorized(spots.track)
    ids = pd.Index(found)
    numbers = np.asarray(pd.to_numeric(ids, errors="coerce"), dtype=float)
    if ids.dtype.kind == "f":
        ids = ids.astype(np.int64)
    order = np.argsort(numbers, kind="stable")  # names that are not numbers stay last, in order
    if (numbers < 0).sum() == 1:  # a lone -1 is the usual mark of a spot in no track
        order = order[numbers[order] != -1]
    place = np.full(len(ids) + 1, -1)
    place[order] = np.arange(len(order))
    return place.take(codes), ids[order]


def _factorized(values: NDArray[Any]) -> tuple[Integers, NDArray[Any]]:
    """Sorted `pd.factorize`, with no hashing for small whole numbers, such as ids and frames."""
    if values.dtype.kind in "if" and 0 <= values.min() <= values.max() < len(values):
        whole = values.astype(np.int64, copy=False)
        if whole is values or (whole == values).all():
            present = np.bincount(whole) > 0
            return (present.cumsum() - 1).take(whole), np.flatnonzero(present)
    return pd.factorize(values, sort=True, size_hint=1024)


def _usable(spots: Spots, owner: Integers, when: Floats) -> tuple[Mask, dict[str, int]]:
    faults = {
        "in no track": owner < 0,
        "filtered out": spots.hidden,
        "no position or time": np.isnan(spots.x + spots.y + when),
    }
    usable = np.ones(len(owner), dtype=bool)
    aside = {}
    for reason, fault in faults.items():
        if fault is not None:
            aside[reason] = int((usable & fault).sum())
            usable &= ~fault
    if not usable.any():
        reasons = ", ".join(f"{reason}: {count:,}" for reason, count in aside.items() if count)
        raise InputError(f"has no point that can be used ({reasons}); export the tracks again")
    return usable, aside


def _in_order(rows: Integers, strand: Integers, when: Floats) -> tuple[Integers, Integers, Floats]:
    """`rows` by strand and then by time, with the strand and time of each."""
    if len(rows) < len(strand):
        strand, when = strand[rows], when[rows]
    same = strand[1:] == strand[:-1]
    if ((strand[1:] > strand[:-1]) | (same & (when[1:] >= when[:-1]))).all():
        return rows, strand, when
    moment, moments = _factorized(when)
    row_bits, moment_bits = int(rows[-1]).bit_length(), len(moments).bit_length()
    if int(strand.max()).bit_length() + moment_bits + row_bits > 63:
        order = np.lexsort((moment, strand))
        return rows[order], strand[order], when[order]
    # Packing all three into one number, to sort and unpack, is several times quicker.
    key = (strand << moment_bits | moment) << row_bits | rows
    key.sort()
    rows = key & ((1 << row_bits) - 1)
    key >>= row_bits
    when = moments.astype(float).take(key & ((1 << moment_bits) - 1))
    return rows, key >> moment_bits, when


def _without_duplicates(
    rows: Integers, strand: Integers, when: Floats, spots: Spots
) -> tuple[Integers, Integers, Floats, Mask, Mask]:
    """One row for each position in a frame, with its strand and time.

    Also which rows the next one follows in its strand, and which share a frame.
    """
    follows = strand[1:] == strand[:-1]
    again = follows & (when[1:] == when[:-1])
    if not again.any():
        return rows, strand, when, follows, np.zeros(len(rows), dtype=bool)
    moment = np.concatenate([[0], np.cumsum(~again)])
    places = pd.DataFrame({"moment": moment, "x": spots.x[rows], "y": spots.y[rows]})
    first = ~places.duplicated().to_numpy()
    moment, strand = moment[first], strand[first]
    return rows[first], strand, when[first], np.diff(strand) == 0, np.bincount(moment)[moment] > 1


def _places(spots: Spots, rows: Integers) -> tuple[Floats, Floats | None]:
    positions = np.column_stack([spots.x.take(rows), spots.y.take(rows)])
    return positions, None if spots.z is None else spots.z.take(rows)
