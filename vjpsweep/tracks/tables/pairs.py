"""Pairs of columns whose names differ only by x and y: animals, or points on an animal."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from vjpsweep.core.errors import InputError, suggest
from vjpsweep.tracks import units
from vjpsweep.tracks.tables.columns import Name, key_of


def _vocabulary(words: str) -> frozenset[str]:
    return frozenset(words.split())


_POSITION = _vocabulary("pos position coord coords coordinate location centroid center centre")
_ANIMAL = _vocabulary(
    "animal ind individual id subject track trajectory traj particle object obj cell arena well "
    "fish fly mouse rat ant bee bird worm larva tadpole bacterium agent male female"
)
_BODY = _vocabulary(
    "head nose snout beak eye ear neck body thorax abdomen spine back hip tail tip base wing fin "
    "leg paw foot hand knee shoulder antenna front rear mid middle left right top bottom min max"
)
_NOT_A_PLACE = _vocabulary(
    "vel velocity speed acc accel acceleration delta diff displacement step force sig sigma std "
    "sd var err error uncertainty size scale width resolution offset shift drift direction"
)
_RATES = _vocabulary("v a d")  # as in vx, ax and dx
_LENGTH = "|".join(unit for unit in units.LENGTHS if unit != "m")  # x_m may be the male's
_UNIT = re.compile(rf"\s*[(\[]\s*(m|{_LENGTH})\s*[)\]]$|([ _]in)?[ _/.,-]+({_LENGTH})$", re.I)


class ColumnPair(NamedTuple):
    """`columns` has x and y, and any others of the same name, such as z."""

    columns: dict[str, int]
    label: str  # its name, without the x
    part: str  # of the body, if that is what the label names
    heading: str = ""


def find(names: Sequence[Name], above: Sequence[str] = ()) -> list[ColumnPair]:
    """`above` is the row over the names, which may tell those of `x,y,x,y` apart."""
    texts = [unicodedata.normalize("NFKC", name.text[:200]) for name in names]
    unpaired = defaultdict(list)
    for i, text in enumerate(texts):
        unpaired[text.lower()].append(i)
    repeated = {text for text, places in unpaired.items() if len(places) > 1}
    by_key = {key_of(name.text): i for i, name in enumerate(names)}  # nose_frame has no unit
    by_key |= {name.key: i for i, name in enumerate(names)}
    pairs: list[ColumnPair] = []
    for i, text in enumerate(texts):
        stem = _UNIT.sub("", text)
        for letter in re.finditer("[xX]", stem):
            before, after = stem[: letter.start()], stem[letter.end() :]
            if partners := unpaired.get(f"{before}y{text[letter.end() :]}".lower()):
                columns = {"x": i, "y": partners.pop(0)}
                label = "_".join(filter(None, (s.strip(" _.-#:()[]") for s in (before, after))))
                if text.lower() in repeated:
                    start = max(pairs[-1].columns.values()) + 1 if pairs else 0
                    over = [cell for cell in above[start : i + 1] if cell]
                    label = "_".join(filter(None, [*over[-1:], label]))
                elif label:
                    columns |= _related_columns(before, after, by_key)
                if not _NOT_A_PLACE.intersection(_words(label)):
                    pairs.append(ColumnPair(columns, label, _part(label), text.lower()))
                break
    return pairs


def choose(pairs: list[ColumnPair], body_part: str | None, one_body: bool) -> list[ColumnPair]:
    """A pair for each animal. With `one_body`, a row is known to be of one animal."""
    if body_part is None:
        pairs = _without_variants(pairs)
        if any(not _core(pair.label) for pair in pairs):  # there is a plain x
            return [pair for pair in pairs if _is_numbered(pair.label)]
        if not (one_body or _are_parts(pairs)):
            return pairs
    if one_body:
        pairs = [pair._replace(part=pair.label) for pair in pairs]
    return of_part(pairs, body_part)


def of_part(pairs: list[ColumnPair], body_part: str | None) -> list[ColumnPair]:
    """Those of the body part that is asked for, or of the only one."""
    parts = list(dict.fromkeys(pair.part for pair in pairs))
    if body_part is None:
        if len(parts) > 1:
            listed = ", ".join(parts[:20])
            raise InputError(f"has several body parts ({listed}); choose one with --body-part")
        return pairs
    wanted = _words(body_part)
    matches = (
        [pair for pair in pairs if pair.part == body_part]
        or [pair for pair in pairs if "".join(_words(pair.part)) == "".join(wanted)]
        or [pair for pair in pairs if _words(pair.label) == wanted]
        or [pair for pair in pairs if list(filter(_is_body, _words(pair.label))) == wanted]
    )
    if not matches:
        hint = suggest(body_part, filter(None, parts))
        raise InputError(f"body_part: there is no {body_part!r}; {hint}")
    return matches


def are_numbered(pairs: list[ColumnPair]) -> bool:
    """Whether they are named as animals are: `x1`, `fishA_x` or `X_Arena0_Ind0`."""
    return all(_is_numbered(pair.label) for pair in pairs)


def naming_warnings(pairs: list[ColumnPair]) -> list[str]:
    """A warning, if the names do not show that each pair is an animal's position."""
    if are_numbered(pairs) or _are_parts(pairs):
        return []
    listed = ", ".join(repr(pair.label) for pair in pairs[:8])
    if len(pairs) == 1:
        return [f"the x and y of {listed} were taken as positions; if they are not, give --x, --y"]
    return [
        f"each pair of x and y ({listed}) was taken as an animal; if they are points on one, "
        "its turns are counted several times: choose one with --body-part"
    ]


def unmatched(names: Sequence[Name], pairs: list[ColumnPair]) -> list[ColumnPair]:
    """Columns named as an x or a y that are in none of `pairs`, each as half of a pair."""
    paired = {pair.columns[axis] for pair in pairs for axis in "xy"}
    heights = {pair.columns.get("z") for pair in pairs}  # which Motive heads Y
    patterns = {re.sub(r"\d+", "", names[i].key) for i in paired}
    halves = []
    for i, name in enumerate(names):
        if i in paired or i in heights:
            continue
        stem = _UNIT.sub("", unicodedata.normalize("NFKC", name.text[:200]))
        words = _words(stem)
        if re.sub(r"\d+", "", name.key) in patterns and not {"x", "y"}.intersection(words):
            words = _words(re.sub("([xXyY])", r" \1 ", stem))  # as in posx3
        axis = next((word for word in words if word in ("x", "y")), None)
        if axis and not _NOT_A_PLACE.intersection(words):
            words.remove(axis)
            label = "_".join(words)
            halves.append(ColumnPair({axis: i}, label, _part(label), name.text))
    return halves


def _related_columns(before: str, after: str, by_key: dict[str, int]) -> dict[str, int]:
    roles = {"z": "z", "t": "time", "time": "time", "frame": "frame", "likelihood": "likelihood"}
    bare = [" ".join(_core(side)) for side in (before, after)]  # source_frame, source_position_x
    keys = {
        key_of(f"{start}{word}{end}"): role
        for start, end in [*([bare] if any(bare) else []), (before, after)]
        for word, role in roles.items()
    }
    return {role: by_key[key] for key, role in keys.items() if key in by_key}


def _words(label: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z])(?=[A-Z])", " ", label).lower())


def _core(label: str) -> list[str]:
    return [word for word in _words(label) if word not in _POSITION]


def _is_body(word: str) -> bool:
    glued = (word.startswith(part) or word.endswith(part) for part in _BODY if len(part) > 3)
    return word in _BODY or any(glued)


def _is_tag(word: str) -> bool:
    return word.isdigit() or len(word) == 1


def _is_numbered(label: str) -> bool:
    return all(_is_tag(word) or word in _ANIMAL or word[:-1] in _ANIMAL for word in _core(label))


def _split(label: str) -> tuple[list[str], list[str]]:
    """The words that name the animal, and the rest."""
    animal: list[str] = []
    rest: list[str] = []
    naming = True
    for word in _words(label):
        naming = word in _ANIMAL or (naming and word.isdigit())
        (animal if naming else rest).append(word)
    return animal, rest


def _part(label: str) -> str:
    return "_".join(_split(label)[1]) or "centre"


def _are_parts(pairs: list[ColumnPair]) -> bool:
    if any(_is_body(word) for pair in pairs for word in _words(pair.label)):
        return True
    if are_numbered(pairs):
        return False
    animals = [tuple(_split(pair.label)[0]) for pair in pairs]
    numbered = [animal for animal in animals if len(animal) > 1]
    return len(set(numbered)) < len(numbered)


def _without_variants(pairs: list[ColumnPair]) -> list[ColumnPair]:
    """Without the likes of `vx1`, `x1_raw` and `x1 (cm)` beside `x1`."""
    by_number = defaultdict(list)
    for pair in pairs:
        core = _core(pair.label)
        by_number[tuple(filter(str.isdigit, core))].append((set(core), pair))
    kept = []
    for group in by_number.values():
        bases = {frozenset(words): pair.heading for words, pair in reversed(group)}
        for words, pair in group:
            derived = any(
                base < words and (words - base <= _RATES or not any(map(_is_body, base)))
                for base in bases
            )
            if not derived and bases[frozenset(words)] == pair.heading:
                kept.append(pair)
    if all(_RATES.intersection(_words(pair.label)) for pair in kept):
        return []
    return sorted(kept, key=lambda pair: pair.columns["x"])
