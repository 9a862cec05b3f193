import numpy as np
import pytest

import vjpsweep
from tests.tracks import writers
from tests.tracks.writers import DT, FORMATS, walks, with_gaps
from vjpsweep.core.errors import InputError

PLAIN = FORMATS["plain"][0](walks()).decode()


def flat(found):
    return [piece for pieces in found.pieces().values() for piece in pieces]


def angles(positions):
    steps = np.diff(positions @ [1, 1j])
    return np.angle(steps[1:] / steps[:-1])


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_the_same_angles_shuffled_and_with_gaps(read, name):
    write, label, dt = FORMATS[name]
    found = read(write(with_gaps(walks()).sample(frac=1, random_state=1)))
    assert (found.format, found.tracks, found.points, found.dt) == (label, 3, 45, dt)
    positions = walks()[["x", "y"]].to_numpy()
    expected = [positions[a:b] for a, b in [(0, 7), (8, 16), (16, 19), (21, 32), (32, 48)]]
    for piece, truth in zip(flat(found), expected, strict=True):
        np.testing.assert_allclose(piece, truth, rtol=1e-14)
        np.testing.assert_allclose(angles(piece), angles(truth), atol=1e-10)
    assert any("2 gaps" in warning for warning in found.warnings)


SPELLINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "code page": lambda text: text.replace("x,y", "x (µm),y (µm)").encode("cp1252"),
    "decimal comma": lambda text: text.replace(",", ";").replace(".", ","),
    "spaces and decimal comma": lambda text: text.replace(",", "  ").replace(".", ","),
    "quoted decimal comma": lambda text: "".join(
        ",".join(f'"{cell.replace(".", ",")}"' for cell in line.split(",")) + "\n"
        for line in text.splitlines()
    ),
    "padded": lambda text: text.replace(",", " , "),
    "capitals": str.upper,
    "title": lambda text: 'Film "3, of 2 May\n1,2,3\n\n' + text,
    "blank rows": lambda text: text.replace("\n", "\n\n,,,\n"),
    "remark": lambda text: text + "exported by hand\n",
    "cr": lambda text: text.replace("\n", "\r"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "row names": lambda text: "".join(
        f"{i},{line}\n" if i else f"{line}\n" for i, line in enumerate(text.splitlines())
    ),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spelling_makes_no_difference(read, name):
    found = read(SPELLINGS[name](PLAIN))
    assert (found.tracks, found.points, found.dt) == (3, 48, DT)
    np.testing.assert_allclose(np.concatenate(flat(found)), walks()[["x", "y"]], rtol=1e-14)


def test_columns_are_named_or_numbered(read):
    body = PLAIN.partition("\n")[2]
    expected = read(PLAIN).table()
    assert read(body, track=1, time="2", x=3, y=4).table().equals(expected)
    named = read("bug,when,u,v\n" + body, track="Bug", time="when", x="u", y="v")
    assert named.table().equals(expected)


def test_a_workbook_with_two_tables_needs_its_sheet(read):
    data = writers.workbook(a=writers.sheet(walks(2)), b=writers.sheet(walks(4)))
    with pytest.raises(InputError, match="--sheet"):
        read(data)
    assert read(data, sheet="b").tracks == 4


def test_ids_are_kept_as_written_and_in_natural_order(read):
    def ids(*names):
        rows = "".join(f"{name},{f},{f},1\n" for name in names for f in (0, 1))
        return list(read("track,frame,x,y\n" + rows).pieces())

    assert ids("1.10", "1.1") == ["1.1", "1.10"]
    assert ids(10, -1, 9, "None") == ["9", "10"]
    assert ids(2**60 + 1, 2**60) == [str(2**60), str(2**60 + 1)]


def test_mtrackj_clusters_do_not_share_tracks(read):
    cluster = "Cluster {}\nTrack 1\nPoint 1 0 0 1 1 1\nPoint 2 1 1 1 2 1\n"
    found = read("MTrackJ 1.5.1 Data File\n" + cluster.format(1) + cluster.format(2))
    assert list(found.pieces()) == ["1/1", "2/1"]
    assert "cut short" in found.warnings[0]


def test_each_format_gives_the_same_posterior(read):
    def estimates(write):
        pieces = flat(read(write(with_gaps(walks()).sample(frac=1, random_state=1))))
        return vjpsweep.fit([angles(piece) for piece in pieces], DT, "two-state").estimate

    first, *others = (estimates(write) for write, _, _ in FORMATS.values())
    assert others == [pytest.approx(first, rel=1e-6)] * len(others)
