"""What every format's reader returns: the file's spots, in any order, not yet checked."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError
from vjpsweep.tracks.projection import Projection

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Ids = NDArray[np.int64 | np.float64 | np.object_]  # NaN or None for a spot in no track
LOW_SCORE = 0.6  # a pose estimator is unsure of a point with a lower likelihood or score


@dataclass(frozen=True)
class Spots:
    """An entry for each spot, or NaN. There is always a `frame`, a `time`, or both."""

    format: str
    track: Ids
    x: Floats
    y: Floats
    z: Floats | None = None
    frame: Floats | None = None
    time: Floats | None = None
    time_unit: str | None = None  # as the file spells it
    seconds_by_default: bool = False  # whether a time without a unit is in seconds
    branch: Integers | None = None  # divides a track where the file records splits and merges
    hidden: Mask | None = None  # in a track that the file's own filter rejects
    warnings: list[str] = field(default_factory=list)
    unit_assumed: bool = False  # whether `time_unit` comes only from the header `track,t,x,y`
    on_a_line: bool = False  # whether there is only x, so that every y is 0
    length_unit: str | None = None  # as the file spells it
    projection: Projection | None = None  # that made x and y from degrees

    @property
    def when(self) -> Floats:
        """What orders a track: the frames, or else the times."""
        when = self.time if self.frame is None else self.frame
        assert when is not None
        return when


def check_count(points: int) -> None:
    if points > limits.POINTS:
        raise InputError(f"has more than {limits.POINTS:,} points; split it into smaller files")


def score_warnings(scores: Floats) -> list[str]:
    """A warning, if a pose estimator was unsure of any of the points that have these scores."""
    if not (count := int((scores < LOW_SCORE).sum())):
        return []
    return [
        f"kept {counted(count, 'point')} with a likelihood below {LOW_SCORE}: a misplaced point "
        "adds false turns, which pushes the turning rate up; empty the x and y of those"
    ]


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
