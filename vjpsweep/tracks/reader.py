"""Read a track file: recognise its format by its content, read its spots, and cut them."""

import os
import warnings
from dataclasses import replace

import pandas as pd

from vjpsweep.core.errors import InputError
from vjpsweep.core.files import user_path
from vjpsweep.tracks import file_contents
from vjpsweep.tracks.cutting import cut
from vjpsweep.tracks.formats import layouts, text_reports, xy_rows
from vjpsweep.tracks.reader_options import Options
from vjpsweep.tracks.result import Tracks
from vjpsweep.tracks.spots import Spots
from vjpsweep.tracks.tables import spot_table
from vjpsweep.tracks.tables.delimited import Table
from vjpsweep.tracks.tables.header import unrecognised_header


def read(file: str | os.PathLike[str], **options: object) -> Tracks:
    """Read a track file, recognised by its content. The options are the fields of `Options`."""
    chosen = Options.checked(options)
    try:
        data = file_contents.read_bytes(user_path(file))
        return cut(_spots(data, chosen), chosen, str(file))
    except InputError as error:
        raise InputError(" ".join(f"{file}: {error}".splitlines())) from None


def read_tracks(
    file: str | os.PathLike[str], dt: float | None = None, *, uncut: bool = False, **options: object
) -> pd.DataFrame:
    """Read a tracker's file, whose format is recognised by its content.

    What was cut or set aside is reported through `warnings.warn`.

    Args:
        file: Tracks, as text, xlsx, XML, Parquet or HDF5, perhaps in a gzip or zip archive.
        dt: Seconds between frames. It overrides the file's, and is required where the file
            establishes none.
        uncut: Give the file's own tracks, with its ids, and with z if it has that. A frame that
            is missing or set aside then has no row.
        **options: `track`, `time`, `frame`, `x`, `y` and `z` choose columns, by name or by number
            from 1; `track` may be a list. The others are `time_unit`, `body_part`, `sheet`,
            `encoding`, `decimal`, `xy_rows` and `row_order`.

    Returns:
        A table of `track`, `t` (seconds), `x` and `y`, with an id for each unbroken piece. There
            is no `y` if the file has x alone, or with `y="none"`.

    Raises:
        InputError: If the file cannot be read, is ambiguous, or leaves the interval unknown.
    """
    if not isinstance(uncut, bool):
        raise InputError(f"uncut: {uncut!r} is not a switch; use True or False")
    tracks = read(file, dt=dt, **options)
    table = tracks.table(uncut)
    for warning in tracks.uncut_warnings if uncut else tracks.warnings:
        warnings.warn(f"{file}: {warning}", stacklevel=2)
    return table


def _spots(data: bytes, options: Options) -> Spots:
    """Formats whose libraries are slow to import are imported only for their own files."""
    if data.startswith(file_contents.ZIP):
        return _from_workbook(data, options)
    if options.sheet is not None:
        raise InputError("sheet: this is not an xlsx workbook; leave the option out")
    if data.startswith(b"\x89HDF"):
        from vjpsweep.tracks.formats import hdf5

        return hdf5.read(data, options)
    if data.startswith(b"PAR1") and b"\0" in data:
        from vjpsweep.tracks.formats import parquet

        table, projection = parquet.read_table(data)
        return replace(_from_table(table, options), projection=projection)
    text = file_contents.as_text(data, options.encoding)
    if text[:1000].lstrip().startswith(b"<"):
        from vjpsweep.tracks.formats import xml_tracks

        options.refuse_columns()
        return xml_tracks.read(text)
    if read_report := text_reports.reader_for(text):
        options.refuse_columns()
        return read_report(text.decode().split("\n"))
    return _from_table(Table(text, options.decimal), options)


def _from_table(table: Table, options: Options) -> Spots:
    header = None if options.xy_rows else layouts.header_of(table, options)
    if options.xy_rows or (not header and not options.columns and xy_rows.recognises(table)):
        options.refuse_columns()
        return xy_rows.read(table)
    return spot_table.read(table, header or unrecognised_header(table, options), options)


def _from_workbook(data: bytes, options: Options) -> Spots:
    from vjpsweep.tracks.formats import workbook

    tables = workbook.read_tables(data, options)
    if not tables:
        raise InputError(file_contents.EMPTY)
    with_header = [name for name, table in tables.items() if layouts.header_of(table, options)]
    name, *others = with_header or list(tables)
    if others:
        listed = ", ".join(map(repr, [name, *others][:10]))
        raise InputError(f"has several sheets ({listed}); choose one with --sheet")
    try:
        return _from_table(tables[name], options)
    except InputError as error:
        raise InputError(f"sheet {name!r}: {error}") from None
