"""Wide tables, single tracks, body parts, and the tables of particular programs."""

import os
import re
from pathlib import Path

import numpy as np
import pytest

from tests.tracks import writers
from tests.tracks.writers import walks
from vjpsweep.core.errors import InputError

FRAMES = 30
PLACES = walks(4, FRAMES)[["x", "y"]].to_numpy().reshape(4, FRAMES, 2).round(3)
PLACES = PLACES + np.arange(8).reshape(4, 1, 2) * 40


def table(header, row, frames=FRAMES):
    """In `row`, {a} to {d} are the x and y of four walks, {f} is the frame and {t} the time."""
    lines = [header] if header else []
    for f in range(frames):
        places = {key: f"{x:.3f},{y:.3f}" for key, (x, y) in zip("abcd", PLACES[:, f], strict=True)}
        lines.append(row.format(f=f, t=f / 10, **places))
    return "\n".join(lines) + "\n"


def assert_walks(found, which):
    pieces = [piece for pieces in found.pieces().values() for piece in pieces]
    assert found.tracks == len(which)
    np.testing.assert_allclose(pieces, PLACES[["abcd".index(key) for key in which]])


DLC = "scorer,n,n,n,n,n,n\nbodyparts,nose,nose,nose,tail,tail,tail\ncoords" + ",x,y,likelihood" * 2
DLC_MANY = (
    f"scorer{',n' * 12}\nindividuals{',m1' * 6}{',m2' * 6}\n"
    f"bodyparts{(',nose' * 3 + ',tail' * 3) * 2}\ncoords{',x,y,likelihood' * 4}"
)
ETHOVISION = (
    '"Number of header lines:","5"\n"Start time","01/02/2024 10:00:00.000"\n\n'
    '"Trial time","Recording time","X center","Y center","X nose","Y nose","Velocity"\n'
    '"s","s","cm","cm","cm","cm","cm/s"'
)
SLEAP = "track,frame_idx,instance.score,A.x,A.y,A.score,B.x,B.y,B.score"
# Header, row, options, the walks that are read, and the interval.
KINDS = {
    "numbered": ("frame,x1,y1,x2,y2", "{f},{a},{b}", {}, "ab", None),
    "number first": ("time (s),1x,1y,2x,2y", "{t},{a},{b}", {}, "ab", 0.1),
    "idTracker": ("X1,Y1,ProbId1,X2,Y2,ProbId2,", "{a},NaN,{b},NaN", {}, "ab", None),
    "idTracker, one": ("X1,Y1,ProbId1,", "{a},NaN", {}, "a", None),
    "AnimalTA": (
        "Frame,Time,X_Arena0_Ind0,Y_Arena0_Ind0,X_Arena1_Ind0,Y_Arena1_Ind0",
        "{f},{t},{a},{b}",
        {},
        "ab",
        0.1,
    ),
    "lettered": ("t,fishA_x,fishA_y,fishB_x,fishB_y", "{t},{a},{b}", {}, "ab", 0.1),
    "named": ("t,ann.x,ann.y,bob.x,bob.y", "{t},{a},{b}", {}, "ab", 0.1),
    "velocities": ("t,x1,y1,vx1,vy1,x2,y2,vx2,vy2", "{t},{a},{c},{b},{d}", {}, "ab", 0.1),
    "repeated names": (",ann,,bob,\nt,x,y,x,y", "{t},{a},{b}", {}, "ab", 0.1),
    "from pandas": ("t,x,y,x.1,y.1", "{t},{a},{b}", {}, "ab", 0.1),
    "own times": ("t1,x1,y1,t2,x2,y2", "{t},{a},{t},{b}", {}, "ab", 0.1),
    "one of a wide table": ("x1,y1,x2,y2", "{a},{b}", {"x": "x2", "y": "y2"}, "b", None),
    "bare": ("time (s),x,y", "{t},{a}", {}, "a", 0.1),
    "row numbers": ("id,time (s),x,y", "{f},{t},{a}", {}, "a", 0.1),
    "no header": ("", "{t},{a},{b}", {"time": 1, "x": 2, "y": 3}, "a", 0.1),
    "TRex": (
        "frame,time,VX,VY,X (cm),Y (cm),X#wcentroid (cm),Y#wcentroid (cm)",
        "{f},{t},{c},{b},{a}",
        {},
        "a",
        0.1,
    ),
    "EthoVision": (ETHOVISION, "{t},{t},{a},{b},-", {}, "a", 0.1),
    "EthoVision's nose": (ETHOVISION, "{t},{t},{a},{b},-", {"body_part": "nose"}, "b", 0.1),
    "SLEAP": (SLEAP, ",{f},0.9,{a},0.9,{b},0.9", {"body_part": "B"}, "b", None),
    "SLEAP, two": (
        SLEAP,
        "p,{f},1,{a},1,{b},1\nq,{f},1,{c},1,{d},1",
        {"body_part": "A"},
        "ac",
        None,
    ),
    "DeepLabCut": (DLC, "{f},{a},0.9,{b},0.9", {"body_part": "tail"}, "b", None),
    "DeepLabCut, two": (DLC_MANY, "{f},{a},1,{b},1,{c},1,{d},1", {"body_part": "nose"}, "ac", None),
    "parts of animals": (
        "t" + "".join(f",fish{n}_{p}_{v}" for n in "12" for p in ("head", "tail") for v in "xy"),
        "{t},{a},{b},{c},{d}",
        {"body_part": "tail"},
        "bd",
        0.1,
    ),
    "CellProfiler": (
        "ImageNumber,ObjectNumber,Location_Center_X,Location_Center_Y,TrackObjects_Label_50",
        "{f},1,{b},2\n{f},2,{a},1",
        {},
        "ab",
        None,
    ),
    "tracklets": ("ID,Tracklet ID,Frame,X,Y", "1{f},1,{f},{a}\n9{f},2,{f},{b}", {}, "ab", None),
}
SAVED = {
    "as it is": lambda text: text,
    "tabs": lambda text: text.replace(",", "\t"),
    "decimal comma": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";")),
    "capitals": str.upper,
    "small letters": str.lower,
    "title": lambda text: "Run 3, tank 2\nscale x,scale y\n\n" + text,
    "no last line end": lambda text: text.replace("\n", "\r\n").rstrip(),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_however_it_is_saved(read, kind, saved):
    header, row, options, which, dt = KINDS[kind]
    found = read(SAVED[saved](table(header, row)), **options)
    assert_walks(found, which)
    assert found.dt == dt


@pytest.mark.parametrize("kind", KINDS)
def test_spaces_give_the_right_tracks_or_a_refusal(read, kind):
    header, row, options, which, _ = KINDS[kind]
    try:
        found = read(table(header, row).replace(",", " "), **options)
    except InputError:
        assert kind not in ("numbered", "number first", "bare", "idTracker")
    else:
        assert_walks(found, which)


@pytest.mark.parametrize("lost", ["", "NaN", "NA", "-", "inf", "-Inf", "-nan(ind)"])
def test_a_lost_animal_leaves_a_gap(read, lost):
    lines = table("x1,y1,x2,y2", "{a},{b}").splitlines()
    lines[5] = ",".join([lost, lost, *lines[5].split(",")[2:]])
    lines[9] = ",".join([lost] * 4)
    found = read("\n".join(lines))
    lengths = {name: [len(piece) for piece in pieces] for name, pieces in found.pieces().items()}
    assert lengths == {"1": [4, 3, 21], "2": [8, 21]}


def test_an_empty_cell_between_spaces_is_refused(read):
    with pytest.raises(InputError, match="line 32: has 3 cells"):
        read(table("t,x1,y1,x2,y2", "{t},{a},{b}").replace(",", " ") + "3.0   1.5 2.5\n")


@pytest.mark.parametrize("kind", ["SLEAP", "DeepLabCut", "DeepLabCut, two", "parts of animals"])
def test_several_body_parts_need_a_choice(read, kind):
    header, row, _, which, _ = KINDS[kind]
    with pytest.raises(InputError, match="--body-part") as refusal:
        read(table(header, row))
    for part in re.findall(r"body parts \((.*?)\)", str(refusal.value))[0].split(", "):
        assert read(table(header, row), body_part=part).tracks == len(which)
    with pytest.raises(InputError, match="there is no 'wing'"):
        read(table(header, row), body_part="wing")


@pytest.mark.parametrize(
    ("header", "row", "warning"),
    [
        ("t,ann_x,ann_y,bob_x,bob_y", "{t},{a},{b}", "taken as an animal"),
        ("t,x1,y1,x2,y2", "{t},{a},{a}", "move together"),
        ("x1,y1,x2,y2", "{a},{b}", "each row was taken as the next frame"),
        (DLC, "{f},{a},0.1,{b},0.9", "30 points with a likelihood below"),
    ],
)
def test_what_is_assumed_is_said(read, header, row, warning):
    options = {"body_part": "nose"} if header is DLC else {}
    assert warning in " ".join(read(table(header, row), **options).warnings)


@pytest.mark.parametrize("header", ["", "a,b,c,d,e,f,g,h"])
@pytest.mark.parametrize("frames", [2, FRAMES])
def test_an_unnamed_wide_table_is_not_rows_of_x_and_y(read, header, frames):
    text = table(header, "{a},{b},{c},{d}", frames)
    with pytest.raises(InputError, match="head them x1, y1") as refusal:
        read(text)
    assert "--xy-rows" not in str(refusal.value)
    assert "rows may be frames" in " ".join(read(text, xy_rows=True).warnings)


def test_short_rows_of_x_and_y_are_told_their_option(read):
    text = "".join(",".join(map(str, row)) + "\n" for walk in PLACES for row in walk[:5].T)
    with pytest.raises(InputError, match="--xy-rows"):
        read(text)
    assert read(text, xy_rows=True).tracks == 4


def test_ids_under_an_unknown_name_are_pointed_out(read):
    text = table("bug,t,x,y", "7,{t},{a}\n8,{t},{b}")
    with pytest.raises(InputError, match=r"lines 2 and 3 .* give --track bug$"):
        read(text)
    assert_walks(read(text, track="bug"), "ab")


@pytest.mark.parametrize(
    "header", ["frame,n,x,y", "ImageNumber,ObjectNumber,Location_Center_X,Location_Center_Y"]
)
def test_unlinked_detections_are_refused_and_not_told_to_name_a_column(read, header):
    rng = np.random.default_rng(0)
    rows = (
        f"{f},{n},{x},{y}\n"
        for f in range(FRAMES)
        for n, (x, y) in enumerate(rng.permutation(PLACES[:, f]))
    )
    with pytest.raises(InputError, match=r"lines? \d.*never linked") as refusal:
        read(header + "\n" + "".join(rows))
    assert "--track" not in str(refusal.value)


def test_a_wide_workbook(read):
    rows = [[f / 10, *PLACES[:2, f].ravel()] for f in range(FRAMES)]
    assert_walks(read(writers.workbook(a=[["t (s)", "X 1", "Y 1", "X 2", "Y 2"], *rows])), "ab")


def test_icy_without_its_virtual_detections(read):
    spot = '<detection t="{}" x="{}" y="2.5" z="0" type="{}"/>'
    spots = "".join(spot.format(t, t + 1, 2 if t == 2 else 1) for t in range(5))
    tracks = "".join(f'<track id="{name}">{spots}</track>' for name in (-7, 500))
    found = read(f'<root><trackfile version="1"/><trackgroup>{tracks}</trackgroup></root>')
    xs = {name: [p[:, 0].tolist() for p in pieces] for name, pieces in found.pieces().items()}
    assert xs == {"-7": [[1, 2], [4, 5]], "500": [[1, 2], [4, 5]]}


AWKWARD = Path(os.environ.get("VJPSWEEP_TRACKS", "absent"), "..", "awkward")  # real files
SAMPLES = Path(__file__).with_name("samples")


@pytest.mark.parametrize(
    ("name", "options", "tracks", "points", "dt"),
    [
        ("wide-misread.txt", {}, 4, 240, None),
        ("wide-refused.csv", {}, 2, 82, None),
        ("dlc.csv", {}, 1, 50, None),
        ("single-track.csv", {}, 1, 80, 0.1),
        ("two-level-id.csv", {}, 6, 180, 0.1),
        ("two-level-id.csv", {"track": ["movie", "track_id"]}, 6, 180, 0.1),
        ("inf-missing.csv", {}, 3, 87, 0.1),
        ("text-time.csv", {}, 3, 60, 0.1),
        ("repeated-header.csv", {}, 4, 80, None),
        ("never-linked.csv", {}, 4, 120, None),
        ("icy-xml.xml", {}, 2, 40, None),
        ("real/idtracker_tadpoles.txt", {}, 4, 32_796, None),
        ("real/chlamydomonas_one_track.txt", {"time": 1, "x": 2, "y": 3, "z": 4}, 1, 2_231, 0.01),
        ("real/icy_faketracks.xml", {}, 16, 237, None),
    ],
)
def test_samples(read, name, options, tracks, points, dt):
    real = name.startswith("real/")
    if real and not AWKWARD.is_dir():
        pytest.skip("VJPSWEEP_TRACKS is not set")
    found = read(((AWKWARD if real else SAMPLES) / name).read_bytes(), **options)
    assert (found.tracks, found.summary()["points_kept"], found.dt) == (tracks, points, dt)


@pytest.mark.parametrize(
    ("header", "lone"),
    [
        ("x1,y1,x2,y2", "x3"),
        ("x1,y1,x2,y2", "Y3 (cm)"),
        ("1x,1y,2x,2y", "3y"),
        ("posx1,posy1,posx2,posy2", "posx3"),
        ("ann.x,ann.y,bob.x,bob.y", "cy.x"),
        ("X_Arena0_Ind0,Y_Arena0_Ind0,X_Arena1_Ind0,Y_Arena1_Ind0", "Y_Arena2_Ind0"),
        ("x,y,x,y", "x"),
    ],
)
def test_half_a_pair_is_named(read, header, lone):
    found = read(table(f"frame,{header},{lone}", "{f},{a},{b},{t}"))
    assert_walks(found, "ab")
    assert any(f"line 1: left out {lone!r} (column 6)," in text for text in found.warnings)


@pytest.mark.parametrize("first", ["x1,y1", "x,y"])
def test_a_misspelt_pair_beside_one_animal_is_named(read, first):
    found = read(table(f"frame,{first},x2,y_2", "{f},{a},{b}"))
    assert_walks(found, "a")
    assert any("'x2' (column 4), 'y_2' (column 5)" in text for text in found.warnings)


def test_half_a_pair_matters_only_for_the_chosen_body_part(read):
    header = "t,fish1_head_x,fish1_head_y,fish1_tail_x,fish1_tail_y,fish2_head_x"
    for part, warned in (("head", True), ("tail", False)):
        found = read(table(header, "{t},{a},{b},{t}"), body_part=part)
        assert any("left out" in text for text in found.warnings) == warned


@pytest.mark.parametrize("other", ["index", "day", "max1", "vx1", "x1_error", "Probability2"])
def test_other_columns_are_not_half_a_pair(read, other):
    found = read(table(f"frame,x1,y1,x2,y2,{other}", "{f},{a},{b},{t}"))
    assert not any("left out" in text for text in found.warnings)


@pytest.mark.parametrize("kind", KINDS)
def test_no_kind_has_half_a_pair(read, kind):
    header, row, options, *_ = KINDS[kind]
    assert not any("left out" in text for text in read(table(header, row), **options).warnings)


def test_half_a_pair_in_deeplabcut_is_named(read):
    header = "individuals,m1,m1,m2\nbodyparts,nose,nose,nose\ncoords,x,y,x"
    found = read(table(header, "{f},{a},{t}"), body_part="nose")
    assert_walks(found, "a")
    assert any("left out 'm2_nose_x' (column 4)" in text for text in found.warnings)
