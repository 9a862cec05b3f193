"""The formats, one to a file, and how a file's content chooses among them."""

from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from vjpsweep.core.errors import InputError
from vjpsweep.tracks.binary import archives, hdf5, parquet, refusals
from vjpsweep.tracks.formats import (
    cellprofiler,
    icy,
    imaris,
    isbi,
    manual_tracking,
    mosaic,
    motive,
    mtrackj,
    trackmate_csv,
    trackmate_session,
    trackmate_simple,
    trackpy,
    xy_rows,
)
from vjpsweep.tracks.formats.animals import (
    animalta,
    deeplabcut,
    ethovision,
    fasttrack,
    idtrackerai,
    sleap,
    trex,
)
from vjpsweep.tracks.reader_options import Options
from vjpsweep.tracks.spots import Spots
from vjpsweep.tracks.tables import spot_table
from vjpsweep.tracks.tables.header import Header, find_header, unrecognised_header
from vjpsweep.tracks.text import source, workbook, xml_file
from vjpsweep.tracks.text.delimited import Table

LAYOUTS = (
    trackmate_csv.LAYOUT,
    imaris.LAYOUT,
    manual_tracking.LAYOUT,
    mtrackj.LAYOUT,
    mosaic.LAYOUT,
    trackpy.LAYOUT,
    cellprofiler.LAYOUT,
    ethovision.LAYOUT,
    sleap.LAYOUT,
    trex.LAYOUT,
    animalta.LAYOUT,
    fasttrack.LAYOUT,
)
XML_BY_TAG = {
    "TrackMate": trackmate_session.read,
    "Tracks": trackmate_simple.read,
    "TrackContestISBI2012": isbi.read,
    "trackfile": icy.read,
    "trackgroup": icy.read,
}


def spots_in(file: Path, options: Options) -> Spots:
    data = archives.unpacked(source.contents(file))
    refusals.refuse_known(data)
    if data.startswith(archives.ZIP):
        return _from_workbook(data, options)
    if options.sheet is not None:
        raise InputError("sheet: this is not an xlsx workbook; leave the option out")
    if data.startswith(hdf5.SIGNATURE):
        return _from_hdf5(data, options)
    if parquet.recognises(data):
        text, warnings = parquet.as_text(data)
        spots = _from_table(Table(text, "."), options)
        return replace(spots, warnings=warnings + spots.warnings)
    text = source.as_utf8(data, options.encoding)
    if text[:1000].lstrip().startswith(b"<"):
        _refuse_columns(options)
        return _from_xml(text)
    for own in (mtrackj, mosaic):
        if own.recognises(text):
            _refuse_columns(options)
            return own.read(text)
    return _from_table(Table(text, options.decimal), options)


def _refuse_columns(options: Options) -> None:
    for role in options.columns:
        raise InputError(f"{role}: this file has no columns to name; leave the option out")
    if options.row_order:
        raise InputError("row_order: this file gives its own frames; leave the option out")
    if options.body_part is not None:
        raise InputError("body_part: this file has no body parts; leave the option out")


def _from_hdf5(data: bytes, options: Options) -> Spots:
    with hdf5.opened(data) as file:
        names = set(file)
        if {"tracks", "node_names"} <= names:
            _refuse_columns(replace(options, body_part=None))
            return sleap.read_analysis(file, options.body_part)
        if "trajectories" in names:
            _refuse_columns(options)
            return idtrackerai.read(file)
        raise refusals.of_hdf5(names)


def _from_xml(text: bytes) -> Spots:
    stream = xml_file.elements(text)
    opening = list(islice(stream, 2))
    for element in opening:
        if element.tag in XML_BY_TAG:
            return XML_BY_TAG[element.tag](chain(opening, stream))
    raise InputError(
        f"is XML that opens with <{opening[0].tag}>, not TrackMate's, Icy's or ISBI's; "
        "export the tracks as CSV"
    )


def _from_table(cells: Table, options: Options) -> Spots:
    if options.xy_rows:
        _refuse_columns(options)
        return xy_rows.read(cells)
    header = _header(cells, options)
    if header is None and not options.columns:
        if xy_rows.recognises(cells):
            _refuse_columns(options)
            return xy_rows.read(cells)
        if xy_rows.is_possible(cells):
            raise InputError(
                f"has no header to say what line {min(cells.head)} is; if each track is a row of x "
                "and then a row of y, give --xy-rows; if each row is a spot, name the columns with "
                "--track, --time or --frame, --x and --y"
            )
    return spot_table.read(cells, header or unrecognised_header(cells, options), options)


def _header(cells: Table, options: Options) -> Header | None:
    own = deeplabcut.find_header(cells) or motive.find_header(cells)
    return own or find_header(cells, LAYOUTS, options)


def _from_workbook(data: bytes, options: Options) -> Spots:
    sheets = workbook.sheets(data, options.sheet)
    tables = {name: Table(text, options.decimal) for name, text in sheets.items() if text.strip()}
    if not tables:
        raise InputError("is empty; export the tracks again")
    headed = [name for name, cells in tables.items() if _header(cells, options)]
    name, *others = headed or list(tables)
    if others:
        listed = ", ".join(map(repr, [name, *others][:10]))
        raise InputError(f"has several sheets ({listed}); choose one with --sheet")
    try:
        return _from_table(tables[name], options)
    except InputError as error:
        raise InputError(f"sheet {name!r}: {error}") from None
