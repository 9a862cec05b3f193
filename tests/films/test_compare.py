import errno
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vjpsweep
from vjpsweep.cli import main
from vjpsweep.cli.progress import Activity
from vjpsweep.films.film import Film
from vjpsweep.films.request import FitOptions
from vjpsweep.films.saved_fits import SavedFits
from vjpsweep.models.tumbles import tumbles

DT = 0.1
QUICK = {"dt": DT, "ess": 50, "evaluations": 1500, "starts": 1}
FLAGS = "--set ess=50 --set evaluations=1500 --set starts=1"


def write_film(file, rate, seed, dt=DT, frames=60):
    rng = np.random.default_rng(seed)
    swimmer = {"rate": rate, "tumble_time": 0.3, "tumble_diffusion": 8}
    tracks = [tumbles.simulate(rng, dt, frames * dt, **swimmer) for _ in range(8)]
    rows = [(i, frame, *xy) for i, track in enumerate(tracks) for frame, xy in enumerate(track)]
    Path(file).parent.mkdir(exist_ok=True)
    pd.DataFrame(rows, columns=["track", "frame", "x", "y"]).to_csv(file, index=False)


@pytest.fixture(scope="module")
def finished(tmp_path_factory, client):
    """A folder with two conditions, of which the second tumbles four times as often."""
    root = tmp_path_factory.mktemp("compare")
    for seed, (name, rate) in enumerate(
        [("wt/a", 0.4), ("wt/b", 0.4), ("=m/a", 1.6), ("=m/b", 1.6)]
    ):
        write_film(root / f"{name}.csv", rate, seed)
    found = vjpsweep.compare(root / "wt", root / "=m", out=root / "out", client=client, **QUICK)
    return root, found


@pytest.fixture
def found(finished, tmp_path, monkeypatch):
    """The comparison, in a copy of its folder. Only the first draws its pictures."""
    shutil.copytree(finished[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("vjpsweep.comparison._write_pictures", lambda *_: None)
    return finished[1]


@pytest.fixture
def again(found, client):
    """Compare into the same folder, and also give the number of films that were fitted."""

    def call(*conditions, **changes):
        totals = [0]
        arguments = QUICK | {"out": "out", "client": client} | changes
        result = vjpsweep.compare(*conditions, progress=lambda _, n: totals.append(n), **arguments)
        return result, totals[-1]

    return call


@pytest.fixture
def command(found, client, capsys):
    def call(line):
        with pytest.raises(SystemExit) as ending:
            main(["compare", *line.split(), "--scheduler", client.scheduler.address])
        return ending.value.code, *capsys.readouterr()

    return call


def test_conditions_and_ratios(found):
    wild, mutant = found["conditions"]
    (ratio,) = found["ratios"]
    assert (wild["name"], mutant["name"], ratio["name"]) == ("wt", "=m", "=m")
    assert ratio["rate"]["lower"] < 4 < ratio["rate"]["upper"]
    assert ratio["rate"]["estimate"] > 1 > ratio["persistence_time"]["estimate"]
    for name in ("rate", "persistence_time"):
        own = [film[name]["estimate"] for film in wild["films"]]
        assert wild[name]["estimate"] == pytest.approx(np.sqrt(np.prod(own)))
        assert ratio[name]["estimate"] == pytest.approx(
            mutant[name]["estimate"] / wild[name]["estimate"]
        )
    assert [row["every"] for row in wild["frame_rate"]][:3] == [1, 2, 4]
    assert "Compared with wt, =m has " in str(found).splitlines()[0]
    assert "earlier version" not in str(found)


@pytest.mark.slow
def test_a_film_has_the_numbers_of_its_own_fit(found):
    alone = vjpsweep.fit_tracks("wt/b.csv", "tumbles", **QUICK).summary
    film = found["conditions"][0]["films"][1]
    assert (film["rate"], film["model_fits"]) == (alone["rate"], alone["model_fits"])
    assert set(alone["warnings"]) <= {*film["warnings"], *film["doubts"]}


def test_the_files(found):
    assert json.loads(Path("out/comparison.json").read_bytes()) == found.summary
    table = pd.read_csv("out/films.csv")
    assert list(table["condition"]) == ["wt", "wt", "'=m", "'=m"]
    assert list(table["rate"]) == pytest.approx(list(found.films["rate"]))
    assert Path("out/comparison.png").read_bytes().startswith(b"\x89PNG")
    page = Path("out/comparison.html").read_text(encoding="utf-8")
    assert found["verdict"] in page
    assert page.count('<div class="plot"') == 3


def test_saved_fits_serve_any_order_and_name(found, again):
    Path("wt/a.csv").rename("wt/z.csv")
    result, fitted = again("=m", "wt")
    assert fitted == 0
    assert result["ratios"][0]["rate"]["upper"] == pytest.approx(
        1 / found["ratios"][0]["rate"]["lower"]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage",
    [('"fit"', '"fi'), ('"doubts"', '"doubt"'), ('"1":', '"3":'), ('"rate": [', '"rate": [1, ')],
)
def test_a_damaged_fit_is_made_again_alike(found, again, damage):
    file = min(Path("out/film-fits").glob("*.json"))
    file.write_text(file.read_text().replace(*damage))
    result, fitted = again("wt", "=m")
    assert fitted == 1
    assert result.films["rate"].equals(found.films["rate"])


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOTSUP])
def test_a_disk_without_locks_is_refused_as_for_a_sweep(again, number, monkeypatch):
    def refuse(*_):
        raise OSError(number, "No locks available")

    monkeypatch.setattr("fcntl.lockf", refuse)
    with pytest.raises(vjpsweep.InputError, match="no file locks"):
        again("wt", "=m", out="new")
    assert not Path("new").exists()


def test_a_folder_of_format_1_gives_its_numbers_with_no_new_fit(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parent / "format-1", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("vjpsweep.comparison._write_pictures", lambda *_: None)
    stored = json.loads(Path("out/comparison.json").read_bytes())
    result = vjpsweep.compare("tumbles-0", "tumbles-1", out="out", ess=100, progress=pytest.fail)
    assert result["lead"] == stored["lead"]
    for name in ("rate", "reorientation_rate", "tumble_time", "persistence_time"):
        assert result["ratios"][0][name] == pytest.approx(stored["ratios"][0][name])
    assert "saved by an earlier version" in str(result)


def test_a_folder_of_format_2_gives_its_numbers_with_no_new_fit(tmp_path, monkeypatch):
    here = Path(__file__).parent
    shutil.copytree(here / "format-2", tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr("vjpsweep.comparison._write_pictures", lambda *_: None)
    stored = json.loads((tmp_path / "comparison.json").read_bytes())
    options = {"ess": 100, "known": {"jitter": 0}, "prior": {"log10_rate": [-2, 1]}}
    film = here / "format-1" / "tumbles-0" / "1.csv"
    result = vjpsweep.compare(film, out=tmp_path, progress=pytest.fail, **options)
    caution, finding = result["verdict"].split(". ")
    assert "an earlier version, with weaker checks, judged 1 saved fit" in caution
    assert stored["verdict"].startswith(f"{finding[:-1]}; but ")
    assert "delete the folder film-fits" in str(result)
    (old,), (new,) = stored["conditions"][0]["films"], result["conditions"][0]["films"]
    assert [key for key in new if key in old] == list(old)
    assert all(new[name] == old[name] for name in [*stored["quantities"], "frame_rate", "doubts"])


def test_a_newer_format_is_refused(again):
    min(Path("out/film-fits").glob("*.json")).write_text('{"format": 3}')
    with pytest.raises(vjpsweep.InputError, match="newer format"):
        again("wt", "=m")


def test_the_key_holds_all_that_a_fit_depends_on():
    def key(
        model="tumbles", method=None, settings=None, prior=None, seed=0, dt=DT, end=3.0, known=None
    ):
        request = FitOptions(method, settings or {}, prior, seed, known).request(model)
        return SavedFits(None).key(Film.of_positions([np.array([[0, 1], [2, end]])], dt), request)

    changes = {"model": "turns", "method": "mcmc", "settings": {"ess": 60}, "seed": 1}
    changes |= {"prior": {"log10_rate": [-2, 1]}, "dt": 0.2, "end": 3.001, "known": {"jitter": 0}}
    assert key() == key(method="importance", settings={"ess": 600})
    assert len({key(), *(key(**{name: value}) for name, value in changes.items())}) == 9


def test_one_film_says_what_is_left_out(again):
    result, _ = again("wt/a.csv", "=m")
    assert "a has only one film, so the intervals leave out the spread" in result["warnings"][0]
    assert "one film cannot show the spread" in result["verdict"]


def test_a_copy_is_no_replicate(found, again):
    shutil.copy("wt/a.csv", "wt/copy.csv")
    result, _ = again("wt", "=m")
    assert result["ratios"] == found["ratios"]
    assert "copy.csv has the same tracks as" in result["warnings"][0]


def test_a_bad_file_is_named_and_loses_nothing(found, command):
    Path("wt/notes.txt").write_text("the lamp flickered")
    status, out, err = command(f"wt =m --dt {DT} {FLAGS} --out out --json")
    result = json.loads(out)
    assert status == 1
    assert f"left out {Path('wt/notes.txt')}: " in err
    assert result["ratios"] == found["ratios"]
    assert list(pd.read_csv("out/films.csv")["status"]).count("failed") == 1


def test_a_condition_with_no_film_has_no_ratio(command):
    Path("bad.csv").touch()
    status, out, _ = command(f"bad.csv wt --dt {DT} {FLAGS} --out out")
    assert (status, out[:31]) == (1, "No film of bad could be fitted,")


@pytest.mark.slow
def test_a_fit_that_fails_is_not_saved(found, client, own_methods):
    def broken(data, prior, rng):
        raise RuntimeError("no luck")

    vjpsweep.register_method("broken", broken, version=1)
    result = vjpsweep.compare("wt/a.csv", dt=DT, method="broken", out="out", client=client)
    assert "no luck" in result["failed"][0]["message"]
    assert len(list(Path("out/film-fits").glob("*.json"))) == 4


def test_finer_films_are_fitted_at_the_common_interval(found, again):
    """The finer film has the frames of one already fitted, with others between them."""
    coarse = pd.read_csv("=m/a.csv", dtype=str)
    coarse["frame"] = 2 * coarse["frame"].astype(int)
    between = coarse[coarse["frame"] > 0].assign(
        frame=lambda t: t["frame"] - 1, x=lambda t: t["x"].astype(float) + 0.3
    )
    pd.concat([coarse, between]).sort_values(["track", "frame"]).to_csv("fine.csv", index=False)
    result, fitted = again("wt", "fine.csv", dt=[DT, DT / 2])
    assert (fitted, result["dt"]) == (0, DT)
    assert result["conditions"][1]["films"][0]["rate"] == found["conditions"][1]["films"][0]["rate"]
    assert "(wt at 0.1 s; fine at 0.05 s)" in result["warnings"][0]


@pytest.mark.slow
def test_intervals_with_no_common_one(command):
    status, out, err = command(f"wt =m/a.csv --dt {DT} --dt 0.0704 {FLAGS} --out out")
    assert status == 0
    assert "the rates are not comparable" in out.splitlines()[0]
    assert "no near multiple in common" in err


@pytest.mark.slow
def test_coarse_frames_lead_with_the_reorientation_rate(again):
    write_film("coarse.csv", 0.4, seed=9, dt=1)
    result, _ = again("coarse.csv", dt=1)
    assert result["lead"] == "reorientation_rate"
    assert "The reorientation rate of coarse is" in result["verdict"]


@pytest.mark.slow
def test_turns(command):
    status, out, _ = command(f"wt/a.csv =m/a.csv --dt {DT} --model turns --json")
    (ratio,) = json.loads(out)["ratios"]
    assert status == 0
    assert ratio["rate"]["lower"] > 1 > ratio["persistence_time"]["estimate"]


@pytest.mark.slow
def test_an_interrupt_loses_nothing(command, again, monkeypatch):
    def interrupt(self, text, share=None):
        if text.startswith("1/2"):
            raise KeyboardInterrupt
        self._news = text, share

    write_film("wt/c.csv", 1, seed=10, frames=20)
    write_film("wt/d.csv", 1, seed=11, frames=20)
    monkeypatch.setattr(Activity, "say", interrupt)
    assert command(f"wt =m --dt {DT} {FLAGS} --out out")[0] == 130
    result, fitted = again("wt", "=m")
    assert (fitted, len(result.films)) == (1, 6)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("wt =m --out new", "does not establish the frame interval"),
        ("wt =m --dt 1 --out wt", "holds other files"),
        ("wt out --dt 1 --out out", "both for films and for the results"),
        ("wt =m --dt 1 --out new --method exact", "would fit turns"),
        ("wt =m --dt 1 --out new --model tumble", "did you mean 'tumbles'"),
        ("wt =m --dt 1 --out new --log10-sigma -3 0", "log10_sigma"),
    ],
)
def test_bad_input_writes_nothing(command, line, message):
    status, out, err = command(line)
    assert (status, out) == (2, "")
    assert message in err
    assert not Path("new").exists()
