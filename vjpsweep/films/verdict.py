"""Whether a fit's leading number can be quoted, for any model.

Two checks measure how far it is wrong, as a factor: the same number fitted to fewer frames, and
the film's own memory of direction. Either counts only if its interval and the fit's do not
overlap. The number is approved only if a check could have refuted it, and none did.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from vjpsweep.core.finding import Finding, Severity
from vjpsweep.films.analysis import Analysis, quantities
from vjpsweep.fitting.fit_warnings import fit_warnings
from vjpsweep.measures.resampling import Estimate
from vjpsweep.models.film_model import IMPLIED_PERSISTENCE, Quantity

_SHORTEST_MEMORY = 2  # frames; a film cannot measure a shorter one
_MOST_EVENTS = 2  # in a frame, past which a refit tends to the top of its prior
_WIDEST = 10  # a factor: of an interval that is approved, and of an error that a check must see
_MOST_OF_PRIOR = 0.7  # the share of the prior's range that an approved interval may fill


class Verdict(NamedTuple):
    """What to make of a fit."""

    severity: Severity  # of the gravest finding
    error_factor: float  # 1 if no error is seen beyond chance
    sentence: str
    next_step: str
    doubts: list[str]  # the reasons, if the number is not approved
    warnings: list[str]  # those and the rest, the gravest first

    @property
    def status(self) -> str:
        return "ok" if self.severity == Severity.NOTE else "doubtful"

    @property
    def model_fits(self) -> bool:
        return self.severity <= Severity.COMPUTATION


class Check(NamedTuple):
    """A comparison of the fit with something that should agree with it."""

    ratio: float = 1.0  # the fitted number over the one that the check points to, if they differ
    detectable: float = math.inf  # the least factor that it would have shown
    warning: str = ""

    @property
    def factor(self) -> float:
        return max(self.ratio, 1 / self.ratio)


def verdict_on(analysis: Analysis) -> Verdict:
    """From the general checks and the model's own."""
    review, shown = analysis.review, quantities(analysis.request.film_model)
    lead = shown[review.lead]
    findings = [
        *_of_method(analysis, lead),
        *_of_prior_and_data(analysis, shown),
        *_of_checks(analysis, lead),
        *review.findings,
        *_of_limits(analysis),
        Finding(
            Severity.NOTE,
            "",
            f"The {lead.label} passed its checks.",
            f"Quote the {lead.label} with its interval and the frame interval, "
            f"{analysis.data.dt:g} s.",
        ),
    ]
    findings.sort(key=lambda each: -each.severity)
    gravest = next(each for each in findings if each.sentence)
    return Verdict(
        findings[0].severity,
        max(each.factor for each in findings),
        gravest.sentence,
        gravest.next_step,
        [each.warning or each.sentence for each in findings if each.severity],
        [each.warning for each in findings if each.warning],
    )


def frame_rate_check(quantity: Quantity, values: Mapping[int, Estimate], dt: float) -> Check:
    """The change in a quantity as frames are dropped. `values` are by stride.

    If any refit is clear of the first, the change is the largest to one that excludes its estimate.
    """
    first = values[1]
    refits = {every: value for every, value in values.items() if every > 1}
    if quantity.unit == "1/s":
        most = {every: max(first.estimate, _MOST_EVENTS / (every * dt)) for every in refits}
        refits = {every: value for every, value in refits.items() if value.estimate < most[every]}
    detectable = min((_detectable(first, value) for value in refits.values()), default=math.inf)
    if not any(_apart(first, value) for value in refits.values()):
        return Check(detectable=detectable)
    unit = f" {quantity.unit.replace('1/', 'per ')}".rstrip()
    checks = [
        Check(
            _ratio(first.estimate, value.estimate),
            detectable,
            f"frame rate: the {quantity.label} goes from {first.estimate:.3g} to "
            f"{value.estimate:.3g}{unit} when one frame in {every} is used, so it is not a "
            "property of the cells alone",
        )
        for every, value in refits.items()
        if not value.lower <= first.estimate <= value.upper
    ]
    return max(checks, key=lambda check: check.factor)


def memory_check(film: Estimate, model: Estimate, dt: float, reported: float) -> Check:
    """Compare two persistence times. The warning quotes the model's as it is `reported`."""
    if math.isnan(film.lower):
        return Check()
    seen, implied = (
        Estimate(*(max(end, _SHORTEST_MEMORY * dt) for end in time)) for time in (film, model)
    )
    is_measured = implied.lower > _SHORTEST_MEMORY * dt
    detectable = _detectable(seen, implied) if is_measured else math.inf
    if not _apart(seen, implied):
        return Check(detectable=detectable)
    meaning = (
        "so many of the fitted turns are small, or are undone"
        if film.estimate > model.estimate
        else "so the cells also turn in ways that the fit does not count, as by circling"
    )
    return Check(
        film.estimate / model.estimate,
        detectable,
        f"persistence: the cells keep their direction for {film.estimate:.3g} s, where the fit "
        f"implies {reported:.3g} s, {meaning}",
    )


def _of_checks(analysis: Analysis, lead: Quantity) -> Iterator[Finding]:
    review, dt = analysis.review, analysis.data.dt
    other_model = analysis.request.film_model.alternative(analysis.request.way)
    frame_rate = Check()
    if review.refits_comparable and not review.is_limit:
        values = {every: each.estimates[review.lead] for every, each in analysis.by_stride.items()}
        frame_rate = frame_rate_check(lead, values, dt)
    memory = _memory(analysis)
    sentences = {
        frame_rate: f"the {lead.label} depends on the frame rate, by a factor of about {{}}",
        memory: "the cells keep their direction about {} times "
        f"{'longer' if memory.ratio > 1 else 'less long'} than the fit implies",
    }
    for check, sentence in sentences.items():
        said = sentence.replace("{}", _rounded(check.factor))
        report = f"Report the {lead.label} together with the frame interval, {dt:g} s"
        if check.factor > review.tolerated:
            step = f"{report}, and compare it only between films at that interval. {other_model}"
            yield Finding(
                Severity.MISFIT, check.warning, f"NOT RELIABLE: {said}.", step, check.factor
            )
        elif check.warning:
            said = f"The model fits roughly: {said}."
            yield Finding(Severity.NOTE, check.warning, said, f"{report}.", check.factor)

    if review.is_limit:
        return
    more = "Film more tracks, longer ones, or at a shorter frame interval."
    if reach := _too_wide(analysis, lead):
        sentence = f"This film does not measure the {lead.label}: its interval {reach}."
        yield Finding(Severity.UNTESTED, "", sentence, more)
    elif not review.tested and min(frame_rate.detectable, memory.detectable) > _WIDEST:
        sentence = (
            f"The {lead.label} cannot be checked: in this film, an error of a factor of {_WIDEST} "
            "could pass unseen."
        )
        yield Finding(Severity.UNTESTED, "", sentence, more)


def _memory(analysis: Analysis) -> Check:
    if not (own := analysis.estimates.get(IMPLIED_PERSISTENCE)):
        return Check()
    least, most = analysis.review.implied_persistence or (own, own)
    film = analysis.persistence.time
    nearest = min(max(film.estimate, least.estimate), most.estimate)
    implied = Estimate(nearest, least.lower, most.upper)
    return memory_check(film, implied, analysis.data.dt, own.estimate)


def _too_wide(analysis: Analysis, lead: Quantity) -> str:
    """How the leading interval is too wide to quote, or empty."""
    name, ranges = analysis.review.lead, analysis.prior.ranges
    _, lower, upper = analysis.estimates[name]
    if name not in ranges:  # it is on a log scale, or is derived
        if lower > 0 and upper > _WIDEST * lower:
            return f"spans a factor of {_rounded(upper / lower)}"
        name, lower, upper = f"log10_{name}", 0, math.log10(upper / lower) if lower > 0 else 0
    low, high = ranges.get(name, (-math.inf, math.inf))
    return "fills most of its prior" if upper - lower > _MOST_OF_PRIOR * (high - low) else ""


def _of_method(analysis: Analysis, lead: Quantity) -> Iterator[Finding]:
    main, checked, name = analysis.main, analysis.by_stride[1], analysis.review.lead
    doubts = [f"the fit is doubtful: {main.fit.message}"] if main.fit.message else []
    other = checked.estimates[name]
    if not other.lower <= main.estimates[name].estimate <= other.upper:
        doubts.append(
            f"{main.method.name} disagrees with {checked.method.name}, which gives a {lead.label} "
            f"of {other.estimate:.3g}; use {checked.method.name}"
        )
    for doubt in doubts:
        sentence = "The fit is doubtful: the method may not have found the posterior."
        yield Finding(Severity.COMPUTATION, doubt, sentence, "Do as its warning says.")


def _of_prior_and_data(analysis: Analysis, shown: Mapping[str, Quantity]) -> Iterator[Finding]:
    """Too few data, and estimates at an edge of the prior."""
    request, review = analysis.request, analysis.review
    model, headline = request.film_model.model, next(iter(shown))
    set_by_film = request.film_model.prior_ranges(analysis.data).keys() - request.ranges.keys()
    for text, doubt, name in fit_warnings(
        analysis.fit, analysis.data, analysis.prior, request.way, model.parameters, model.observes
    ):
        from_film = bool(name) and model.parameters[name].key(name) in set_by_film
        if name == headline and from_film and not review.is_limit:
            # Such a prior already reaches as far as the frames can tell, so a wider one is no use.
            sentence = (
                f"NOT RELIABLE: the model does not suit these tracks, as the {shown[name].label} "
                "runs to the limit of what the frames can show."
            )
            yield Finding(
                Severity.UNSUITED, "", sentence, request.film_model.alternative(request.way)
            )
        elif name in review.unsettled and (name != headline or review.is_limit):
            continue
        elif name and not from_film and (doubt or (name == headline and shown[name].signed)):
            sentence = f"The {shown[name].label} is at an edge of its prior, which partly sets it."
            step = "Move the prior as the warning says, and fit again."
            yield Finding(Severity.UNTESTED, text, sentence, step)
        elif doubt and not name:
            sentence = "The fit is doubtful, for the reason in its first warning."
            yield Finding(Severity.UNTESTED, text, sentence, "Do as that warning says.")
        elif doubt or not name or shown[name].role != "nuisance":
            yield Finding(Severity.NOTE, text)


def _of_limits(analysis: Analysis) -> Iterator[Finding]:
    """What the film is too small to show."""
    warnings = []
    if rough := [str(k) for k, each in analysis.by_stride.items() if k > 1 and each.fit.message]:
        warnings.append(f"the rough fits of one frame in {', '.join(rough)} did not settle")
    if analysis.request.film_model.resamples_tracks and not analysis.main.cells.are_tracks:
        warnings.append(
            "there are too few tracks to allow for differences between cells, so the intervals "
            "hold for these cells alone; give more tracks"
        )
    if math.isnan(analysis.persistence.time.lower):
        warnings.append("the tracks are too short to give a persistence time")
    if len(analysis.by_stride) == 1:
        warnings.append("the tracks are too short to show how the fit depends on the frame rate")
    if not analysis.review.refits_comparable:
        warnings.append(
            "the model's parameters change their meaning with the frame interval, so the fits "
            "with frames dropped are no check; compare only films at one interval"
        )
    return (Finding(Severity.NOTE, warning) for warning in warnings)


def _ratio(one: float, other: float) -> float:
    """For numbers of opposite signs, 1 plus their difference over the smaller."""
    if one * other > 0:
        return one / other
    return 1 + abs(one - other) / max(min(abs(one), abs(other)), 1e-3 * abs(one - other))


def _detectable(one: Estimate, other: Estimate) -> float:
    """The least factor between two estimates, either way, at which their intervals part."""
    if not min(one.lower, other.lower) > 0:
        return math.inf
    return max(
        one.estimate / one.lower * other.upper / other.estimate,
        one.upper / one.estimate * other.estimate / other.lower,
    )


def _apart(one: Estimate, other: Estimate) -> bool:
    return one.upper < other.lower or other.upper < one.lower


def _rounded(factor: float) -> str:
    """To two figures, which is more than is known of it."""
    return f"{float(f'{factor:.2g}'):,.10g}"
