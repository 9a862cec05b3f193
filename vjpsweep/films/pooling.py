"""From the films' numbers to each condition's estimates, their ratios, and the warnings.

`track_stats/between_films.py` has the formulas. Means are geometric, but for a quantity that can
be 0 or negative. That has a difference in place of a ratio.
"""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

import vjpsweep
from vjpsweep.core.quantity import Quantity
from vjpsweep.films.comparison_result import (
    AtRuler,
    AtStride,
    ComparedFilm,
    ComparisonResult,
    Described,
    FailedFilm,
    HowDescribed,
    PooledCondition,
    Ratio,
)
from vjpsweep.films.comparison_verdict import error_dependence, listed, ruler_dependence, verdict
from vjpsweep.films.description import described_quantities
from vjpsweep.films.result import Estimates, FitSettings
from vjpsweep.track_stats import between_films
from vjpsweep.track_stats.between_films import holds
from vjpsweep.track_stats.resampling import UNKNOWN, Estimate

NO_MODEL = "none"
_OUTLYING = 2.5  # a factor; films of one strain can differ twofold
_RULER_EFFECT = 1.2  # a factor between the ratios at two rulers, from which it matters
_ERROR_EFFECT = 1.02  # the same, for what position error does to a ratio of speeds
# The ranges of the numbers of a description that are compared by their differences.
_RANGES = {
    "alignment": (0.0, 1.0),
    "moving_share": (0.0, 1.0),
    "position_error": (0.0, math.inf),
    "taxis": (-1.0, 1.0),
}

Group = Sequence[ComparedFilm]


def compared_quantities(length_unit: str, taxis: bool) -> dict[str, Quantity]:
    """The numbers of a description. Those that can be 0 are treated as if they were signed."""
    return {
        name: replace(quantity, signed=name in _RANGES)
        for name, quantity in described_quantities(length_unit, taxis).items()
    }


def combined(
    quantities: Mapping[str, Quantity],
    films: Sequence[Estimates],
    over: Sequence[Estimates] | None = None,
) -> Estimates:
    """Each quantity's mean over some films, or the ratio of that to its mean `over` others."""
    estimates = {}
    for name, quantity in quantities.items():
        top, bottom = [each[name] for each in films], [each[name] for each in over or []]
        if over is not None:
            estimates[name] = (
                UNKNOWN if quantity.signed else between_films.ratio_of_means(top, bottom)
            )
        else:
            mean = between_films.mean if quantity.signed else between_films.geometric_mean
            estimates[name] = mean(top)
    return estimates


def _differences(
    quantities: Mapping[str, Quantity], films: Sequence[Estimates], less: Sequence[Estimates]
) -> Estimates:
    return {
        name: between_films.difference_of_means([f[name] for f in films], [f[name] for f in less])
        for name, quantity in quantities.items()
        if quantity.signed
    }


@dataclass(frozen=True)
class Pooling:
    """What the films of a comparison have in common. The fields are as in `ComparisonResult`."""

    quantities: dict[str, Quantity]
    lead: str
    persistence: str
    description: HowDescribed
    dt: float | None
    fitted: FitSettings | None

    def result(
        self, groups: Mapping[str, Group], failed: list[FailedFilm], warnings: Sequence[str] = ()
    ) -> ComparisonResult:
        """Ratios are over the first condition. `warnings` are those about the set of films."""
        conditions = [self._condition(name, group) for name, group in groups.items()]
        ratios = [self._ratio(each, conditions[0]) for each in conditions[1:]]
        result = ComparisonResult(
            **vars(self),
            verdict="",
            conditions=conditions,
            ratios=ratios,
            warnings=[
                *warnings,
                *self._outliers(conditions),
                *self._limits(groups),
                *self._unsteady(ratios),
            ],
            model=self.fitted.model if self.fitted else NO_MODEL,
            failed=failed,
            vjpsweep_version=vjpsweep.__version__,
        )
        return result.model_copy(update={"verdict": verdict(result)})

    def _condition(self, name: str, films: Group) -> PooledCondition:
        how = self.description
        means = combined(how.quantities, [film.description.estimates for film in films])
        for key in means.keys() & _RANGES.keys():
            means[key] = Estimate(*np.clip(means[key], *_RANGES[key]).tolist())
        doubted = {key for film in films for key in film.description.doubted}
        return PooledCondition(
            name=name,
            estimates=combined(self.quantities, [f.estimates for f in films])
            if self.fitted
            else means,
            frame_rate=self._by_stride(films),
            films=list(films),
            description=how.stated(means, self._by_ruler(films), doubted),
        )

    def _ratio(self, top: PooledCondition, bottom: PooledCondition) -> Ratio:
        how, groups = self.description, (top.films, bottom.films)
        estimates = [[film.estimates for film in group] for group in groups]
        described = [[film.description.estimates for film in group] for group in groups]
        ratios, rulers = combined(how.quantities, *described), self._by_ruler(*groups)
        differences = _differences(how.quantities, *described)
        for key, difference in differences.items():
            width = _RANGES[key][1] - _RANGES[key][0]
            differences[key] = Estimate(*np.clip(difference, -width, width).tolist())
        speed_from_error = _comes_from_error(ratios["speed"], *groups)
        doubted = {*top.description.doubted, *bottom.description.doubted}
        if speed_from_error:
            doubted.add("speed")
        speeds = ratios["speed"]
        if "speed" in doubted and ratios["directed_speed"].estimate > 0:
            speeds = ratios["directed_speed"]
        slower = top if speeds.estimate < 1 else bottom
        hides_turns = not holds(speeds, 1) and _hides_turns(slower.description, speeds.estimate)
        if depends_on_ruler := hides_turns or _differ(rulers):
            doubted.add("turn_rate")
        return Ratio(
            name=top.name,
            over=bottom.name,
            estimates=combined(self.quantities, *estimates),
            frame_rate=self._by_stride(*groups),
            differences=_differences(self.quantities, *estimates) if self.fitted else differences,
            description=how.stated(ratios, rulers, doubted, differences),
            depends_on_ruler=depends_on_ruler,
            hides_turns=hides_turns,
            speed_from_error=speed_from_error,
        )

    def _by_ruler(self, *groups: Group) -> list[AtRuler]:
        if not all(groups):
            return []
        turn_rate = {"turn_rate": self.description.quantities["turn_rate"]}
        tables = [[film.description.rulers for film in group] for group in groups]
        return [
            AtRuler(
                ruler=at.ruler,
                estimates=combined(turn_rate, *([f[i].estimates for f in g] for g in tables)),
            )
            for i, at in enumerate(tables[0][0])
        ]

    def _by_stride(self, *groups: Group) -> list[AtStride]:
        """The leading quantity at each stride that every film has, so that all are of one set."""
        if not all(groups):
            return []
        tables = [[{at.every: at.estimates for at in f.frame_rate} for f in g] for g in groups]
        strides = set.intersection(*(set(film) for group in tables for film in group))
        lead = {self.lead: self.quantities[self.lead]}
        return [
            AtStride(every=k, estimates=combined(lead, *([f[k] for f in g] for g in tables)))
            for k in sorted(strides)
        ]

    def _outliers(self, conditions: Sequence[PooledCondition]) -> Iterator[str]:
        """Films far from the median of the two or more others, and beyond their own error."""
        name, quantity = self.lead, self.quantities[self.lead]
        for condition in conditions:
            films = [film for film in condition.films if film.estimates[name].estimate > 0]
            for film in films if len(films) > 2 and not quantity.signed else []:
                others = [each.estimates[name].estimate for each in films if each is not film]
                own, usual = film.estimates[name], statistics.median(others)
                is_extreme = not min(others) <= own.estimate <= max(others)
                nearest = min(abs(math.log(own.estimate / other)) for other in others)
                limit = math.log(_OUTLYING)
                is_far = abs(math.log(own.estimate / usual)) > limit and nearest > limit / 2
                if is_extreme and is_far and not holds(own, usual):
                    yield (
                        f"{film.file} has {own.estimate / usual:.2g} times the {quantity.label} "
                        f"of the other films of {condition.name}; look at it with `fit --report`"
                    )

    def _limits(self, groups: Mapping[str, Group]) -> Iterator[str]:
        """What the films' number leaves out of the intervals."""
        if single := [name for name, group in groups.items() if len(group) == 1]:
            yield (
                f"{' and '.join(single)} {'has' if len(single) == 1 else 'each have'} only one "
                "film, so the intervals leave out the spread between films, which is often the "
                "larger part: films of one strain can differ twofold. Give three or more for each "
                "condition"
            )
        if pairs := [name for name, group in groups.items() if len(group) == 2]:
            yield (
                "two films say little about the spread between films, so the intervals of "
                f"{' and '.join(pairs)} are wide; a third would narrow them greatly"
            )
        short, bounded, unsettled, usual = [], [], [], next(iter(self.quantities))
        for name, group in groups.items():
            for film in group:
                if math.isnan((time := film.estimates[self.persistence]).lower):
                    short.append(film.label(name))
                elif math.isnan(time.estimate):
                    bounded.append(film.label(name))
                if film.lead != usual:
                    unsettled.append(film.label(name))
        if short:
            yield f"the persistence time leaves out {listed(short)}, whose tracks are too short"
        if bounded:
            yield (
                f"in {listed(bounded)} the persistence time is only bounded, and it counts at "
                "that bound"
            )
        if unsettled:
            yield (
                f"the {self.quantities[usual].label} is not settled in {listed(unsettled)}, so "
                f"use the {self.quantities[self.lead].label}"
            )

    def _unsteady(self, ratios: Sequence[Ratio]) -> Iterator[str]:
        for ratio in ratios:
            if ratio.depends_on_ruler:
                yield f"{ruler_dependence(ratio)}; do not quote it as a difference in turning"
            if ratio.speed_from_error:
                yield f"{error_dependence(ratio)}; quote that of the directed speeds"
            own = ratio.estimates[self.lead]
            for row in ratio.frame_rate:
                coarse = row.estimates[self.lead]
                if not (holds(own, coarse.estimate) or holds(coarse, own.estimate)):
                    yield (
                        f"the ratio for {ratio.name} goes from {own.estimate:.3g} to "
                        f"{coarse.estimate:.3g}, outside its interval, when one frame in "
                        f"{row.every} is used; quote it with the frame interval, beside the ratio "
                        "of persistence times"
                    )
                    break


def _differ(rulers: Sequence[AtRuler]) -> bool:
    """Whether the ratio of turn rates at one ruler is far from that at another, beyond chance."""
    for one, other in permutations([at.estimates["turn_rate"] for at in rulers], 2):
        is_near = 1 / _RULER_EFFECT < one.estimate / other.estimate < _RULER_EFFECT
        if not (is_near or holds(one, other.estimate)):
            return True
    return False


def _hides_turns(slow: Described, speeds: float) -> bool:
    """Whether the ruler hides many more turns of the slower cells, at this ratio of speeds.

    To cells that are k times slower, a ruler is k times longer. Their own rates at the rulers
    that were tried show what that costs.
    """
    points = [(at.ruler, at.estimates["turn_rate"].estimate) for at in slow.rulers]
    points = [(ruler, rate) for ruler, rate in points if rate > 0]
    if len(points) < 2:  # the longer rulers may have hidden every turn
        return not 1 / _RULER_EFFECT < speeds < _RULER_EFFECT
    log_rulers, log_rates = np.log(points).T
    slope = np.polyfit(log_rulers, log_rates, 1)[0]
    return bool(-slope * abs(math.log(speeds)) > math.log(_RULER_EFFECT))


def _comes_from_error(speeds: Estimate, top: Group, bottom: Group) -> bool:
    """Whether a ratio of speeds is clear, but is no further from 1 than position error puts it."""
    if holds(speeds, 1):
        return False
    one, other = (statistics.geometric_mean(f.speed_inflation for f in g) for g in (top, bottom))
    if speeds.lower > 1:
        return one / other > max(speeds.lower, _ERROR_EFFECT)
    return one / other < min(speeds.upper, 1 / _ERROR_EFFECT)
