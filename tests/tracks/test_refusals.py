import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.tracks.writers import FORMATS, walks
from vjpsweep.core import limits
from vjpsweep.core.errors import InputError
from vjpsweep.tracks import reader
from vjpsweep.tracks.tables import delimited

GOOD = "track,t,x,y\n1,0,0.5,0.5\n1,2,1.5,0.5\n1,4,2.5,1.5\n"
LONG = GOOD + "".join(f"2,{2 * i},1.5,2.5\n" for i in range(300))


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("", "is empty"),
        (b"II*\0\x08\0", "image"),
        (b"PK\x03\x04junk", "xlsx"),
        ("Dear colleague,\nhello\n", "not a track file"),
        ("track,t,x,y\n", "no points"),
        ("frame,x,y\n0,1,2\n0,3,4\n", "never linked"),
        ("id,frame,x,y\n1,0,1,2\n2,0,3,4\n", "never linked"),
        ("1 0 1.5 2.5\n1 1 2.5 3.5\n", "no header"),
        ("track,particle,t,x,y\n1,2,0,1,2\n", "choose with --track"),
        ("track,t,x (um),y (px)\n1,0,1,2\n", "differ in unit"),
        (GOOD + "1,6,abc,1\n", "line 5: x is 'abc'"),
        (GOOD + "1,6,1e99,1\n", "line 5: x is 1e.99, which is too large"),
        (GOOD + "1,6,2,5,1,5\n", "line 5: has 6 cells"),
        (GOOD + "1,6,2.", "middle of its last row"),
        (LONG + "1,6,2,5,1,5\n", "line 305: has 6 cells"),
        (GOOD + '"1,6,2,5\n1,8,1,1\n1",9,1,1\n', "quotation mark"),
        (GOOD.replace(",", ";") + "1;6;1,234;1\n", "--decimal"),
        ("track,frame,x,y\n1,0.5,1,2\n1,1,1,2\n", "--time"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><Tracks>&b;</Tracks>', "entities"),
        ("track;frame;x;y\n1;0;999;5\n1;1;1,001;6\n", "may mark thousands"),
        ("<Tracks><particle>", "well-formed"),
        ("<html></html>", "<html>"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_a_refusal_names_the_file_and_the_reason(read, content, reason):
    with pytest.raises(InputError, match=rf"spots\.dat: .*{reason}"):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trak": 1}, "^trak: .*'track'"),
        ({"dt": 0}, "^dt: "),
        ({"dt": "1"}, "^dt: "),
        ({"dt": float("nan")}, "^dt: "),
        ({"x": True}, "^x: "),
        ({"time_unit": "moons"}, "^time_unit: "),
        ({"encoding": "hex"}, "^encoding: "),
        ({"track": "trac"}, "no column 'trac'; did you mean 'track'"),
        ({"x": 9}, "from 1 to 4"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(InputError, match=message):
        read(GOOD, **options)


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        reader.read(tmp_path / "absent.csv")


@pytest.mark.parametrize("limit", ["POINTS", "TRACK_BYTES", "WORKBOOK_BYTES", "TABLE_COLUMNS"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError):
        read(FORMATS["xlsx"][0](walks()))


SCRAPS = [
    b"",
    b"\n",
    b"\r",
    b",",
    b"\t",
    b" ",
    b'"',
    b"-",
    b"e400",
    b"nan",
    b"9" * 30,
    b"<",
    b"\xff",
]
EDITS = st.tuples(
    st.integers(0, 2000), st.integers(0, 12), st.sampled_from(SCRAPS) | st.binary(max_size=3)
)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(edits=st.lists(EDITS, min_size=1, max_size=4))
def test_mangled_input_gives_a_result_or_one_line(read, name, edits):
    data = FORMATS[name][0](walks(2, 8).round(2))
    for place, length, scrap in edits:
        place %= len(data)
        data = data[:place] + scrap + data[place + length :]
    try:
        found = read(data, dt=2)
    except InputError as error:
        lines = str(error).splitlines()
        assert len(lines) == 1
        return
    json.dumps(found.summary(), allow_nan=False)
    table = found.table()
    assert table.notna().all(axis=None)
    aside = sum(count for reason, count in found.set_aside.items() if reason != "in no track")
    assert len(table) + aside == found.points


@pytest.mark.parametrize("row", range(210, 222))
def test_a_row_with_too_many_cells_is_found_wherever_the_blocks_begin(read, row, monkeypatch):
    whole = read(LONG).table()
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 100)
    assert read(LONG).table().equals(whole)
    lines = LONG.splitlines()
    lines[row] += ",5"
    with pytest.raises(InputError, match=f"line {row + 1}: has 5 cells, not 4"):
        read("\n".join(lines))


@pytest.mark.parametrize("name", ["session", "idtrackerai"])
@pytest.mark.parametrize(
    "option", [{"x": 1}, {"row_order": True}, {"body_part": "a"}, {"sheet": 1}]
)
def test_an_option_that_does_not_suit_the_format(read, name, option):
    with pytest.raises(InputError, match=f"{next(iter(option))}: this .*leave the option out"):
        read(FORMATS[name][0](walks()), **option)
