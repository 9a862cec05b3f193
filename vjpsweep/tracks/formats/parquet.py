"""Parquet and GeoParquet files, as a `Table`."""

import io
import json
import re
import struct
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv, parquet

from vjpsweep.core.errors import InputError
from vjpsweep.tracks.file_contents import EMPTY, check_size, refused_if_damaged
from vjpsweep.tracks.projection import Projection
from vjpsweep.tracks.spots import Floats, check_count
from vjpsweep.tracks.tables.columns import Name, usual
from vjpsweep.tracks.tables.delimited import Table, check_width

_CELLS = 500_000  # that are unpacked at a time
_LONGEST = 500  # bytes in a cell; a column with more holds no id, time or position
_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


@refused_if_damaged("is a damaged Parquet file; save it again, or as CSV")
def read_table(data: bytes) -> tuple[Table, Projection | None]:
    """The columns of numbers, words and times. Points become x and y, projected if in degrees."""
    text, projection = io.BytesIO(), None
    for batch, used in _batches(data):
        projection = used
        csv.write_csv(batch, text, csv.WriteOptions(include_header=not text.tell(), delimiter="\t"))
        check_size(text.tell())
    if not text.tell():
        raise InputError(EMPTY)
    return Table(text.getvalue(), decimal=".", separator="\t"), projection


def _batches(data: bytes) -> Iterator[tuple[pa.Table, Projection | None]]:
    file = parquet.ParquetFile(pa.BufferReader(data))
    about, schema = file.metadata, file.schema_arrow
    check_count(about.num_rows)
    check_width(len(schema))
    check_size(sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)))
    flat = [column for column in file.schema if column.path in schema.names]
    wanted = [column.path for column in flat if column.length <= _LONGEST]
    # As dictionaries, a long cell that many rows share is unpacked once.
    textual = [column.path for column in flat if column.physical_type == "BYTE_ARRAY"]
    file = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=textual)
    geometry, in_degrees = _geometry(schema)
    projection = None
    for batch in file.iter_batches(_CELLS // (len(wanted) + 1), columns=wanted):
        columns = []
        for name, cells in zip(batch.schema.names, batch.columns, strict=True):
            cells = _expanded(cells)
            if name == geometry:
                points = _points(cells.to_pylist())
                if in_degrees:
                    projection = projection or Projection(*np.nanmedian(points, axis=0))
                    points = projection.metres(points)
                unit = " (m)" if in_degrees else ""
                columns += [(f"x{unit}", points[:, 0]), (f"y{unit}", points[:, 1])]
            else:
                columns.append(_plain(name, cells))
        yield pa.table([cells for _, cells in columns], [name for name, _ in columns]), projection


def _expanded(cells: pa.Array) -> pa.Array:
    """A column with a value for each row, or with none if they are too long."""
    if isinstance(cells, pa.ExtensionArray):
        cells = cells.storage
    if not pa.types.is_dictionary(cells.type):
        return cells
    if "string" in str(cells.type) or "binary" in str(cells.type):
        longest = compute.max(compute.binary_length(cells.dictionary)).as_py() or 0
        if longest > _LONGEST:
            return pa.nulls(len(cells))
    return cells.dictionary_decode()


def _plain(name: str, cells: pa.Array) -> tuple[str, pa.Array]:
    """A heading, and cells that can be written on one line."""
    kind, name = cells.type, " ".join(name.split())
    if pa.types.is_duration(kind):
        ticks = cells.cast(pa.int64()).cast(pa.float64(), safe=False)
        return f"{name} (s)", compute.divide(ticks, _PER_SECOND[kind.unit])
    if pa.types.is_timestamp(kind):
        return name, cells.cast(pa.timestamp(kind.unit))  # in UTC
    if "string" in str(kind):
        return name, compute.replace_substring_regex(cells.cast(pa.string()), r"[\s\x00]+", " ")
    return name, pa.nulls(len(cells)) if "binary" in str(kind) else cells


def _geometry(schema: pa.Schema) -> tuple[str | None, bool]:
    """GeoParquet's column of points, unless there is an x too; and whether it is in degrees."""
    described = (schema.metadata or {}).get(b"geo")
    if not described or usual("x", [Name.of(name) for name in schema.names]):
        return None, False
    geo = json.loads(described)
    name = geo["primary_column"]
    system = geo["columns"][name].get("crs", {"type": "GeographicCRS"})  # the format's default
    return name, _is_geographic(system)


def _is_geographic(system: object) -> bool:
    """Whether the horizontal part of a coordinate system, in PROJJSON or text, is in degrees."""
    match system:
        case {"components": [horizontal, *_]} | {"source_crs": horizontal}:
            return _is_geographic(horizontal)
        case {"type": str(kind)}:
            return kind.endswith("GeographicCRS")
        case str():
            return "PROJC" not in system and bool(re.search("GEOG|^EPSG:4326$|CRS84$", system))
    return False


def _points(cells: list[bytes | None]) -> Floats:
    """The x and y of points in well-known binary: a byte order, a kind, and the coordinates."""
    points = np.full((len(cells), 2), np.nan)
    for row, cell in enumerate(cells):
        if cell is not None:
            kind, *place = struct.unpack_from("<Idd" if cell[0] else ">Idd", cell.ljust(21), 1)
            if kind % 1000 != 1 or len(cell) < 21:
                raise InputError("has shapes that are not points; save a row for each position")
            points[row] = place
    return points
