"""What could mislead in a comparison of costs."""

import numpy as np
import pandas as pd
import xarray as xr

from vjpsweep.core.defaults import MACHINE_SEPARATOR, MOSTLY_WAITED
from vjpsweep.core.errors import COARSE_CLOCK, DEAR_FIRST_CALL
from vjpsweep.reports.value_formats import some
from vjpsweep.sweep.summary.costs import COST_WORDS, CPU
from vjpsweep.sweep.summary.metadata import StoredSweep
from vjpsweep.sweep.summary.statistics import COMPUTED

_LEAST_WALL_SECONDS = 0.1  # below which a wait is no sign of work elsewhere


def cost_cautions(results: xr.Dataset, cost: str) -> list[str]:
    """Those that concern this `cost` of `results`, which are `standardised`."""
    cells = _computed_cells(results)
    said = _of_gaps(cells, cost)
    if COST_WORDS[cost].units:
        said += _of_processors(cells) + _of_first_calls(cells)
    return said + _of_cpu_time(cells) if cost == CPU else said


def _computed_cells(results: xr.Dataset) -> pd.DataFrame:
    stored, status = StoredSweep(results), results.variables["status"]
    computed, absent = np.isin(status.values, COMPUTED), xr.Variable((), np.nan)
    columns = {}
    for name in ("algorithm", "message", "machine", *COST_WORDS):
        variable = results.variables.get(stored.free_name(name), absent)
        columns[name] = variable.set_dims(status.sizes).values[computed]
    return pd.DataFrame(columns)


def _methods(cells: pd.DataFrame) -> str:
    return some([str(label) for label in cells["algorithm"].unique()])


def _saying(cells: pd.DataFrame, words: str) -> pd.DataFrame:
    return cells[np.array([words in message for message in cells["message"].tolist()], bool)]


def _of_gaps(cells: pd.DataFrame, cost: str) -> list[str]:
    """A method with no cost at all is named by whatever leaves it out."""
    known = cells[cost].notna()
    lacking = cells[~known & cells["algorithm"].isin(cells["algorithm"][known].unique())]
    if lacking.empty:
        return []
    return [
        f"The cost in {COST_WORDS[cost].quantity} is unknown for {len(lacking):,} of the cells of "
        f"{_methods(lacking)}, so it rests on the others."
    ]


def _of_processors(cells: pd.DataFrame) -> list[str]:
    machines = MACHINE_SEPARATOR.join(cells["machine"].dropna().unique()).split(MACHINE_SEPARATOR)
    kinds = sorted({name.partition(";")[0] for name in machines} - {""})
    if len(kinds) < 2:
        return []
    return [
        f"The times are from {len(kinds)} kinds of processor, {some(kinds)}, which can move a "
        "ratio beyond its interval; select cells by `machine`, or compare evaluations."
    ]


def _of_first_calls(cells: pd.DataFrame) -> list[str]:
    if (dear := _saying(cells, DEAR_FIRST_CALL)).empty:
        return []
    return [
        f"The first call of {_methods(dear)} in a process was far slower than the rest, in "
        f"{len(dear):,} of the cells. That raises the mean cost; `show --cells` names them."
    ]


def _of_cpu_time(cells: pd.DataFrame) -> list[str]:
    said, timed = [], cells[cells["wall_seconds"].notna()]
    if 0 < len(timed) < len(cells):
        said.append(
            f"An earlier release timed {len(cells) - len(timed):,} of the cells. It left out the "
            "threads and processes that a method started, and did not record the machine."
        )
    medians = timed.groupby("algorithm", sort=False)[[CPU, "wall_seconds"]].median().reset_index()
    cpu, wall = medians[CPU], medians["wall_seconds"]
    if not (idle := medians[(cpu < MOSTLY_WAITED * wall) & (wall > _LEAST_WALL_SECONDS)]).empty:
        said.append(
            f"Fits by {_methods(idle)} mostly waited. Any work on a GPU, a server or a detached "
            "process is not counted in their CPU time; compare with `--cost wall_seconds`."
        )
    if count := len(_saying(cells, COARSE_CLOCK)):
        said.append(
            f"The CPU clock was too coarse for {count:,} of the cells, so their cost is wall time, "
            "which other work on that machine can inflate."
        )
    return said
