"""`fit` and `compare` give the numbers that release 6bbeb85 gave, under the same keys.

Sentences and new keys may change. If a number does, say in the commit why the old one was wrong.
"""

import json
import re
from pathlib import Path

import pytest

from vjpsweep.cli import main

FILMS = {
    "turns": "--dt 0.5 --t-final 30 --tracks 4 --sigma 0.05",
    "tumbles": "--dt 0.1 --t-final 6 --tracks 6",
}
RATES = {"turns": (0.2, 0.4), "tumbles": (0.7, 1.4)}
COMMANDS = {
    "fit-turns": "fit turns-0/1.csv --per-track",
    "fit-turns-pmcmc": "fit turns-0/1.csv --method pmcmc --set steps=2000 --log10-rate -2 1",
    "fit-tumbles": "fit tumbles-0/1.csv --model tumbles --set ess=100",
    "compare-turns": "compare turns-0 turns-1 --model turns --workers 1",
    "compare-tumbles": "compare tumbles-0 tumbles-1 --set ess=100 --workers 1",
}
# The stored numbers that were wrong. In the first condition the cells keep their direction for
# about as long as a track lasts, so the search for a persistence time ran to its end. The factor
# came from a refit of 36 angles, which its prior ruled.
CORRECTED = {
    "fit-turns": r"/persistence_time/(lower|upper)",
    "fit-turns-pmcmc": r"/persistence_time/(lower|upper)",
    "fit-tumbles": r"(/by_interval/\d)?/persistence_time/(estimate|upper)|/error_factor",
    "compare-turns": r"/(conditions/0(/films/\d)?|ratios/0)/persistence_time/(lower|upper)",
    "compare-tumbles": r"/(conditions/0(/films/0)?|ratios/0)/persistence_time/\w+",
}


def run(command):
    with pytest.raises(SystemExit) as ended:
        main(command.split())
    assert ended.value.code == 0


def write_films():
    for model, options in FILMS.items():
        for condition, rate in enumerate(RATES[model]):
            (folder := Path(f"{model}-{condition}")).mkdir()
            for seed in (1, 2):
                given = f"--model {model} --rate {rate} {options} --seed {seed}"
                run(f"simulate {given} --out {folder}/{seed}.csv")


def numbers(content, place=""):
    """Each number and switch, by its path."""
    if isinstance(content, dict | list):
        for key, item in content.items() if isinstance(content, dict) else enumerate(content):
            yield from numbers(item, f"{place}/{key}")
    elif not isinstance(content, str):
        yield place, content


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * ("compare" in n)) for n in COMMANDS]
)
def test_the_json_of_a_film_is_as_it_was(name, tmp_path, monkeypatch, capsys):
    stored = json.loads((Path(__file__).parent / f"{name}.json").read_text(encoding="utf-8"))
    monkeypatch.chdir(tmp_path)
    write_films()
    run(f"{COMMANDS[name]} --json")
    printed = json.loads(capsys.readouterr().out)
    assert set(stored) <= set(printed)
    then = {k: v for k, v in numbers(stored) if not re.fullmatch(CORRECTED[name], k)}
    now = dict(numbers(printed))
    expected = {k: pytest.approx(v, rel=1e-4) if type(v) is float else v for k, v in then.items()}
    assert {place: now.get(place, "missing") for place in then} == expected
