import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vjpsweep
from tests.films.films import swimmers
from vjpsweep.cli.describe import FIGURES

FILM = swimmers(16, 160, rate=1, tumble_time=0.15, tumble_diffusion=20)
NUMBERS = ("speed", "alignment", "persistence_time", "turn_rate")


@pytest.fixture
def described(command):
    def call(line="", table=FILM):
        table.to_csv("a.csv", index=False)
        status, out, err = command(f"describe a.csv --json {line}")
        assert status == 0, err
        return json.loads(out, parse_constant=pytest.fail)

    return call


def test_the_command_gives_what_python_gives(described, command):
    found = described()
    assert found == vjpsweep.describe("a.csv").summary
    assert (found["ruler"], found["angle"], found["status"], found["problems"]) == (6, 60, "ok", [])
    assert found["speed"]["lower"] < 25 * (0.87 + 0.13 * 0.4) < found["speed"]["upper"]
    assert found["alignment"]["lower"] == 0
    text = command("describe a.csv")[1]
    assert "at a ruler of 6 units" in text
    assert "not the tumble rate" in text


def test_the_turn_rate_holds_as_frames_are_dropped_until_steps_outgrow_the_ruler(described):
    coarse = FILM[(FILM["t"] / 0.05).round() % 4 == 0]
    rates = [described("--ruler 12", film)["turn_rate"]["estimate"] for film in (FILM, coarse)]
    assert rates[1] == pytest.approx(rates[0], rel=0.15)
    outgrown = described("--ruler 3", coarse)
    assert outgrown["status"] == "doubtful"
    assert "longer than the ruler" in outgrown["warnings"][0]


def test_one_and_three_dimensions(described):
    tilted = FILM.assign(y=0.6 * FILM["y"], z=0.8 * FILM["y"])
    flat, deep = described(), described(table=tilted)
    assert [deep[n]["estimate"] for n in NUMBERS] == pytest.approx(
        [flat[n]["estimate"] for n in NUMBERS]
    )
    frames = np.arange(401)
    shuttle = pd.DataFrame({"track": 1, "t": frames / 2, "x": 0.5 + abs(frames % 40 - 20)})
    found = described("--ruler 4 --angle 120", shuttle)
    assert (found["turns_counted"], found["speed"]["estimate"]) == (19, 2)


def test_rows_have_the_files_own_ids_and_frames(described):
    frames = 100 + 2 * (FILM["t"] / 0.05).round().astype(int)
    table = FILM.assign(track=FILM["track"].map("={}".format), t=frames).rename(
        columns={"t": "frame"}
    )
    table.loc[table["track"] == "=3", ["x", "y"]] = np.random.default_rng(1).normal(
        0, 0.1, (161, 2)
    )
    found = described("--dt 0.05 --cells cells.csv --events events.csv", table)
    cells, events = pd.read_csv("cells.csv", index_col="track"), pd.read_csv("events.csv")
    assert sorted(cells.index) == sorted(f"'={i}" for i in range(16))
    assert cells["set_aside"].dropna().to_dict() == {"'=3": "in immobile tracks"}
    assert cells["turns_counted"].sum() == len(events) == found["turns_counted"] > 20
    own = events.assign(track=events["track"].str[1:]).merge(table, on=["track", "frame"])
    np.testing.assert_allclose(own["x_x"], own["x_y"], rtol=1e-8)
    assert len(own) == len(events)


def test_units(described, command):
    plain, scaled = described("--ruler 6"), described("--pixel-size 0.5 --ruler 3")
    assert scaled["speed"]["estimate"] == pytest.approx(plain["speed"]["estimate"] / 2)
    assert (scaled["turn_rate"], scaled["length_unit"]) == (pytest.approx(plain["turn_rate"]), "µm")
    slow = FILM.assign(t=FILM["t"] * 6_000).rename(columns={"x": "x (nm)", "y": "y (nm)"})
    rate = described("--ruler 6", slow)["turn_rate"]["estimate"]
    assert rate == pytest.approx(plain["turn_rate"]["estimate"] / 6_000)
    text = command("describe a.csv --ruler 6")[1]
    assert f"{3600 * rate:.3g} [" in text
    assert "nm/h" in text


def test_a_change_shows_in_the_time_course(described):
    steps = FILM.groupby("track")[["x", "y"]].diff().fillna(0)
    slowed = steps.mul(np.where(FILM["t"] > 4, 0.4, 1), axis=0).groupby(FILM["track"]).cumsum()
    found = described(table=FILM.assign(**slowed))
    course = pd.DataFrame(found["time_course"]).set_index("t")["speed"]
    assert course[4.3:].max() < 12 < 20 < course[:3.7].min()
    assert [problem["kind"] for problem in found["problems"]] == ["changing"]


@pytest.mark.slow
def test_fit_and_compare_give_the_same_numbers(described, command):
    found = described("--ruler 8")
    fit = json.loads(command("fit a.csv --ruler 8 --json")[1])
    coarse = swimmers(16, 80, dt=0.1, seed=2, rate=3, tumble_time=0.15, tumble_diffusion=20)
    coarse.to_csv("b.csv", index=False)
    compared = json.loads(command("compare a.csv b.csv --model none --ruler 8 --json")[1])
    for other in (fit, compared["conditions"][0], compared["conditions"][0]["films"][0]):
        assert {n: other["description"][n] for n in NUMBERS} == {n: found[n] for n in NUMBERS}
    assert compared["ratios"][0]["description"]["turn_rate"]["lower"] > 1
    assert "times the turn rate" in compared["verdict"]
    assert "speeds are not comparable" in compared["verdict"]
    assert "leave out ess" in command("compare a.csv b.csv --model none --set ess=9")[2]


@pytest.mark.slow
@pytest.mark.parametrize("axes", ["x", "xy"])
def test_the_report_and_its_figures(described, axes):
    figures = " ".join(f"--figure {kind}={kind}.png" for kind in FIGURES)
    described(f"--window 1 7 --report a.html {figures}", FILM[["track", "t", *axes]])
    assert all(Path(f"{kind}.png").read_bytes().startswith(b"\x89PNG") for kind in FIGURES)
    page = Path("a.html").read_text(encoding="utf-8")
    assert (page.count('data-kind="plot"'), "Not drawn:" in page) == (8, False)
    assert f"vjpsweep {vjpsweep.__version__}" in page
    assert "Only the part from 1 to 7 s was used." in page
    assert "(outside the window)" in page


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--ruler 0", "--ruler: 0.0 will not do"),
        ("--angle 180", "--angle: 180.0 will not do"),
        ("--pixel-size nan", "--pixel-size: nan"),
        ("--window 5 1", "--window: "),
        ("--cells a.csv", "is the file of tracks"),
        ("--cells b.csv --events b.csv", "is also --cells"),
        ("--figure size=a.png", "did you mean 'sizes'"),
    ],
)
def test_bad_input(command, line, message):
    FILM.to_csv("a.csv", index=False)
    status, out, err = command(f"describe a.csv {line}")
    assert (status, out, os.listdir()) == (2, "", ["a.csv"])
    assert message in err


@pytest.mark.parametrize("rows", [2, 3, 12])
def test_a_tiny_film_has_what_can_be_had(described, rows):
    found = described("--ruler 20", FILM[:rows])
    assert found["speed"]["estimate"] > 0
    assert (found["turn_rate"]["estimate"], found["status"]) == (None, "doubtful")


def test_a_target_and_allowed_problems_are_options(described, command):
    carried = FILM.assign(x=FILM["x"] + 20 * FILM["t"])
    assert described(table=carried)["status"] == "doubtful"
    found = described("--allow flow --allow noise --towards -1e5 0", carried)
    assert (found["status"], found["options"]["allow"]) == ("ok", ["flow", "noise"])
    assert found["taxis"]["upper"] < 0
    status, _, err = command("describe a.csv --allow flows")
    assert status != 0
    assert "--allow: ['flows'] will not do" in err
