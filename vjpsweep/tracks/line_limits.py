"""Limits on the lines of a text file, checked as it is read, so that a refusal costs little."""

import io
import re
from collections.abc import Iterator
from typing import IO

from vjpsweep.core.errors import InputError

LINE_BYTES = 4_000_000  # enough for a row of x with 300,000 frames
BLANK_LINES = 2_000_000  # a spreadsheet may write a million below its table
_BLOCK_BYTES = 1 << 18
_BLANK = b' \t\r\n\0,;|"'
_XML = re.compile(rb"[\xef\xbb\xbf\xff\xfe\0\s]*<")  # which needs no line breaks
_BREAKS = b"\n", b"\r"


def checked_blocks(stream: IO[bytes] | io.BufferedIOBase, binary: bytes) -> Iterator[bytes]:
    """The stream's bytes. XML has no limits, nor has a stream that starts as `binary` matches."""
    block = stream.read(_BLOCK_BYTES)
    has_lines = not (re.match(binary, block, re.DOTALL) or _XML.match(block))
    offset = line_start = blank_lines = 0
    while block:
        if has_lines:
            ends = [at for end in _BREAKS if (at := block.find(end)) >= 0]
            if offset + min(ends, default=len(block)) - line_start > LINE_BYTES:
                raise InputError(
                    f"has a line of over {LINE_BYTES:,} bytes, from byte {line_start + 1:,} on; "
                    "export the tracks as CSV, with a row for each point"
                )
            if ends:
                line_start = offset + max(map(block.rfind, _BREAKS)) + 1
            if not block[:4096].strip(_BLANK):  # only long stretches of them are counted
                blank_lines += max(map(block.count, _BREAKS))
            if blank_lines > BLANK_LINES:
                raise InputError(f"has over {BLANK_LINES:,} blank lines; remove them")
        yield block
        offset += len(block)
        block = stream.read(_BLOCK_BYTES)
