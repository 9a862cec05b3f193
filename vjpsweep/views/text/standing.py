"""The ranking by one criterion, in words: who leads, where, by what factor, and how surely."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from vjpsweep.measures.paired import LEVEL
from vjpsweep.views.text.region import listed, region

MAX_LEADERS = 4  # in full; the rest are only named
MAX_NAMES = 6
LARGE_FACTOR = 2

_QUANTITIES = {
    "distance": "distance",
    "rmse": "RMSE",
    "cpu_seconds": "CPU time",
    "cost_per_ess": "cost per ESS",
}


@dataclass(frozen=True)
class Lead:
    """The points of the grid at which one method is the best."""

    name: str  # with its marks
    points: np.ndarray
    opposed: np.ndarray  # those at which it had a rival
    clear: np.ndarray  # those at which it is told from every rival
    doubtful: bool

    @property
    def subject(self) -> str:
        """Its name, with a warning if any of its fits there is doubtful."""
        return f"{self.name} (with doubtful fits)" if self.doubtful else self.name


class Standing:
    """One criterion of `rank`, whose swept axes are in order."""

    def __init__(self, ranking: xr.Dataset, criterion: str) -> None:
        self._row = row = ranking.sel(criterion=criterion)
        self._axes = [row[dim] for dim in row["best"].dims]
        self._labels = row["algorithm"].values.astype(str)
        self.measure = str(row["measure"].item())
        self.factor = row["factor"].values
        self.opposed = row["runner_up"].values != ""
        best, doubtful = row["best"].values, row["doubtful"].values
        self.leads = []
        for i in np.flatnonzero(np.isin(self._labels, best)):
            points = np.asarray(best == self._labels[i])
            opposed, clear = points & self.opposed, points & row["clear"].values
            doubted = bool((doubtful[..., i] & points).any())
            self.leads.append(Lead(self._name(self._labels[i]), points, opposed, clear, doubted))
        self.leads.sort(key=lambda lead: (-lead.clear.sum(), -lead.points.sum()))

    def where(self, points: np.ndarray) -> str:
        """Such as " at Δt = 4 s", with its space; empty if the grid is one point."""
        return f" {region(np.asarray(points), self._axes)}".rstrip()

    def factors(self, points: np.ndarray) -> str:
        """The range of the leads at `points`, such as "2.1 to 8"."""
        found = self.factor[points]
        return " to ".join(dict.fromkeys([factor_text(found.min()), factor_text(found.max())]))

    def convincing(self, lead: Lead) -> bool:
        """Whether `lead` is clear at more settings than luck would give, or by a large factor."""
        if not lead.clear.any():
            return False
        many = lead.clear.sum() > (1 - LEVEL) * self.opposed.sum()
        return bool(many or self.factor[lead.clear].max() >= LARGE_FACTOR)

    def sentences(self) -> str:
        """A sentence for each method that leads somewhere, the surest first."""
        said = [self._sentence(lead) for lead in self.leads[:MAX_LEADERS]]
        if rest := self.leads[MAX_LEADERS:]:
            places = [f"{lead.name}{self.where(lead.points)}" for lead in rest]
            said.append(f"Others lead too: {some(places)}.")
        if sum(bool(lead.opposed.any()) for lead in self.leads) > 1:
            sure = sum(map(self.convincing, self.leads)) > 1
            said.insert(0, "The order reverses." if sure else "The lead changes over the grid.")
        return " ".join(said)

    def passed_over(self, *, cheaper: bool) -> dict[str, np.ndarray]:
        """Where each method is too inaccurate to be ranked, and is or is not the cheaper."""
        value, far_off = self._row["value"].values, self._row["far_off"].values
        lowest = np.where(self._row["tied"].values, value, np.inf).min(axis=-1, keepdims=True)
        if cheaper:
            passed = far_off & (value < lowest)
        else:
            passed = far_off & (value >= lowest) & ~self.inaccurate_wins()[..., None]
        if self.measure == "cost_per_ess":
            passed &= ~self._row["from_grid"].values
        anywhere = passed.reshape(-1, len(self._labels)).any(axis=0)
        return {self._name(self._labels[i]): passed[..., i] for i in np.flatnonzero(anywhere)}

    def inaccurate_wins(self) -> np.ndarray:
        """Where the best is far off, because every method is, in one parameter or another."""
        return (self._row["far_off"].values & self._row["tied"].values).any(axis=-1)

    def _name(self, label: str) -> str:
        starred = self._row["approximate"].values[self._labels == label].any()
        return f"{label}*" if starred and self.measure == "cost_per_ess" else str(label)

    def _sentence(self, lead: Lead) -> str:
        said = []
        if count := int(lead.opposed.sum()):
            quantity = _QUANTITIES[self.measure]
            rivals = np.unique(self._row["runner_up"].values[lead.opposed])
            rival = self._name(rivals[0]) if len(rivals) == 1 else "the next best"
            said.append(
                f"{lead.subject} has the lowest {quantity}{self.where(lead.opposed)}, "
                f"ahead of {rival} by a factor of {self.factors(lead.opposed)}"
                f"{self._certainty(lead, count)}."
            )
        if (alone := lead.points & ~lead.opposed).any():
            said.append(f"{lead.subject} is the only method ranked{self.where(alone)}.")
        return " ".join(said)

    def _certainty(self, lead: Lead, count: int) -> str:
        lower, upper = self._row["factor_lower"].values, self._row["factor_upper"].values
        tested = lead.opposed & ~np.isnan(lower)
        if not tested.any():
            return "; one replicate cannot tell that from chance"
        clear = int(lead.clear.sum())
        # The interval is that of the middle lead, and not of the most flattering.
        shown = np.flatnonzero(lead.clear if clear else tested)
        at = shown[np.argsort(self.factor.flat[shown])[(len(shown) - 1) // 2]]
        interval = f"95% interval {factor_text(lower.flat[at])} to {factor_text(upper.flat[at])}"
        if count > 1:
            point = (np.arange(lower.size) == at).reshape(lower.shape)
            interval = f"{factor_text(self.factor.flat[at])}{self.where(point)}, {interval}"
            interval = f"for example {interval}"
        if not clear:
            return f"; it cannot be told from {self._tied_with(lead)} ({interval})"
        share = "" if clear == count else f" at {clear:,} of these {count:,} settings"
        return f"; that is beyond chance{share} ({interval})"

    def _tied_with(self, lead: Lead) -> str:
        """The rivals that are tied with `lead` wherever it leads, if there are any."""
        always = self._row["tied"].values[lead.opposed].all(axis=0)
        names = [self._name(label) for label in self._labels[always]]
        return some([name for name in names if name != lead.name], "or") or "one rival or another"


def some(names: list[str], last: str = "and") -> str:
    """The first few of `names`, and a count of the rest."""
    more = len(names) - MAX_NAMES
    return listed([*names[:MAX_NAMES], f"{more:,} more"] if more > 0 else names, last)


def factor_text(factor: float) -> str:
    """To two figures, or to three where two would make it 1."""
    if factor < 1e-3:
        return "about 0"
    if factor > 1e6:
        return "over a million"
    return f"{factor:.2f}" if 0.95 <= factor < 1.05 else f"{float(f'{factor:.2g}'):,g}"
