"""What earlier releases left to films: saved fits of format 1, and the first reader's options."""

from collections.abc import Mapping

from vjpsweep.compat.corrections import corrected_versions
from vjpsweep.core.method import Configured
from vjpsweep.core.prior import Range

# In `fit_tracks` and `compare` these go to the reader, even if the method has such a setting.
FIRST_READER_OPTIONS = frozenset(
    {"dt", "track", "time", "frame", "x", "y", "z", "time_unit"}
    | {"sheet", "encoding", "decimal", "xy_rows", "body_part"}
)


def versions(method: Configured) -> list[str]:
    """Those of a method whose saved fits are used: today's, and then the earlier ones."""
    return [method.version, *reversed(corrected_versions(method.name, method.settings))]


def earlier_keys(
    digest: str,
    dt: float,
    method: Configured,
    model_version: str,
    ranges: Mapping[str, Range],
    seed: int,
) -> list[object]:
    """The contents of each key that format 1 could have given a film's fit."""
    if method.known:  # which it could not be told
        return []
    model, settings = (method.model, model_version), dict(method.settings)
    return [
        [1, digest, dt, model, (method.name, version, settings, ranges, seed)]
        for version in versions(method)
    ]


def upgraded_fit(saved: object) -> object:
    """A saved fit's file, in today's format. Format 1 was of two models only."""
    match saved:
        case {"format": 1, "fit": {"resolves_tumbles": resolves, **fit}}:
            fit["lead"] = "reorientation_rate" if resolves is False else "rate"
            fit["details"] = {"resolves_tumbles": resolves}
            return {"format": 2, "fit": fit}
    return saved
