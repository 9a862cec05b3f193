"""Whether a fit's leading number can be quoted, for any model.

Two checks measure how far it is wrong, as a factor: the same number fitted to fewer frames, and
the film's own memory of direction. Either refutes it if their intervals do not overlap. But wide
intervals overlap whatever the truth, so it is approved only if the estimates themselves agree, and
a check could have refuted it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from vjpsweep.core.finding import Finding, Interface, Severity, unsuited, worded
from vjpsweep.core.quantity import Quantity, amount
from vjpsweep.films.analysis import CHECKED_ANGLES, Analysis, error_in_steps
from vjpsweep.films.film import FilmProblem
from vjpsweep.films.result import Status
from vjpsweep.fitting.fit_warnings import Concern
from vjpsweep.track_stats.resampling import Estimate

_SHORTEST_MEMORY = 2  # frames; a film cannot measure a shorter one
_MOST_EVENTS = 2  # in a frame, past which a refit tends to the top of its prior
_WIDEST = 10  # a factor: of an interval that is approved, and of an error that a check must see
_MOST_OF_PRIOR = 0.7  # the share of the prior's range that an approved interval may fill
# The factors within which estimates agree: the next refit's, a coarser one's, and the memory's.
_NEXT_AGREES, _COARSER_AGREES, _MEMORY_AGREES = 1.5, 2.5, 2.0
_PROBLEMS = {
    "jumps": "the tracks have many jumps",
    "immobile": "some tracks are immobile",
    "flow": "the tracks share a direction",
    "changing": "the film changes over time",
    "smoothed": "the positions were smoothed",
    "repeated": "many positions are repeated",
    "depth": "the cells also move in z",
    "noise": "error or diffusion makes up much of a step",
    "circling": "the cells circle",
}


class Verdict(NamedTuple):
    """What to make of a fit."""

    severity: Severity  # of the gravest finding
    error_factor: float  # 1 if no error is seen beyond chance
    sentence: str
    next_step: str
    doubts: list[str]  # the reasons, if the number is not approved
    warnings: list[str]  # those and the rest, the gravest first

    @property
    def status(self) -> Status:
        return "ok" if self.severity == Severity.NOTE else "doubtful"

    @property
    def model_fits(self) -> bool:
        return self.severity <= Severity.COMPUTATION


class Check(NamedTuple):
    """A comparison of the fit with something that should agree with it."""

    ratio: float = 1.0  # the fitted number over the one that the check points to, if they differ
    detectable: float = math.inf  # the least factor that it would have shown
    warning: str = ""
    by_chance: bool = False  # whether the intervals overlap, so that chance could explain `ratio`

    @property
    def factor(self) -> float:
        return max(self.ratio, 1 / self.ratio)


def verdict_on(analysis: Analysis, interface: Interface = "python") -> Verdict:
    """From the film's problems, the general checks and the model's own."""
    review, concerns = analysis.review, analysis.concerns
    lead, at_limit = analysis.quantities[review.lead], list(_unsuited(analysis))
    if any(each.severity == Severity.UNSUITED for each in [*at_limit, *review.findings]):
        concerns = [each for each in concerns if not each.parameter]  # no other prior would help
    findings = [
        *(_of_problem(problem, analysis) for problem in analysis.film.problems),
        *_of_error(analysis),
        *at_limit,
        *_of_method(analysis, lead),
        *_of_prior_and_data(analysis, concerns),
        *_of_checks(analysis, lead),
        *review.findings,
        *_of_limits(analysis),
        Finding(
            Severity.NOTE,
            "",
            f"The tracks differ somewhat from the model, but the {lead.label} passed its checks."
            if any(each.warning for each in review.statistics)
            else f"The {lead.label} passed its checks.",
            f"Quote the {lead.label} with its interval and the frame interval, "
            f"{analysis.main.data.dt:g} s.",
        ),
    ]
    findings.sort(key=lambda each: -each.severity)
    gravest = next(each for each in findings if each.sentence)
    next_step = worded(gravest.next_step, interface).rstrip()
    if analysis.every > 1:
        next_step += (
            f" Only {frames_used(analysis.every)} was fitted; to use more, the positions must be "
            "more precise."
        )
    return Verdict(
        findings[0].severity,
        max(each.factor for each in findings),
        gravest.sentence,
        next_step.lstrip(),
        [worded(each.warning or each.sentence, interface) for each in findings if each.severity],
        [worded(each.warning, interface) for each in findings if each.warning],
    )


def frames_used(every: int) -> str:
    """Such as "one frame in 2"."""
    return "every frame" if every == 1 else f"one frame in {every}"


def _of_problem(problem: FilmProblem, analysis: Analysis) -> Finding:
    """A problem that can bias the fit is a doubt, and any other a warning."""
    if not problem.biases_fit(analysis.request.film_model.model):
        return Finding(Severity.NOTE, problem.warning)
    sentence = f"NOT RELIABLE: {_PROBLEMS[problem.kind]}, which can bias the estimates."
    return Finding(Severity.FILM, problem.warning, sentence, problem.remedy)


def _of_error(analysis: Analysis) -> Iterator[Finding]:
    """An error of positions that is too large for the model, and what was done about it."""
    film_model, error = analysis.request.film_model, error_in_steps(analysis.film)
    if error <= film_model.most_error:
        return
    seen = (
        f"the positions err by {error:.2g} of a step, and {film_model.model.name} allows for "
        f"{film_model.most_error:g} at most"
    )
    if analysis.every > 1:
        done = f"{frames_used(analysis.every)} was fitted, {analysis.main.data.dt:g} s apart"
        yield Finding(Severity.NOTE, f"frames dropped: {seen}, so {done}")
    else:
        yield Finding(
            Severity.UNSUITED,
            f"{seen}; dropping frames cannot mend that in this film",
            "NOT RELIABLE: the error of the positions is too large for the model.",
            "Track the cells more precisely, or film longer tracks at a longer frame interval.",
        )


def frame_rate_check(quantity: Quantity, values: Mapping[int, Estimate], dt: float) -> Check:
    """The change in a quantity as frames are dropped. `values` are by stride, the fit's first.

    The change is the largest to a refit whose interval excludes the fit's estimate. The next
    refit has the most data, so it counts however wide its interval is.
    """
    (_, first), *others = values.items()
    refits = dict(others)
    if quantity.unit == "1/s":
        most = {every: max(first.estimate, _MOST_EVENTS / (every * dt)) for every in refits}
        refits = {every: value for every, value in refits.items() if value.estimate < most[every]}
    detectable = min((_detectable(first, value) for value in refits.values()), default=math.inf)
    by_chance = not any(_apart(first, value) for value in refits.values())
    meaning = "" if by_chance else ", so it is not a property of the cells alone"
    checks = []
    for every, value in refits.items():
        is_next, ratio = every == min(refits), _ratio(first.estimate, value.estimate)
        limit = _NEXT_AGREES if is_next else _COARSER_AGREES
        is_excluded = not value.lower <= first.estimate <= value.upper
        if (is_next or is_excluded) and not (by_chance and 1 / limit <= ratio <= limit):
            warning = (
                f"frame rate: the {quantity.label} goes from "
                f"{amount(first.estimate, quantity.unit, dt)} to "
                f"{amount(value.estimate, quantity.unit, dt)} when {frames_used(every)} is "
                f"used{meaning}"
            )
            checks.append(Check(ratio, detectable, warning, by_chance))
    return max(checks, key=lambda check: check.factor, default=Check(detectable=detectable))


def memory_check(
    film: Estimate, model: Estimate, dt: float, reported: float, every: int = 1
) -> Check:
    """Compare two persistence times. The warning quotes the model's as it is `reported`."""
    if math.isnan(film.lower):
        return Check()
    if is_bound := math.isnan(film.estimate):  # the least difference is that from the bound
        film = film._replace(estimate=film.lower if math.isinf(film.upper) else film.upper)
    shortest = _SHORTEST_MEMORY * every * dt
    seen, implied = (Estimate(*(max(end, shortest) for end in time)) for time in (film, model))
    bound = ("over " if math.isinf(film.upper) else "under ") if is_bound else ""
    detectable = _detectable(seen, implied) if implied.lower > shortest else math.inf
    said = (
        f"persistence: the cells keep their direction for {bound}{amount(film.estimate, 's', dt)}, "
        f"where the fit implies {amount(reported, 's', dt)}"
    )
    if not _apart(seen, implied):
        check = Check(seen.estimate / implied.estimate, detectable, said, by_chance=True)
        is_within_bound = is_bound and seen.lower <= implied.estimate <= seen.upper
        agrees = is_within_bound or check.factor <= _MEMORY_AGREES
        return Check(detectable=detectable) if agrees else check
    meaning = (
        "so many of the fitted turns are small, or are undone"
        if film.estimate > model.estimate
        else "so the cells also turn in ways that the fit does not count, as by circling"
    )
    return Check(film.estimate / model.estimate, detectable, f"{said}, {meaning}")


def _of_checks(analysis: Analysis, lead: Quantity) -> Iterator[Finding]:
    review, dt = analysis.review, analysis.main.data.dt
    other_model = analysis.request.film_model.alternative()
    frame_rate = Check()
    if review.refits_comparable and not review.is_limit:
        values = {
            analysis.every * every: each.estimates[review.lead]
            for every, each in analysis.by_stride.items()
            if every == 1 or len(each.data.angles) >= CHECKED_ANGLES
        }
        frame_rate = frame_rate_check(lead, values, analysis.film.dt)
    memory = _memory(analysis)
    sentences = {
        frame_rate: f"the {lead.label} depends on the frame rate, by a factor of about {{}}",
        memory: "the cells keep their direction about {} times longer than the fit implies"
        if memory.ratio > 1
        else "the cells lose their direction about {} times sooner than the fit implies",
    }
    for check, sentence in sentences.items():
        said = sentence.replace("{}", _rounded(check.factor))
        report = f"Report the {lead.label} together with the frame interval, {dt:g} s"
        if check.by_chance:
            continue
        if check.factor > review.tolerated:
            step = (
                "Report the turn rate with its ruler, and the persistence time; those hardly "
                f"depend on the frame rate. If you give the {lead.label}, give the frame interval, "
                f"{dt:g} s, too. "
            )
            yield Finding(
                Severity.MISFIT,
                check.warning,
                f"NOT RELIABLE: {said}.",
                (step, other_model),
                check.factor,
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
    for check in (frame_rate, memory):
        # Where the model's own statistics vouch for the number, a blunt check is not needed.
        if check.by_chance and not (review.tested and check.detectable > _WIDEST):
            sentence = (
                f"The {lead.label} is not confirmed: a check differs from the fit by a factor of "
                f"about {_rounded(check.factor)}, and this film cannot tell if that is chance."
            )
            yield Finding(Severity.UNTESTED, check.warning, sentence, more, check.factor)


def _memory(analysis: Analysis) -> Check:
    if not (own := analysis.implied_persistence):
        return Check()
    least, most = analysis.review.implied_persistence or (own, own)
    film = analysis.persistences[1].time
    middle = film.estimate if math.isfinite(film.estimate) else film.lower
    nearest = min(max(least.estimate, middle), most.estimate)
    implied = Estimate(nearest, least.lower, most.upper)
    return memory_check(film, implied, analysis.film.dt, own.estimate, analysis.every)


def _too_wide(analysis: Analysis, lead: Quantity) -> str:
    """How the leading interval is too wide to quote, or empty."""
    name, ranges = analysis.review.lead, analysis.main.prior.ranges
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
            f"of {amount(other.estimate, lead.unit, analysis.film.dt)}; use {checked.method.name}"
        )
    for doubt in doubts:
        sentence = "The fit is doubtful: the method may not have found the posterior."
        yield Finding(Severity.COMPUTATION, doubt, sentence, "Do as its warning says.")


def _unsuited(analysis: Analysis) -> Iterator[Finding]:
    """A headline at an edge of its prior, where moving that edge would be no use."""
    name, headline = next(iter(analysis.quantities.items()))
    if analysis.review.is_limit or all(each.parameter != name for each in analysis.concerns):
        return
    is_forgetful = analysis.persistences[1].time.upper <= _SHORTEST_MEMORY * analysis.main.data.dt
    if analysis.request.film_model.swimmers and is_forgetful:
        reason = "they lose their direction within two frames, and so show no runs"
    elif analysis.is_set_by_film(name):
        reason = f"the {headline.label} is at the limit of what their frames can show"
    else:
        return
    yield unsuited(reason, "If the cells do run, film them faster. Otherwise use another model.")


def _of_prior_and_data(analysis: Analysis, concerns: Sequence[Concern]) -> Iterator[Finding]:
    """Too few data, and estimates at an edge of the prior."""
    review, shown = analysis.review, analysis.quantities
    headline = next(iter(shown))
    for text, doubt, name in concerns:
        is_unsettled = name in review.unsettled and (name != headline or review.is_limit)
        if is_unsettled or name in review.bounded:
            continue
        if name and (doubt or name == headline) and not analysis.is_set_by_film(name):
            sentence = f"The {shown[name].label} is at an edge of its prior, which partly sets it."
            step = "Move the prior as the warning says, and fit again."
            yield Finding(Severity.UNTESTED, text, sentence, step)
        elif doubt and name and shown[name].role == "nuisance":
            sentence = (
                f"NOT RELIABLE: the fit presses the {shown[name].label} against the limit of its "
                "prior, so the model strains to explain these tracks."
            )
            step = "Look for faults in the tracking, or use another model."
            yield Finding(Severity.UNTESTED, text, sentence, step)
        elif doubt and not name:
            sentence = "The fit is doubtful, for the reason in its first warning."
            yield Finding(Severity.UNTESTED, text, sentence, "Do as that warning says.")
        elif doubt or not name or shown[name].role != "nuisance":
            yield Finding(Severity.NOTE, text)


def _of_limits(analysis: Analysis) -> Iterator[Finding]:
    """What the film is too small to show."""
    warnings = []
    refits = {analysis.every * k: each for k, each in analysis.by_stride.items() if k > 1}
    if rough := [str(every) for every, each in refits.items() if each.fit.message]:
        warnings.append(f"the rough fits of one frame in {', '.join(rough)} did not settle")
    if analysis.request.film_model.resamples_tracks and not analysis.main.cells.are_tracks:
        warnings.append(
            "there are too few tracks to allow for differences between cells, so the intervals "
            "hold for these cells alone; give more tracks"
        )
    if math.isnan(analysis.persistences[1].time.lower):
        warnings.append("the tracks are too short to give a persistence time")
    if analysis.persistences[1].less_mean:
        warnings.append("the persistence time is that of the motion about the tracks' mean step")
    if not refits:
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
