"""The HDF5 files of SLEAP and idtracker.ai. Nothing outside the file is read."""

import io
import json
import math
from dataclasses import replace

import h5py
import numpy as np
from numpy.typing import ArrayLike

from vjpsweep.core.errors import InputError
from vjpsweep.tracks.file_contents import COLUMNS, check_size, refused_if_damaged
from vjpsweep.tracks.reader_options import Options
from vjpsweep.tracks.spots import Floats, Spots, check_count, score_warnings
from vjpsweep.tracks.tables.pairs import ColumnPair, of_part
from vjpsweep.tracks.tables.paths import NEVER_LINKED

_SLEAP_AXES = ("track", "frame", "node", "xy")  # the order in which they are used here
_SLEAP_ORDERS = (
    ("track", "xy", "node", "frame"),
    ("frame", "node", "xy", "track"),
    ("frame", "track", "node", "xy"),
)
_TRACKS, _FRAMES = 50, 400  # that show whether detections were linked
_SWAPPED = 0.1  # the share of steps; a tracker swaps ids far more rarely
_REFUSALS_BY_NAMES = {
    ("frames", "instances"): (
        "is a SLEAP project (.slp); in SLEAP, choose File > Export Analysis CSV or HDF5"
    ),
    ("df_with_missing",): (
        "is DeepLabCut's HDF5 file; make its CSV with deeplabcut.analyze_videos_converth5_to_csv"
    ),
    ("DataSet", "DataSetInfo"): (
        "is an Imaris image (.ims); in Imaris, export the spots' Position statistics as CSV"
    ),
}


@refused_if_damaged("is a damaged HDF5 file; export the tracks again, or as CSV")
def read(data: bytes, options: Options) -> Spots:
    with h5py.File(io.BytesIO(data), "r") as file:
        names = set(file)
        if {"tracks", "node_names"} <= names:
            options.refuse_columns(has_body_parts=True)
            return _sleap(file, options.body_part)
        if "trajectories" in names:
            options.refuse_columns()
            return _idtrackerai(file)
    for signature, reason in _REFUSALS_BY_NAMES.items():
        if names.issuperset(signature):
            raise InputError(reason)
    raise InputError(
        "is HDF5, but not SLEAP's analysis file or idtracker.ai's trajectories; in the program "
        f"that wrote it, save a CSV {COLUMNS} (in pandas, use read_hdf and to_csv)"
    )


def _sleap(file: h5py.File, body_part: str | None) -> Spots:
    """SLEAP's analysis file: `tracks` is usually over track, axis, body part and frame."""
    nodes = _strings(_array(file, "node_names"))
    names = _strings(_array(file, "track_names")) if "track_names" in file else []
    positions = _array(file, "tracks")
    sizes = {"xy": 2, "node": len(nodes)} | ({"track": len(names)} if names else {})
    stated = _strings(file["tracks"].attrs.get("dims", []))
    orders = [json.loads(stated[0]) if len(stated) == 1 else stated] if stated else _SLEAP_ORDERS
    for order in orders:
        if sizes.items() <= dict(zip(order, positions.shape, strict=False)).items():
            break
    else:
        raise InputError("its tracks do not match its names; export the analysis file again")
    parts = [ColumnPair({"x": i}, node, node) for i, node in enumerate(nodes)]
    node = of_part(parts, body_part)[0].columns["x"]
    chosen = positions.transpose([order.index(axis) for axis in _SLEAP_AXES])[:, :, node]
    is_tracked = "tracking_scores" in file and (_array(file, "tracking_scores") > 0).any()
    if not is_tracked and _change_places(chosen):
        raise InputError(
            f"has no tracking scores, and its animals keep changing places, so {NEVER_LINKED}"
        )
    spots = _spots("SLEAP HDF5", chosen, names)
    if "point_scores" not in file:
        return spots
    scored = [axis for axis in order if axis != "xy"]
    scores = _array(file, "point_scores").transpose([scored.index(a) for a in _SLEAP_AXES[:3]])
    seen = np.isfinite(chosen).all(axis=2)
    return replace(spots, warnings=score_warnings(scores[:, :, node][seen]))


def _change_places(positions: Floats) -> bool:
    """Whether many steps end far nearer to where another track was. Some tracks are sampled."""
    frames = np.flatnonzero(np.isfinite(positions[:_TRACKS, 1:, 0]).any(axis=0))
    frames = frames[:: len(frames) // _FRAMES + 1]
    before, after = positions[:_TRACKS, frames], positions[:_TRACKS, frames + 1]
    own = np.linalg.norm(after - before, axis=2)
    nearest = np.fmin.reduce(np.linalg.norm(after[:, None] - before, axis=3), 1, initial=np.inf)
    return bool((nearest < own / 3).sum() > _SWAPPED * np.isfinite(own).sum())


def _idtrackerai(file: h5py.File) -> Spots:
    positions = _array(file, "trajectories")
    if positions.ndim != 3 or positions.shape[2] != 2:
        raise InputError(
            "its trajectories are not over frame, animal and axis, as idtracker.ai's are; "
            "export them as CSV"
        )
    rate = float(np.ravel(file.attrs.get("frames_per_second", 0))[0])
    names = _strings(file.attrs.get("identities_labels", []))
    dt = 1 / rate if 0 < rate < np.inf else None
    return _spots("idtracker.ai HDF5", positions.swapaxes(0, 1), names, dt)


def _spots(format: str, positions: Floats, names: list[str], dt: float | None = None) -> Spots:
    """From positions over track, frame and axis. Tracks that lack `names` are numbered."""
    seen = np.isfinite(positions).all(axis=2)
    check_count(int(seen.sum()))
    index, frame = np.nonzero(seen)
    named = len(set(names)) == len(names) == len(positions)
    track = np.array(names, dtype=object)[index] if named else index + 1
    x, y = positions[seen].astype(float).T
    frames = frame.astype(np.float64)
    time = None if dt is None else frames * dt
    return Spots(format, track, x, y, frame=frames, time=time, time_unit="s")


def _array(file: h5py.File, name: str) -> np.ndarray:
    in_file = isinstance(file.get(name, getlink=True), h5py.HardLink)
    dataset = file[name] if in_file else None
    if not isinstance(dataset, h5py.Dataset) or dataset.is_virtual or dataset.external:
        raise InputError(
            f"{name!r} is not an array in the file itself, and links are not followed; "
            "export the tracks again"
        )
    cells = max(math.prod(dataset.shape), math.prod(dataset.chunks or ()))
    check_size(cells * max(dataset.dtype.itemsize, 8))
    return np.asarray(dataset[()])


def _strings(values: ArrayLike) -> list[str]:
    return [
        value.decode(errors="replace") if isinstance(value, bytes) else str(value)
        for value in np.ravel(values)
    ]
