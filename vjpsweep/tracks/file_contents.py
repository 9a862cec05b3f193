"""The bytes of a track file, out of any archive. Files that are not read are told how to export."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from vjpsweep.core import limits
from vjpsweep.core.decoding import as_utf8
from vjpsweep.core.errors import InputError
from vjpsweep.tracks.line_limits import checked_blocks

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
EMPTY = "is empty; export the tracks again"
COLUMNS = "with columns track, frame, x and y"
_UNPACK = "unpack it, and name one file of tracks"
_DAMAGED = "is a damaged or locked archive or xlsx workbook; save the tracks again, as CSV"
_STREAMS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DEPTH = 2  # archives within archives
_IGNORED_MEMBERS = re.compile(
    r"(?i)(^|/)(__MACOSX/|\.[^/]+$|Thumbs\.db$|desktop\.ini$|(readme|licen[cs]e)(\.\w+)?$)|/$"
)
_IMAGE = (
    "is an image or a film, not tracks; track it first (with TrackMate, say), "
    "and export the spots as CSV"
)
_REFUSALS_BY_SIGNATURE = {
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
        f"is an archive of a kind that is not read; {_UNPACK}"
    ),
}
_BINARY = b"|".join([*ZIP, rb"\x89HDF", b"PAR1", *_STREAMS, *_REFUSALS_BY_SIGNATURE])


def read_bytes(file: Path) -> bytes:
    """The file, or the one file in it if it is an archive. A workbook is returned as it is."""
    try:
        if file.exists() and not file.is_file():
            raise InputError("is not a regular file; name one file of tracks")
        if file.stat().st_size > limits.TRACK_BYTES:
            raise InputError(f"is over {limits.TRACK_BYTES:,} bytes; split it into smaller files")
        with file.open("rb") as stream:
            for _ in checked_blocks(stream, _BINARY):
                pass
        data = _unpacked(file.read_bytes())
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the name") from None
    for signature, reason in _REFUSALS_BY_SIGNATURE.items():
        if re.match(signature, data[:300], re.DOTALL):
            raise InputError(reason)
    return data


def as_text(data: bytes, encoding: str | None) -> bytes:
    """A text file in UTF-8, which pandas parses quickest, with lines that end in LF or CRLF."""
    try:
        text = as_utf8(data, encoding).removesuffix(b"\x1a")
    except InputError as error:
        hint = "export the tracks as CSV from the program that wrote it"
        raise InputError(f"{error}; {'see --encoding, or ' if encoding else ''}{hint}") from None
    if not text or text.isspace():
        raise InputError(EMPTY)
    if b"\r" in text and text.count(b"\r") != text.count(b"\r\n"):
        return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text


def check_size(size: int) -> None:
    """Refuse a file that unpacks to more bytes than the limit."""
    if size > limits.UNPACKED_BYTES:
        raise InputError(
            f"unpacks to over {limits.UNPACKED_BYTES:,} bytes; save the tracks as plain CSV"
        )


@contextmanager
def refused_if_damaged(reason: str) -> Iterator[None]:
    """Libraries raise errors of a dozen kinds for a damaged file. Give the user this one."""
    try:
        yield
    except InputError:
        raise
    except Exception:
        raise InputError(reason) from None


@refused_if_damaged(_DAMAGED)
def _unpacked(data: bytes) -> bytes:
    for _ in range(_DEPTH + 1):
        if (inner := _inner(data)) is None:
            return data
        data = inner
    raise InputError(f"is an archive of archives; {_UNPACK}")


def _inner(data: bytes) -> bytes | None:
    for signature, open_stream in _STREAMS.items():
        if re.match(signature, data):
            return _bounded(open_stream(io.BytesIO(data)))
    if not data.startswith(ZIP):
        return None
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile puts no bound on what one read of the other methods gives.
        usual = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if any(member.compress_type not in usual for member in archive.infolist()):
            raise InputError(f"is a zip archive with an unusual compression; {_UNPACK}")
        if any(re.fullmatch(r"xl/workbook\w*\.xml", name) for name in archive.namelist()):
            return None
        names = [name for name in archive.namelist() if not _IGNORED_MEMBERS.search(name)]
        _check_members(names)
        return _bounded(archive.open(names[0]))


def _bounded(stream: IO[bytes] | io.BufferedIOBase) -> bytes:
    """The size that an archive states may be false, so bytes are counted as they come."""
    whole = io.BytesIO()
    with stream:
        for block in checked_blocks(stream, _BINARY):
            whole.write(block)
            check_size(whole.tell())
    return whole.getvalue()


def _check_members(names: list[str]) -> None:
    """Refuse a zip archive that is a format of its own, or that does not hold exactly one file."""
    if not names:
        raise InputError("is an empty archive; export the tracks again")
    if all(name.endswith(".npy") for name in names):
        raise InputError(
            "is a NumPy archive (.npz); if TRex wrote it, set output_format to csv and export "
            f"again; otherwise save a CSV {COLUMNS}, using pandas's to_csv"
        )
    if {"content.xml", "xl/workbook.bin", "Index/Document.iwa"}.intersection(names):
        raise InputError("is a spreadsheet, but not xlsx; in its program, save it as CSV or xlsx")
    if "[Content_Types].xml" in names:
        raise InputError("is an Office document, not tracks; export them as CSV")
    if len(names) > 1:
        listed = ", ".join(repr(name[-60:]) for name in names[:5])
        raise InputError(f"is an archive of {len(names):,} files ({listed}); {_UNPACK}")
