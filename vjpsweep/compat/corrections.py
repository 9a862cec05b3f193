"""The earlier versions of built-in methods, and how each differs from today's.

A folder that has cells of such a version keeps them, and computes new cells with the correction.
"""

from collections.abc import Mapping
from typing import Any

_OVERSTATED = "overstates its ESS"
_CUT_TRACKS = "is biased where a simulator ends its own tracks or loses frames"

CORRECTED = {
    ("abc-smc", "1"): _OVERSTATED,
    ("abc-smc", "2"): _CUT_TRACKS,
    ("abc-regression", "1"): _OVERSTATED,
    ("abc-regression", "2"): _CUT_TRACKS,
    ("pmcmc", "1"): "takes longer for the same posterior of turns",
    ("importance", "1"): "can miss a peak or part of a ridge without saying so",
    ("importance", "2"): "understates the log evidence, by up to 0.2 with nine parameters",
    ("importance", "3"): "can leave out 2% of the mass, in the tail of a thin ridge",
}

# A user's method may have one of these names. Stored results tell it from ours by its settings.
_SETTINGS = {"importance": {"ess", "evaluations", "starts"}}


def corrected_versions(name: object, settings: Mapping[str, Any]) -> list[str]:
    """The earlier versions of a method, if it is a built-in one that was corrected."""
    is_ours = _SETTINGS.get(str(name), set(settings)) == set(settings)
    return [version for use, version in CORRECTED if use == name and is_ours]
