"""From spots to one table of points: sort them, set aside the unusable, and mark every gap."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError
from vjpsweep.tracks import position_checks, timing, units
from vjpsweep.tracks.reader_options import Options
from vjpsweep.tracks.result import Tracks
from vjpsweep.tracks.spots import Floats, Integers, Mask, Spots, check_count, counted
from vjpsweep.tracks.whole_tracks import Points


def cut(spots: Spots, options: Options, file: str) -> Tracks:
    """This alone decides where a track is broken. `Tracks` gives views of the result."""
    _check(spots)
    track_index, ids = _track_indices(spots)
    points = int((track_index >= 0).sum())
    if points == len(ids):
        raise InputError(
            "its detections were never linked: no track has two points; "
            "link them in the tracking program, or name the column of track ids with --track"
        )
    usable, aside = _usable(spots, track_index)

    # A branch is a whole track, or a part of one between its splits and merges.
    branch = track_index if spots.branch is None else track_index * len(track_index) + spots.branch
    rows, branch, when = _in_order(np.flatnonzero(usable), branch, spots.when)
    listed = len(rows)
    rows, branch, when, follows, clash = _without_duplicates(rows, branch, when, spots)
    aside["duplicate rows"] = listed - len(rows)
    aside["repeated frames"] = int(clash.sum())

    with ThreadPoolExecutor(1) as pool:  # gathering shuffled rows is slow, and needs no GIL
        places = pool.submit(_positions, spots, rows)
        steps = timing.steps(spots, rows, when, follows, options)
    positions, z = places.result()
    dropped = clash
    if not spots.on_a_line:  # on a line, 0 is an ordinary position
        dropped = clash | position_checks.lost_frames(positions, when, follows)
    aside["lost frames"] = int(np.count_nonzero(dropped)) - aside["repeated frames"]
    kept = ~dropped if dropped.any() else slice(None)  # a slice copies nothing
    positions, z = positions[kept], None if z is None else z[kept]
    positions.flags.writeable = False
    joined = steps.single & ~dropped[1:] & ~dropped[:-1]
    after_gap = np.concatenate([[True], ~joined])[kept]

    set_aside = {reason: count for reason, count in aside.items() if count}
    length_unit = units.length_unit(spots.length_unit)
    biases = dict(position_checks.biases(positions, z, ~after_gap[1:], length_unit))
    warnings = [
        *([spots.projection.warning] if spots.projection else []),
        *spots.warnings,
        *steps.warnings,
        *(_ASIDE[reason].format(counted(count, "point")) for reason, count in set_aside.items()),
        *biases,
    ]
    only_for_angles = [text for text in steps.warnings if text.startswith(timing.CUT_AT)]
    only_for_angles += [text for text, of_angles in biases.items() if of_angles]
    branch, clock = branch[kept], steps.clock[kept]
    track = branch if spots.branch is None else branch // len(track_index)
    frame = clock if spots.frame is None else when[kept]
    return Tracks(
        file,
        spots.format,
        len(ids),
        points,
        steps.dt,
        warnings,
        set_aside,
        [warning for warning in warnings if warning not in only_for_angles],
        Points(ids, track, branch, frame, clock, positions, z, after_gap, spots.on_a_line),
        steps.why_no_dt,
        length_unit,
        spots.projection,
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


def _track_indices(spots: Spots) -> tuple[Integers, pd.Index]:
    """Each spot's index in the sorted track ids, or -1 for none."""
    codes, distinct = _factorized(spots.track)
    ids = pd.Index(distinct)
    numbers = np.asarray(pd.to_numeric(ids, errors="coerce"), dtype=float)
    if ids.dtype.kind == "f":
        ids = ids.astype(np.int64)
    order = np.argsort(numbers, kind="stable")  # names that are not numbers stay last, in order
    if (numbers < 0).sum() == 1:  # a lone -1 is the usual mark of a spot in no track
        order = order[numbers[order] != -1]
    index = np.full(len(ids) + 1, -1)
    index[order] = np.arange(len(order))
    return index.take(codes), ids[order]


def _factorized(values: np.ndarray) -> tuple[Integers, np.ndarray]:
    """Sorted `pd.factorize`, with no hashing for small whole numbers, such as ids and frames."""
    if values.dtype.kind in "if" and 0 <= values.min() <= values.max() < len(values):
        whole = values.astype(np.int64, copy=False)
        if whole is values or (whole == values).all():
            present = np.bincount(whole) > 0
            return (present.cumsum() - 1).take(whole), np.flatnonzero(present)
    return pd.factorize(values, sort=True, size_hint=1024)


def _usable(spots: Spots, track_index: Integers) -> tuple[Mask, dict[str, int]]:
    faults = {
        "in no track": track_index < 0,
        "filtered out": spots.hidden,
        "no position or time": np.isnan(spots.x + spots.y + spots.when),
    }
    usable = np.ones(len(track_index), dtype=bool)
    aside = {}
    for reason, fault in faults.items():
        if fault is not None:
            aside[reason] = int((usable & fault).sum())
            usable &= ~fault
    if not usable.any():
        reasons = ", ".join(f"{reason}: {count:,}" for reason, count in aside.items() if count)
        raise InputError(f"has no point that can be used ({reasons}); export the tracks again")
    return usable, aside


def _in_order(rows: Integers, branch: Integers, when: Floats) -> tuple[Integers, Integers, Floats]:
    """`rows` by branch and then by time, with the branch and time of each."""
    if len(rows) < len(branch):
        branch, when = branch[rows], when[rows]
    same = branch[1:] == branch[:-1]
    if ((branch[1:] > branch[:-1]) | (same & (when[1:] >= when[:-1]))).all():
        return rows, branch, when
    moment, moments = _factorized(when)
    row_bits, moment_bits = int(rows[-1]).bit_length(), len(moments).bit_length()
    if int(branch.max()).bit_length() + moment_bits + row_bits > 63:
        order = np.lexsort((moment, branch))
        return rows[order], branch[order], when[order]
    # Packing all three into one number, to sort and unpack, is several times quicker.
    key = (branch << moment_bits | moment) << row_bits | rows
    key.sort()
    rows = key & ((1 << row_bits) - 1)
    key >>= row_bits
    when = moments.astype(float).take(key & ((1 << moment_bits) - 1))
    return rows, key >> moment_bits, when


def _without_duplicates(
    rows: Integers, branch: Integers, when: Floats, spots: Spots
) -> tuple[Integers, Integers, Floats, Mask, Mask]:
    """One row for each position in a frame, with its branch and time.

    Also which rows the next one follows in its branch, and which share a frame.
    """
    follows = branch[1:] == branch[:-1]
    again = follows & (when[1:] == when[:-1])
    if not again.any():
        return rows, branch, when, follows, np.zeros(len(rows), dtype=bool)
    moment = np.concatenate([[0], np.cumsum(~again)])
    places = pd.DataFrame({"moment": moment, "x": spots.x[rows], "y": spots.y[rows]})
    first = ~places.duplicated().to_numpy()
    moment, branch = moment[first], branch[first]
    return rows[first], branch, when[first], np.diff(branch) == 0, np.bincount(moment)[moment] > 1


def _positions(spots: Spots, rows: Integers) -> tuple[Floats, Floats | None]:
    positions = np.column_stack([spots.x.take(rows), spots.y.take(rows)])
    return positions, None if spots.z is None else spots.z.take(rows)
