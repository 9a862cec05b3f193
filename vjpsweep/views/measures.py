"""The measures of `summarise` as plots name them, and what each needs of the results."""

import xarray as xr

from vjpsweep.errors import InputError
from vjpsweep.symbols import SYMBOLS

_TITLES = {
    "bias": "bias of {} (decades)",
    "rmse": "RMSE of {} (decades)",
    "width": "interval width for {} (decades)",
    "coverage": "coverage of {} (share)",
    "distance": "distance from exact {} (decades)",
    "cpu_seconds": "CPU time (s)",
    "cost_per_ess": "CPU time per effective sample (s)",
}
COSTS = ("cpu_seconds", "cost_per_ess")


def title(measure: str, parameter: str = "") -> str:
    return _TITLES[measure].format(SYMBOLS.get(parameter))


def require(results: xr.Dataset, measure: str) -> None:
    """Raise unless `measure` means something for these results."""
    if measure not in _TITLES:
        raise InputError(f"measure: {measure!r} is unknown; use one of {', '.join(_TITLES)}")
    if measure == "distance" and "distance" not in results:
        raise InputError('results: there is no distance; run the spec with reference = "exact"')
    if measure in ("bias", "rmse", "coverage"):
        if not (results["truth"] > 0).any():
            raise InputError(
                "results: there is no truth above 0 to measure errors from; plot the posteriors"
            )
        if results.sizes["replicate"] < 2:
            raise InputError(
                "results: bias, RMSE and coverage need several replicates; "
                "select more, or raise `replicates` in the spec and run it again"
            )


def parameters(results: xr.Dataset, measure: str) -> tuple[list[str], list[str]]:
    """The parameters that have `measure` anywhere, and a note on those that lack it."""
    names = [str(name) for name in results["parameter"].values]
    if measure not in ("bias", "rmse") or not (results["truth"] == 0).any():
        return names, []
    kept = [name for name in names if (results["truth"].sel(parameter=name) > 0).any()]
    return kept, ["A truth of 0 has no bias or RMSE in log10."]


def notes(results: xr.Dataset) -> list[str]:
    """How the replicates were summarised."""
    count = results.sizes["replicate"]
    lost = results["status"].isin(["failed", "pending"]).any()
    applies = {
        f"Over {count:,} replicates, doubtful ones included; a decade is a factor of 10.": count
        > 1,
        "Failed and pending replicates are left out; if they are the hard ones, accuracy is "
        "overstated.": count > 1 and lost,
    }
    return [note for note, holds in applies.items() if holds]
