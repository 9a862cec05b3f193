"""Binary files that are not read, and how to get a CSV from the programs that write them."""

import re

from vjpsweep.core.errors import InputError

COLUMNS = "with columns track, frame, x and y"
UNPACK = "unpack it, and name one file of tracks"
_IMAGE = (
    "is an image or a film, not tracks; track it first (with TrackMate, say), "
    "and export the spots as CSV"
)
_BY_OPENING = {
    rb"II[*+]\0|MM\0[*+]|\x89PNG|\xff\xd8\xff|GIF8|RIFF|BM.{4}\0{4}": _IMAGE,
    rb"\0...(ftyp|moov|mdat|wide)|\x1a\x45\xdf\xa3|\0\0\x01[\xb3\xba]|\x30\x26\xb2\x75": _IMAGE,
    rb"ZISRAWFILE|\xda\xce\xbe\x0a|\x70\0\0\0.{4}\x2a|OLYMPUSRAW|.{128}DICM": _IMAGE,
    rb"\xd0\xcf\x11\xe0": "is an old or a locked Excel file; in Excel, save it as CSV or xlsx",
    rb"MATLAB \d": f"is a MATLAB file; in MATLAB, save a CSV {COLUMNS}, using writetable",
    rb"\x93NUMPY": (
        "is a NumPy array; if idtracker.ai wrote it, use the session's trajectories.h5 or its "
        f"CSV (idtrackerai_csv makes one); otherwise save a CSV {COLUMNS}, using pandas's to_csv"
    ),
    rb"\x80[\x02-\x05]|\([dl]p\d+\n|c(copy_reg|numpy|pandas)[\w.]*\n": (
        "is a Python pickle, which is never opened as it can run code; in the program that wrote "
        f"it, save a CSV {COLUMNS} (pandas has to_csv, and DeepLabCut has save_as_csv=True)"
    ),
    rb"RD[XAB]\d\n|X\n\0\0\0": f"is R's data; in R, save a CSV {COLUMNS}, using write.csv",
    rb"ARROW1\0|FEA1": "is a Feather file; load it in pandas or R, and save it as CSV or Parquet",
    rb"SQLite format 3\0": (
        "is an SQLite database; if FastTrack wrote it, use the tracking.txt beside it; "
        "otherwise export its table of positions as CSV"
    ),
    rb"%PDF-": "is a PDF, not tracks; export them as CSV from the tracking program",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]": (
        f"is an archive of a kind that is not read; {UNPACK}"
    ),
}


def refuse_known(data: bytes) -> None:
    """Raise an InputError if the file opens as one of a kind that is not read."""
    for opening, reason in _BY_OPENING.items():
        if re.match(opening, data[:300], re.DOTALL):
            raise InputError(reason)


def refuse_zipped(names: list[str]) -> None:
    """The same for formats that are zip archives, given the names of their members."""
    if names and all(name.endswith(".npy") for name in names):
        raise InputError(
            "is a NumPy archive (.npz); if TRex wrote it, set output_format to csv and export "
            f"again; otherwise save a CSV {COLUMNS}, using pandas's to_csv"
        )
    if {"content.xml", "xl/workbook.bin", "Index/Document.iwa"}.intersection(names):
        raise InputError("is a spreadsheet, but not xlsx; in its program, save it as CSV or xlsx")
    if "[Content_Types].xml" in names:
        raise InputError("is an Office document, not tracks; export them as CSV")


def of_hdf5(names: set[str]) -> InputError:
    """Why an HDF5 file is not read, given the names at its top."""
    if {"frames", "instances"} <= names:
        return InputError(
            "is a SLEAP project (.slp); in SLEAP, choose File > Export Analysis CSV or HDF5"
        )
    if "df_with_missing" in names:
        return InputError(
            "is DeepLabCut's HDF5 file; make its CSV with "
            "deeplabcut.analyze_videos_converth5_to_csv"
        )
    if {"DataSet", "DataSetInfo"} <= names:
        return InputError(
            "is an Imaris image (.ims); in Imaris, export the spots' Position statistics as CSV"
        )
    return InputError(
        "is HDF5, but not SLEAP's analysis file or idtracker.ai's trajectories; in the program "
        f"that wrote it, save a CSV {COLUMNS} (in pandas, use read_hdf and to_csv)"
    )
