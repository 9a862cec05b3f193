"""A comparison in words: first what is in doubt, and then what differs."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from vjpsweep.core.quantity import Quantity, rounded, shown_unit, with_unit
from vjpsweep.films.comparison_result import ComparisonResult, Described, Ratio
from vjpsweep.films.film import FIT
from vjpsweep.track_stats.between_films import holds
from vjpsweep.track_stats.resampling import Estimate
from vjpsweep.tracks.spots import counted

_MOST_NAMED = 2  # differences, for each condition
_NOTABLE_SHARE = 0.2  # a difference in the moving share that is stated even if it could be chance
_BESIDE_A_FIT = ("moving_share", "taxis")  # which no model gives


class _Contrast(NamedTuple):
    """One number of a condition, against that of the first."""

    name: str  # in the description, or FIT
    text: str
    is_clear: bool


def verdict(result: ComparisonResult) -> str:
    """A sentence of doubts, if there are any, and a sentence of findings."""
    first = result.conditions[0]
    if not first.films:
        return f"No film of {first.name} could be fitted, so there is no ratio over it."
    quoted = [FIT if result.fitted else result.lead]
    clauses = []
    for ratio in result.ratios:
        contrasts = _contrasts(result, ratio)
        quoted += [each.name for each in contrasts]
        clauses.append(_clause(ratio.name, contrasts))
    findings = f"Compared with {first.name}, {'; '.join(clauses)}." if clauses else _alone(result)
    if "directed_speed" in quoted:  # which stands in for it
        quoted.append("speed")
    doubts = [*_doubts_of_numbers(result, quoted), *_doubts_of_films(result)]
    return f"Caution: {'; '.join(doubts)}. {findings}" if doubts else findings


def ruler_dependence(ratio: Ratio) -> str:
    """What to say of a ratio of turn rates that depends on the ruler."""
    tried = ratio.description.rulers
    sizes = listed([_size(at.estimates["turn_rate"]) for at in tried])
    cause = ", which hides more turns of slow cells" if ratio.hides_turns else ""
    return (
        f"the ratio of turn rates for {ratio.name} depends on the ruler{cause} "
        f"({sizes} at rulers of {listed([f'{at.ruler:g}' for at in tried])})"
    )


def error_dependence(ratio: Ratio) -> str:
    """What to say of a ratio of speeds that the error of the positions can explain."""
    return f"the ratio of speeds for {ratio.name} may come from the error of the positions"


def listed(words: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _doubts_of_numbers(result: ComparisonResult, quoted: Sequence[str]) -> Iterator[str]:
    """Of the numbers that the verdict quotes. Those with the same causes are named together."""
    labels = {name: each.label for name, each in result.description.quantities.items()}
    labels[FIT] = result.quantities[result.lead].label
    by_cause: dict[str, list[str]] = {}
    sound = set(quoted)  # in every film, though perhaps not as a ratio
    for name in dict.fromkeys(quoted):
        if films := [film.causes[name] for _, film in result.films if name in film.causes]:
            sound.remove(name)
            causes = ", ".join(dict.fromkeys(cause for film in films for cause in film))
            where = f"{len(films)} of {counted(len(result.films), 'film')} ({causes})"
            by_cause.setdefault(where, []).append(labels[name])
    for where, names in by_cause.items():
        yield f"the {listed(names)} {'is' if len(names) == 1 else 'are'} in doubt in {where}"
    for ratio in result.ratios:
        if ratio.depends_on_ruler and "turn_rate" in quoted:
            yield ruler_dependence(ratio)
        if ratio.speed_from_error and "speed" in sound:
            yield error_dependence(ratio)


def _doubts_of_films(result: ComparisonResult) -> Iterator[str]:
    if result.dt is None:
        sensitive = "rates" if result.fitted else "speeds"
        yield f"the frame intervals differ, so the {sensitive} are not comparable"
    if earlier := sum(film.has_earlier_checks for _, film in result.films):
        yield f"an earlier version, with weaker checks, judged {counted(earlier, 'saved fit')}"
    if any(len(condition.films) == 1 for condition in result.conditions):
        yield "one film cannot show the spread between films"
    if result.failed:
        yield f"{counted(len(result.failed), 'film')} could not be used"


def _alone(result: ComparisonResult) -> str:
    (only,), lead = result.conditions, result.quantities[result.lead]
    factor, unit = shown_unit(lead.unit, max(film.fitted_dt for film in only.films))
    value = Estimate(*(factor * end for end in only.estimates[result.lead]))
    is_known = math.isfinite(value.estimate)
    size = with_unit(rounded(value.estimate), unit) if is_known else "not known"
    share = _share(only.description)
    moving = f", and {share:.0%} of its tracks move" if share < 1 else ""
    return f"The {lead.label} of {only.name} is {size} ({_interval(value)}){moving}."


def _contrasts(result: ComparisonResult, ratio: Ratio) -> list[_Contrast]:
    """Those to quote: the first few that are clear, and those that are given in any case."""
    described, doubted = ratio.description, ratio.description.doubted
    has_sound_speed = "speed" not in doubted or "directed_speed" in doubted
    unwanted = "directed_speed" if has_sound_speed else "speed"
    contrasts = []
    for name, quantity in result.description.quantities.items():
        is_wanted = name in _BESIDE_A_FIT if result.fitted else name != unwanted
        if is_wanted and quantity.role == "headline":
            value = (described.differences or {}).get(name, described.estimates[name])
            contrast = _contrast(name, value, quantity)
            is_needed = name in ("turn_rate", "directed_speed")
            if name == "moving_share":
                contrast = contrast._replace(text=_shares(result, value))
                is_needed = abs(value.estimate) >= _NOTABLE_SHARE
            if contrast.is_clear or is_needed:
                contrasts.append(contrast)
    for name in dict.fromkeys([result.lead, *result.quantities]) if result.fitted else ():
        quantity = result.quantities[name]
        contrast = _contrast(FIT, ratio.differences.get(name, ratio.estimates[name]), quantity)
        if name == result.lead or (contrast.is_clear and quantity.role == "headline"):
            contrasts.append(contrast)
    clear = [each for each in contrasts if each.is_clear]
    ours = [each for each in clear if each.name in _BESIDE_A_FIT]
    others = [each for each in clear if each not in ours]
    others.sort(key=lambda each: each.name != result.lead and each.name in doubted)
    return [*ours, *others[:_MOST_NAMED], *(each for each in contrasts if not each.is_clear)]


def _contrast(name: str, value: Estimate, quantity: Quantity) -> _Contrast:
    """`value` is a ratio, or for a signed quantity a difference."""
    label, is_clear = quantity.label, not holds(value, 0 if quantity.signed else 1)
    if math.isnan(value.estimate) and not is_clear:
        text = ""
    elif quantity.signed:
        article = "an" if label.startswith(tuple("aeiou")) else "a"
        text = f"{article} {label} that differs by {value.estimate:+.3g} ({_interval(value)})"
    elif math.isnan(value.estimate):
        text = f"{_size(value)} times the {label}"
    else:
        text = f"{_size(value)} times the {label} ({_interval(value)})"
    return _Contrast(name, text, is_clear)


def _clause(condition: str, contrasts: Sequence[_Contrast]) -> str:
    clear = listed([each.text for each in contrasts if each.is_clear])
    unclear = listed([each.text for each in contrasts if each.text and not each.is_clear])
    if clear:
        return f"{condition} has {clear}" + (
            f", though {unclear} could be chance" if unclear else ""
        )
    if not unclear:
        return f"{condition} has no film that gives a ratio"
    if any(each.name == "moving_share" for each in contrasts):
        return f"{condition} has {unclear}, which more films would tell from chance"
    return f"{condition} has {unclear}, so no clear difference"


def _shares(result: ComparisonResult, difference: Estimate) -> str:
    first = _share(result.conditions[0].description)
    points = _interval(Estimate(*(100 * end for end in difference)))
    own = abs(first + difference.estimate)
    return f"{own:.0%} of its tracks moving against {first:.0%} (difference in points: {points})"


def _share(described: Described) -> float:
    share = described.estimates.get("moving_share")
    return share.estimate if share else math.nan


def _size(ratio: Estimate) -> str:
    if math.isfinite(ratio.estimate):
        return rounded(ratio.estimate)
    if ratio.lower > 0:
        return f"over {ratio.lower:.3g}"
    return f"under {ratio.upper:.3g}" if math.isfinite(ratio.upper) else "unknown"


def _interval(value: Estimate) -> str:
    ends = (rounded(end) if math.isfinite(end) else "∞" for end in (value.lower, value.upper))
    return f"95% interval {' to '.join(ends)}"
