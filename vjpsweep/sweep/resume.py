"""Set a spec against what a folder already holds."""

from pathlib import Path

from vjpsweep.errors import InputError
from vjpsweep.sweep import journal, store
from vjpsweep.sweep.conflicts import conflicts
from vjpsweep.sweep.plan import Plan
from vjpsweep.sweep.spec import Spec


def plan_for(spec: Spec, folder: Path) -> Plan:
    """What is left of `spec`, given what `folder` holds. Nothing is written."""
    store.check_usable(folder)
    if not (folder / store.JOURNAL).exists():
        return Plan(spec, None)
    with journal.opened(folder / store.JOURNAL) as saved:
        if conflict := next(conflicts(saved, spec.layout), None):
            raise InputError(f"{folder}: holds cells made with {conflict}")
        return Plan(spec, saved)
