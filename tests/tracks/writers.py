"""Small files in each format, from one table of track, frame, x and y."""

import gzip
import io
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd

DT = 0.25
GAPS = [(1, 7), (2, 3), (2, 4)]  # track and frame


def walks(tracks=3, frames=16, seed=0):
    rng = np.random.default_rng(seed)
    x, y = 100 + rng.normal(size=(2, tracks, frames)).cumsum(axis=2)
    track, frame = np.divmod(np.arange(tracks * frames), frames)
    return pd.DataFrame({"track": track + 1, "frame": frame, "x": x.ravel(), "y": y.ravel()})


def with_gaps(spots):
    return spots[[key not in GAPS for key in zip(spots.track, spots.frame, strict=True)]]


def _rows(spots, row):
    return "".join(
        row.format(i=i, k=s.track, f=s.frame, f1=s.frame + 1, t=s.frame * DT, x=s.x, y=s.y) + "\n"
        for i, s in enumerate(spots.itertuples(), 1)
    )


def _groups(spots, opening, row, closing=""):
    return "".join(
        opening.format(k=track) + _rows(part, row) + closing
        for track, part in spots.groupby("track")
    )


def _table(header, row):
    return lambda spots: (header + "\n" + _rows(spots, row)).encode()


_KEYS = "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME"
_NAMES = "Label,Spot ID,Track ID,X,Y,Z,T,Frame"
_SPOT = "ID{i},{i},{k},{x},{y},0.0,{t},{f}"
_DETECTION = '<detection t="{f}" x="{x}" y="{y}" z="0"/>'


def session(spots, links=None, shown=None):
    """`links` are (track, row, row), counting rows from 1."""
    if links is None:
        ordered = spots.assign(row=range(1, len(spots) + 1)).sort_values("frame").groupby("track")
        links = [(k, *pair) for k, p in ordered for pair in zip(p.row, p.row[1:], strict=False)]
    tracks = sorted({link[0] for link in links})
    spot = '<Spot ID="{i}" FRAME="{f}" POSITION_T="{t}" POSITION_X="{x}" POSITION_Y="{y}"/>'
    text = '<TrackMate><Model timeunits="sec" spatialunits="micron">'
    text += f"<AllSpots>{_rows(spots, spot)}</AllSpots><AllTracks>"
    for track in tracks:
        edges = (
            f'<Edge SPOT_SOURCE_ID="{a}" SPOT_TARGET_ID="{b}"/>' for k, a, b in links if k == track
        )
        text += f'<Track TRACK_ID="{track}">{"".join(edges)}</Track>'
    kept = "".join(f'<TrackID TRACK_ID="{track}"/>' for track in shown or tracks)
    return f"{text}</AllTracks><FilteredTracks>{kept}</FilteredTracks></Model></TrackMate>".encode()


def simple_xml(spots):
    body = _groups(spots, "<particle>", _DETECTION, "</particle>")
    units = 'timeUnits="ms" spaceUnits="pixels"'
    return f'<Tracks frameInterval="{DT * 1000}" {units}>{body}</Tracks>'.encode()


def isbi(spots):
    body = _groups(spots, "<particle>", _DETECTION, "</particle>")
    return f"<root><TrackContestISBI2012>{body}</TrackContestISBI2012></root>".encode()


def mdf(spots):
    body = _groups(spots, "Track {k} FF0000 true\n", "Point {i} {x} {y} 1.0 {f1}.0 1.0")
    return f"MTrackJ 1.5.1 Data File\nCluster 1 FF0000\n{body}End of MTrackJ Data File\n".encode()


def mosaic_report(spots):
    body = _groups(spots, "%% Trajectory {k}\n", "{f} {x} {y} 0.0 9.1 1.6 3.3 7.1 17.5 0.3", "\n")
    return f"% Configuration:\n% \tKernel radius: 3\n{body}".encode()


def xy_rows(spots):
    wide = spots.pivot(index="track", columns="frame", values=["x", "y"])
    rows = (wide.loc[track, axis] for track in wide.index for axis in "xy")
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def sheet(spots):
    rows = ([s.track, s.frame * DT, s.x, s.y] for s in spots.itertuples())
    return [["Run 3"], [], ["Cell", "Time (s)", "X (µm)", "Y (µm)"], *rows]


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return data.getvalue()


def hdf5(arrays, **attributes):
    with h5py.File(data := io.BytesIO(), "w") as file:
        file.update(arrays)
        file.attrs.update(attributes)
    return data.getvalue()


def cube(spots):
    """Over track, frame and axis."""
    wide = spots.pivot(index="track", columns="frame", values=["x", "y"])
    return np.stack([wide["x"], wide["y"]], axis=2)


def sleap_analysis(spots):
    positions = cube(spots).transpose(0, 2, 1)[:, :, None]
    names = [f"track_{k}".encode() for k in range(len(positions))]
    return hdf5({"tracks": positions, "node_names": [b"thorax"], "track_names": names})


def idtrackerai(spots):
    return hdf5({"trajectories": cube(spots).swapaxes(0, 1)}, frames_per_second=1 / DT)


def motive(spots):
    positions = cube(spots)
    above = {
        ",Type": ["Rigid Body"] * 8,
        ",Name": ["body{k}"] * 8,
        ",": [*["Rotation"] * 4, *["Position"] * 3, "Mean Marker Error"],
        "Frame,Time (Seconds)": [*"XYZWXYZ", ""],
    }
    lines = ["Format Version,1.23,Export Frame Rate,4,Length Units,Millimeters", ""]
    for start, cells in above.items():
        lines.append(
            ",".join([start, *(c.format(k=k) for k in range(len(positions)) for c in cells)])
        )
    for frame, places in enumerate(positions.swapaxes(0, 1)):
        bodies = ("," * 7 if np.isnan(x) else f"0.1,0.7,0.1,0.7,{x},{y},2,0.01" for x, y in places)
        lines.append(",".join([f"{frame},{frame * DT}", *bodies]))
    return "\n".join([*lines, ""]).encode()


_PLAIN = _table("track,t,x,y", "{k},{t},{x},{y}")

# Each format's writer, the name that the reader gives it, and the interval that it establishes.
FORMATS = {
    "plain": (_PLAIN, "table", DT),
    "gzip": (lambda spots: gzip.compress(_PLAIN(spots), mtime=0), "table", DT),
    "zip": (
        lambda spots: zipped({"run/": "", "run/a.csv": _PLAIN(spots), "__MACOSX/._a.csv": "\0"}),
        "table",
        DT,
    ),
    "parquet": (
        lambda spots: spots.assign(time=pd.to_timedelta(spots.frame * DT, "s")).to_parquet(),
        "table",
        DT,
    ),
    "sleap-hdf5": (sleap_analysis, "SLEAP HDF5", None),
    "idtrackerai": (idtrackerai, "idtracker.ai HDF5", DT),
    "motive": (motive, "Motive", DT),
    "animalta": (_table("Frame;Time;Arena;Ind;X;Y", "{f}.0;{t};{k};0;{x};{y}"), "AnimalTA", DT),
    "fasttrack": (
        _table("xBody\tyBody\ttBody\timageNumber\tid", "{x}\t{y}\t{y}\t{f}\t{k}"),
        "FastTrack",
        None,
    ),
    "links": (
        _table("track_id,source_frame,source_position_x,source_position_y", "{k},{f},{x},{y}"),
        "table",
        None,
    ),
    "unnamed-last": (_table("frame,track,x,y,", "{f},{k},{x},{y},0.5"), "table", None),
    "xlsx": (lambda spots: workbook(notes=[["strain", "K-12"]], run=sheet(spots)), "table", DT),
    "trackmate-7": (
        _table(f"{_KEYS}\n{_NAMES}\n{_NAMES}\n,,,(micron),(micron),(micron),(sec),", _SPOT),
        "TrackMate CSV",
        DT,
    ),
    "trackmate-6": (_table(_KEYS, _SPOT), "TrackMate CSV", None),
    "session": (session, "TrackMate session", DT),
    "simple-xml": (simple_xml, "TrackMate simple XML", DT),
    "isbi": (isbi, "ISBI XML", None),
    "trackpy": (_table("frame,y,x,frame,particle", "{f},{y},{x},{f},{k}.0"), "trackpy", None),
    "manual": (
        _table("Track n°,Slice n°,X,Y,Distance,Velocity,Pixel Value", "{k},{f1},{x},{y},-1,-1,9"),
        "ImageJ Manual Tracking",
        None,
    ),
    "manual-dashes": (
        _table(" " + "\t---" * 7, "{i}\t{k}.000\t{f1}.000\t{x}\t{y}\t-1\t-1\t9"),
        "ImageJ Manual Tracking",
        None,
    ),
    "mdf": (mdf, "MTrackJ", None),
    "mtrackj-table": (
        _table("Nr\tTID\tPID\tx [µm]\ty [µm]\tt [sec]", "{i}\t{k}\t{i}\t{x}\t{y}\t{t}"),
        "MTrackJ table",
        DT,
    ),
    "mosaic": (_table(" ,Trajectory,Frame,x,y,z", "{i},{k},{f},{x},{y},0"), "MosaicSuite", None),
    "mosaic-report": (mosaic_report, "MosaicSuite report", None),
    "imaris": (
        _table(
            "\nPosition\n ==== \nPosition X,Position Y,Unit,Time,TrackID,ID,",
            "{x},{y},um,{f1},100000000{k},{i},",
        ),
        "Imaris",
        None,
    ),
    "imaris-birth": (
        _table(
            "Position X,Position Y,Unit,Birth [s],Death [s],TrackID,ID",
            "{x},{y},um,{t},{t},{k},{i}",
        ),
        "Imaris",
        DT,
    ),
    "xy-rows": (xy_rows, "rows of x and y", None),
}
