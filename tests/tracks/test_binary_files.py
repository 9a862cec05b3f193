import bz2
import gzip
import io
import json
import lzma
import pickle
import struct
import zipfile

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io
from pyarrow import parquet

import vjpsweep
from tests.tracks.writers import DT, FORMATS, cube, hdf5, walks, zipped
from vjpsweep.core import limits
from vjpsweep.core.errors import InputError

PLAIN = FORMATS["plain"][0](walks())


def saved(save, *content):
    save(data := io.BytesIO(), *content)
    return data.getvalue()


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a": data})]
)
@pytest.mark.parametrize("name", ["plain", "xlsx", "session", "parquet", "idtrackerai"])
def test_a_packed_file_reads_as_the_file(read, pack, name):
    data = FORMATS[name][0](walks())
    assert read(pack(data)).table().equals(read(data).table())


REFUSED = {
    "npz": (saved(np.savez, np.ones(3)), "TRex.*csv"),
    "npy": (saved(np.save, np.ones(3)), "idtracker.ai.*CSV"),
    "mat": (saved(scipy.io.savemat, {"x": np.ones(3)}), "writetable"),
    "pickle": (pickle.dumps({"x": 1}), "pickle.*to_csv"),
    "packed pickle": (gzip.compress(pickle.dumps({"x": 1}, 0)), "pickle.*to_csv"),
    "slp": (hdf5({"frames": [1], "instances": [1]}), "Export Analysis"),
    "deeplabcut": (hdf5({"df_with_missing/table": [1]}), "DeepLabCut.*CSV"),
    "ims": (hdf5({"DataSet/a": [1], "DataSetInfo/a": [1]}), "Imaris.*CSV"),
    "other hdf5": (hdf5({"a": [1]}), "save a CSV"),
    "short hdf5": (hdf5({"a": [1]})[:200], "damaged"),
    "mp4": (b"\0\0\0\x20ftypisom", "film.*CSV"),
    "sqlite": (b"SQLite format 3\0", "FastTrack.*CSV"),
    "ods": (zipped({"mimetype": "", "content.xml": ""}), "save it as CSV"),
    "two files": (zipped({"a.csv": PLAIN, "b.csv": PLAIN}), "2 files.*'a.csv'"),
    "zip with bzip2": (zipped({"a.csv": PLAIN}, zipfile.ZIP_BZIP2), "unpack it"),
    "short gzip": (gzip.compress(PLAIN)[:-30], "damaged"),
    "nested": (gzip.compress(gzip.compress(gzip.compress(PLAIN))), "archive of archives"),
    "unknown": (b"\x07\x01\0\0\x09", "CSV from the program that wrote it"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_other_binary_files_are_refused_with_a_way_out(read, name):
    data, way_out = REFUSED[name]
    with pytest.raises(InputError, match=way_out):
        read(data)


@pytest.mark.parametrize("name", ["gzip", "zip", "parquet", "sleap-hdf5", "idtrackerai"])
def test_what_is_unpacked_is_bounded(read, monkeypatch, name):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 500)
    with pytest.raises(InputError, match="unpacks to over 500 bytes"):
        read(FORMATS[name][0](walks()))


@pytest.mark.parametrize("way", ["external link", "soft link", "virtual", "external storage"])
def test_nothing_outside_an_hdf5_file_is_read(read, tmp_path, way):
    other, shape = tmp_path / "other.h5", (16, 3, 2)
    other.write_bytes(FORMATS["idtrackerai"][0](walks()))
    with h5py.File(tmp_path / "own.h5", "w") as file:
        if way == "virtual":
            layout = h5py.VirtualLayout(shape, float)
            layout[:] = h5py.VirtualSource(other, "trajectories", shape)
            file.create_virtual_dataset("trajectories", layout)
        elif way == "external storage":
            file.create_dataset("trajectories", shape, float, external=[(str(other), 0, 768)])
        else:
            name = "trajectories" if way == "external link" else "away"
            file[name] = h5py.ExternalLink(other, "trajectories")
            if way == "soft link":
                file["trajectories"] = h5py.SoftLink("/away")
    with pytest.raises(InputError, match="links are not followed"):
        read((tmp_path / "own.h5").read_bytes())


@pytest.mark.parametrize("order", [(0, 3, 2, 1), (1, 2, 3, 0), (1, 0, 2, 3)])
def test_sleap_body_parts_and_scores(read, order):
    positions = np.stack([cube(walks()) + shift for shift in (0, 5, 9, 12)], axis=2)
    scores = np.ones(positions.shape[:3])
    scores[0, :4, 1] = 0.2
    arrays = {
        "tracks": positions.transpose(order),
        "point_scores": scores.transpose([axis for axis in order if axis != 3]),
        "node_names": [b"head", b"thorax", b"wing", b"tail"],
        "track_names": [b"a", b"b", b"c"],
    }
    with pytest.raises(InputError, match=r"head, thorax.*--body-part"):
        read(hdf5(arrays))
    found = read(hdf5(arrays), body_part="thorax", dt=1)
    np.testing.assert_array_equal(found.pieces()["b"][0], positions[1, :, 1])
    assert "kept 4 points with a likelihood below 0.6" in found.warnings[0]


def test_parquet_with_dates_names_and_columns_of_other_kinds(read):
    spots = walks()
    table = pd.DataFrame(
        {
            "track": pd.Categorical("cell\n" + spots.track.astype(str)),
            "t": pd.Timestamp("2024-01-31", tz="UTC") + pd.to_timedelta(spots.frame * DT, "s"),
            "outline": [[1, 2]] * len(spots),
            "picture": b"\0\xff",
            "remark": "long " * 200,
        }
    ).join(spots[["x", "y"]])
    found = read(table.set_index("t").to_parquet())
    assert (found.tracks, found.points, found.dt, found.warnings) == (3, 48, DT, [])


def in_degrees(east, north):
    """GeoParquet of one track, from metres around 10° E, 60° N."""
    degree = 6_371_000 * np.pi / 180  # and half that from east to west, at 60°
    places = zip(10 + 2 * east / degree, 60 + north / degree, strict=True)
    points = [struct.pack("<BIdd", 1, 1, *place) for place in places]
    geo = {"primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB"}}}
    columns = {"frame": range(len(points)), "geometry": points}
    table = pa.table(columns, metadata={"geo": json.dumps(geo)})
    return saved(lambda file: parquet.write_table(table, file))


def test_a_target_is_in_degrees_if_the_file_is(tmp_path):
    along = np.arange(40.0) + np.random.default_rng(1).normal(0, 0.02, (2, 40))
    (file := tmp_path / "north-east.parquet").write_bytes(in_degrees(*along))
    for towards, taxis in [((10.02, 60.01), 1), ((9.98, 59.99), -1), ((10.02, 59.99), 0)]:
        found = vjpsweep.describe(file, dt=1, towards=towards)["taxis"]["estimate"]
        assert found == pytest.approx(taxis, abs=0.03)
    with pytest.raises(InputError, match="500 is not a latitude"):
        vjpsweep.describe(file, dt=1, towards=(10, 500))


def test_degrees_are_projected_so_that_angles_are_true(read):
    east, north = (walks(1)[axis].to_numpy() for axis in "xy")
    found = read(in_degrees(east, north), dt=1)
    steps = np.diff(found.table()[["x", "y"]], axis=0)
    np.testing.assert_allclose(steps, np.diff([east, north]).T, rtol=1e-4)
    assert found.length_unit == "m"
    assert "projected" in found.warnings[0]


def test_a_sheet_that_holds_a_csv_file_in_its_first_column(read, tmp_path):
    lines = ["track;frame;x;y", "1;0;1,5;2", "1;1;2,5;3"]
    pd.Series(lines).to_excel(tmp_path / "a.xlsx", header=False, index=False)
    assert read((tmp_path / "a.xlsx").read_bytes(), dt=2).table().x.tolist() == [1.5, 2.5]


def test_parquet_gives_the_positions_of_its_csv_to_the_bit(read):
    """Saved sweeps and fits hold digests of them."""
    spots = walks(3, 200)
    as_csv = read(spots.to_csv(index=False), dt=2).table()
    assert read(spots.to_parquet(), dt=2).table().equals(as_csv)
