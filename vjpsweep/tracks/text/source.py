"""A file's bytes, and its text in UTF-8 whatever it was saved as."""

import codecs
from pathlib import Path

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError

_EXPORT = "export the tracks as CSV from the program that wrote it"
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}


def contents(file: Path) -> bytes:
    try:
        if file.exists() and not file.is_file():
            raise InputError("is not a regular file; name one file of tracks")
        if file.stat().st_size > limits.TRACK_BYTES:
            raise InputError(f"is over {limits.TRACK_BYTES:,} bytes; split it into smaller files")
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the name") from None


def as_utf8(data: bytes, encoding: str | None) -> bytes:
    """With no byte-order mark, and lines that end in LF or CRLF."""
    encoding = encoding or _wide_encoding(data)
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise InputError(f"is not text in {encoding}; see --encoding, or {_EXPORT}") from None
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeError:
            # Code pages agree on digits and on the names that are looked for, so any will do.
            data = data.removeprefix(codecs.BOM_UTF8).decode("latin-1").encode()
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if b"\0" in data:
        raise InputError(f"is binary, in no format that is read; {_EXPORT}")
    if not data or data.isspace():
        raise InputError("is empty; export the tracks again")
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _wide_encoding(data: bytes) -> str | None:
    for marks, encoding in _MARKS.items():
        if data.startswith(marks):
            return encoding
    start = data[:400]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > 0.4 * len(start) and 0 not in start[1 - offset :: 2]:
            return encoding
    return None
