"""The one file in a gzip, bzip2, xz or zip archive."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from typing import Any

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError
from vjpsweep.tracks.binary import refusals

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DEPTH = 2  # archives within archives
_CLUTTER = re.compile(
    r"(?i)(^|/)(__MACOSX/|\.[^/]+$|Thumbs\.db$|desktop\.ini$|(readme|licen[cs]e)(\.\w+)?$)|/$"
)


def unpacked(data: bytes) -> bytes:
    """What an archive holds. Any other file, or a workbook, is returned as it is."""
    for _ in range(_DEPTH + 1):
        try:
            inner = _inner(data)
        except InputError:
            raise
        except Exception:  # a damaged archive raises errors of a dozen kinds
            raise InputError(
                "is a damaged or locked archive or xlsx workbook; save the tracks again, as CSV"
            ) from None
        if inner is None:
            return data
        data = inner
    raise InputError(f"is an archive of archives; {refusals.UNPACK}")


def check_size(size: int) -> None:
    """Refuse what unpacks to so many bytes, if they are too many."""
    if size > limits.UNPACKED_BYTES:
        raise InputError(
            f"unpacks to over {limits.UNPACKED_BYTES:,} bytes; save the tracks as plain CSV"
        )


def _inner(data: bytes) -> bytes | None:
    for opening, opened in _STREAMS.items():
        if re.match(opening, data):
            return _bounded(opened(io.BytesIO(data)))
    if not data.startswith(ZIP):
        return None
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile puts no bound on what one read of the other methods gives.
        usual = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if any(member.compress_type not in usual for member in archive.infolist()):
            raise InputError(f"is a zip archive with an unusual compression; {refusals.UNPACK}")
        if any(re.fullmatch(r"xl/workbook\w*\.xml", name) for name in archive.namelist()):
            return None
        names = [name for name in archive.namelist() if not _CLUTTER.search(name)]
        refusals.refuse_zipped(names)
        if not names:
            raise InputError("is an empty archive; export the tracks again")
        if len(names) > 1:
            listed = ", ".join(repr(name[-60:]) for name in names[:5])
            raise InputError(f"is an archive of {len(names):,} files ({listed}); {refusals.UNPACK}")
        return _bounded(archive.open(names[0]))


def _bounded(stream: Any) -> bytes:
    """The size that an archive states may be false, so bytes are counted as they come."""
    whole = io.BytesIO()
    with stream:
        while block := stream.read(1 << 20):
            whole.write(block)
            check_size(whole.tell())
    return whole.getvalue()
