"""Which method is the most accurate and which the cheapest, where, and by what factor."""

import textwrap
from dataclasses import dataclass

import numpy as np
import xarray as xr

from vjpsweep.summary.fitted_models import fits, of_interest, other_models, simulated
from vjpsweep.summary.labels import symbol
from vjpsweep.summary.ranking import COSTS, rank
from vjpsweep.summary.shape import ABSENT, swept, whole
from vjpsweep.summary.statistics import COMPUTED
from vjpsweep.views.text.region import listed
from vjpsweep.views.text.standing import LARGE_FACTOR, Standing, factor_text, some

_MAX_CLAUSES = 3  # winners in one sentence of the headline
_WIDTH = 100


@dataclass(frozen=True)
class SweepVerdict:
    """All of it is plain text, which may hold users' labels."""

    headline: str  # one or two sentences
    findings: list[tuple[str, str]]  # a topic, and what was found
    caveats: list[str]

    def text(self) -> str:
        """For a terminal, with the headline last, where the eye ends."""
        items = [f"{topic}: {found}" for topic, found in self.findings] + self.caveats
        lines = [_wrapped(f"- {item}", "  ") for item in items]
        if lines:
            lines.append("")
        return "\n".join([*lines, _wrapped(f"Verdict: {self.headline}", "")])


def verdict(results: xr.Dataset) -> SweepVerdict:
    """What `rank` finds in `results`, which may be any selection, or a run in progress."""
    results = whole(results)
    results = results.sortby(swept(results)) if swept(results) else results
    status = results["status"]
    computed = np.isin(status.values, COMPUTED).any(axis=-1)
    labels = results["algorithm"].values.astype(str)
    present = labels[computed.reshape(-1, len(labels)).any(axis=0)]
    running = bool((status.values == "pending").any())
    if len(present) < 2:
        subject = f"Only {present[0]} has results" if len(present) else "No cell has a result"
        if running:
            subject += " so far"
        headline = f"{subject}, so there is nothing to compare."
        return SweepVerdict(headline, [], _gaps(status))

    ranking = rank(results)
    reference = _reference(ranking)
    others = rank(results, without_reference=True) if reference else ranking
    names = [str(name) for name in results["parameter"].values if fits(results, name).any()]
    accuracy = {symbol(results, name): Standing(others, name) for name in names}
    time, per_ess = (Standing(ranking, name) for name in COSTS)

    findings = [_accuracy_finding(*each, results, reference) for each in accuracy.items()]
    if not reference and not any(standing.leads for standing in accuracy.values()):
        findings = [("Accuracy", _unjudged(results))]
    findings += [("CPU time", _cost_finding(time)), ("Cost per ESS", _cost_finding(per_ess))]
    unimportant = results["parameter"].values[~of_interest(results)]
    nuisance = [symbol(results, name) for name in names if name in unimportant]
    judged = {name: standing for name, standing in accuracy.items() if name not in nuisance}
    headline = f"{_most_accurate(judged, results, reference)} {_cheapest(time)}"
    headline += _other_models(results, [*judged.values(), time])
    caveats = _gaps(status) + _caveats(ranking, per_ess)
    if nuisance:
        caveats.append(
            "Nuisance parameters count neither in the verdict nor towards being far off: "
            f"{some(nuisance)}."
        )
    return SweepVerdict(f"So far: {headline}" if running else headline, findings, caveats)


def _wrapped(text: str, indent: str) -> str:
    return textwrap.fill(
        text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False
    )


def _methods(marked: xr.DataArray) -> list[str]:
    """The methods for which `marked` is true anywhere."""
    anywhere = marked.any([dim for dim in marked.dims if dim != "algorithm"])
    return [str(label) for label in marked["algorithm"].values[anywhere.values]]


def _reference(ranking: xr.Dataset) -> str:
    """A clause on the methods that are the reference itself, if any has a distance."""
    has_distance = (ranking["value"].notnull() & (ranking["measure"] == "distance")).any(
        "criterion"
    )
    itself = ranking["is_reference"] & has_distance
    if not (names := _methods(itself)):
        return ""
    points = itself.any("algorithm").values
    where = "" if points.all() else Standing(ranking, COSTS[0]).where(points)
    verb = "is" if len(names) == 1 else "are"
    return f"{some(names)} {verb} the reference itself{where}, and so nearest by construction"


def _other_models(results: xr.Dataset, standings: list[Standing]) -> str:
    """A sentence, with its space, on the leaders that do not fit the grid's model."""
    leaders = {lead.name for standing in standings for lead in standing.leads}
    others = other_models(results)
    if not (said := [f"{name} fits {model}" for name, model in others.items() if name in leaders]):
        return ""
    return f" Note that {some(said)}, not {simulated(results)}."


def _unjudged(results: xr.Dataset) -> str:
    truth = results["truth"]
    has_error = (truth > 0) | (truth.notnull() & (results["parameter_scale"] == "linear"))
    if "distance" in results or has_error.any():
        if other_models(results):
            return "Accuracy cannot be compared: no two methods have errors in one parameter."
        return "Accuracy cannot be compared: no two methods have results on the same data."
    if "tracks" in results.attrs:
        return (
            "Accuracy cannot be judged: real tracks have no known truth, and there is no reference."
        )
    if truth.isnull().all():
        return "Accuracy cannot be judged: no fitted parameter has a truth, or a reference."
    return "Accuracy cannot be judged with no truth above 0 and no reference."


def _accuracy_finding(
    name: str, standing: Standing, results: xr.Dataset, reference: str
) -> tuple[str, str]:
    topic = f"Accuracy for {name}"
    if not standing.leads:
        aside = " but the reference" if reference and standing.measure == "distance" else ""
        return topic, f"No method{aside} has an error to rank."
    if standing.measure == "rmse":
        return (
            topic,
            f"By RMSE, the typical error of the estimate from the truth. {standing.sentences()}",
        )
    source = results.attrs.get("reference", "reference")
    aside = ", the reference aside" if reference else ""
    return topic, f"By distance from the {source} posterior{aside}. {standing.sentences()}"


def _cost_finding(standing: Standing) -> str:
    said = [standing.sentences() or "No method can be ranked by it."]
    for cheaper, opening in ((True, "Cheaper, but"), (False, "No cheaper, and")):
        if passed := standing.passed_over(cheaper=cheaper):
            places = some([f"{name}{standing.where(points)}" for name, points in passed.items()])
            said.append(f"{opening} far less accurate than the best and so not ranked: {places}.")
    if (inaccurate := standing.inaccurate_wins()).any():
        said.append(f"Every method is far off in some parameter{standing.where(inaccurate)}.")
    return " ".join(said)


def _most_accurate(accuracy: dict[str, Standing], results: xr.Dataset, reference: str) -> str:
    leads = [
        (name, standing, lead)
        for name, standing in accuracy.items()
        for lead in standing.leads
        if lead.opposed.any()
    ]
    if not leads:
        return f"{reference}." if reference else _unjudged(results)

    def clause(name: str, standing: Standing, points: np.ndarray) -> str:
        return f"for {name}{standing.where(points)} by a factor of {standing.factors(points)}"

    def clauses(won: list[tuple[str, Standing, np.ndarray]]) -> str:
        if len(won) <= _MAX_CLAUSES:
            return listed([clause(*each) for each in won])
        factors = np.concatenate([standing.factor[points] for _, standing, points in won])
        span = dict.fromkeys([factor_text(factors.min()), factor_text(factors.max())])
        where = "" if all(points.all() for *_, points in won) else " at some settings"
        return f"for {some([name for name, *_ in won])}{where} by a factor of {' to '.join(span)}"

    wins: dict[str, list[tuple[str, Standing, np.ndarray]]] = {}
    for name, standing, lead in leads:
        if standing.convincing(lead):
            wins.setdefault(lead.subject, []).append((name, standing, lead.clear))
    said = [
        f"{winner} {'is the most accurate' if i == 0 else 'is'} {clauses(won)}"
        for i, (winner, won) in enumerate(list(wins.items())[:_MAX_CLAUSES])
    ]
    if rest := list(wins)[_MAX_CLAUSES:]:
        said.append(f"other settings go to {some(rest)}")
    unsure = [
        (standing.factor[points].max(), name, standing, lead, points)
        for name, standing, lead in leads
        if (points := lead.opposed & ~(lead.clear & standing.convincing(lead))).any()
    ]
    if unsure:
        said.append(
            "otherwise no single method is clearly the best"
            if wins
            else f"{'no' if reference else 'No'} method can be told to be the most accurate"
        )
        if not wins and results.sizes["replicate"] == 1:
            said[-1] += " from one replicate"
        # Too few replicates must not hide a large lead by a method that is not yet named.
        if unnamed := [each for each in unsure if each[3].subject not in wins]:
            factor, name, standing, lead, points = max(unnamed, key=lambda each: each[0])
            if factor >= LARGE_FACTOR:
                where = standing.where(points & (standing.factor == factor))
                said[-1] += (
                    f", though {lead.subject} leads for {name}{where} "
                    f"by a factor of {factor_text(factor)}"
                )
    opening = f"{reference}; of the rest, " if reference else ""
    return f"{opening}{'; '.join(said)}."


def _cheapest(time: Standing) -> str:
    passed = [*time.passed_over(cheaper=True).values(), *time.passed_over(cheaper=False).values()]
    said: list[str] = []
    unsure = False
    for lead in time.leads:
        # Where the rest are too inaccurate, it wins unopposed.
        by_default = lead.points & ~lead.opposed & np.any(passed, axis=0)
        unsure |= bool((lead.opposed & ~lead.clear).any())
        if (points := lead.clear | by_default).any():
            factor = f" by a factor of {time.factors(lead.clear)}" if lead.clear.any() else ""
            if lead.clear.any() and by_default.any():
                factor += " where it has a rival"
            verb = "does" if said else "takes the least CPU time"
            said.append(f"{lead.subject} {verb}{time.where(points)}{factor}")
    if said:
        if len(said) > _MAX_CLAUSES:
            said[_MAX_CLAUSES:] = [f"other settings go to {len(said) - _MAX_CLAUSES:,} more"]
        if unsure:
            said.append("elsewhere none is clearly the cheapest")
    elif unsure:
        lead = max(time.leads, key=lambda lead: lead.opposed.sum())
        said = [
            f"{lead.subject} took the least CPU time{time.where(lead.opposed)} (by a factor of "
            f"{time.factors(lead.opposed)}), but that cannot be told from chance"
        ]
    else:
        return "Cost cannot be compared: no two methods that can be ranked share a data set."
    opening = "Leaving out methods where they are far off, " if passed else ""
    return f"{opening}{'; '.join(said)}."


def _gaps(status: xr.DataArray) -> list[str]:
    """What is missing or doubtful."""
    sentences = {
        "pending": "The run is unfinished, so this may change. Cells pending: {}.",
        "failed": "Methods are compared only on replicates that they share, which flatters one "
        "that fails on the hard ones. Cells that failed: {}.",
        ABSENT: "Methods are compared only where they share data. Cells not in this selection: {}.",
        "doubtful": "Doubtful fits are included, and their numbers may be wrong. Such cells: {}.",
    }
    said = []
    for name, sentence in sentences.items():
        marked = status.copy(data=status.values == name)
        if count := int(marked.sum()):
            said.append(
                sentence.format(f"{count:,} of {status.size:,}, in {some(_methods(marked))}")
            )
    return said


def _caveats(ranking: xr.Dataset, per_ess: Standing) -> list[str]:
    pairs = ranking["pairs"].values[ranking["runner_up"].values != ""]
    said = []
    if pairs.size and pairs.max() == 1:
        said.append(
            "With one replicate in common, no lead can be told from chance; "
            "more `replicates` would settle it."
        )
    elif pairs.size:
        count = " to ".join(dict.fromkeys([f"{pairs.min():,}", f"{pairs.max():,}"]))
        said.append(
            f"Factors compare means over {count} paired replicates. A lead is beyond chance if its "
            "95% interval against every other method is above 1."
        )
        if ranking["pairs"][0].size > 1:
            said[-1] += " Each setting is tested alone, so among many a few may pass by luck."
    if names := _methods(ranking["from_grid"]):
        said.append(
            f"† Not ranked by cost per ESS, since draws from a grid have any ESS that is asked "
            f"for: {some(names)}."
        )
    if any(lead.name.endswith("*") for lead in per_ess.leads):
        said.append(
            "* Its ESS counts draws from an approximate posterior, however far off that is."
        )
    return said
