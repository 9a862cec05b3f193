"""What every format gives: the file's spots, in any order, with nothing yet judged."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
UNLIKELY = 0.6  # a likelihood or a score below this marks a guess


@dataclass(frozen=True)
class Spots:
    """One entry a spot, NaN where the file has none. There is a `frame`, a `time`, or both."""

    format: str
    track: NDArray[Any]  # numbers or names; NaN or None for a spot in no track
    x: Floats
    y: Floats
    z: Floats | None = None
    frame: Floats | None = None
    time: Floats | None = None
    time_unit: str | None = None  # as the file spells it
    seconds_by_default: bool = False  # whether a time without a unit is in seconds
    branch: Integers | None = None  # parts a track where the file records splits and merges
    hidden: Mask | None = None  # in a track that the file's own filter rejects
    warnings: list[str] = field(default_factory=list)
    unit_assumed: bool = False  # whether `time_unit` comes only from the header `track,t,x,y`
    on_a_line: bool = False  # whether there is only x, so that every y is 0
    length_unit: str | None = None  # as the file spells it

    @classmethod
    def of_array(
        cls, format: str, positions: Floats, names: list[str], dt: float | None = None
    ) -> Self:
        """From positions over track, frame and axis. Tracks that lack `names` are numbered."""
        seen = np.isfinite(positions).all(axis=2)
        check_count(int(seen.sum()))
        owner, frame = np.nonzero(seen)
        named = len(set(names)) == len(names) == len(positions)
        track = np.array(names, dtype=object)[owner] if named else owner + 1
        x, y = positions[seen].astype(float).T
        frames = frame.astype(np.float64)
        time = None if dt is None else frames * dt
        return cls(format, track, x, y, frame=frames, time=time, time_unit="s")


def check_count(points: int) -> None:
    if points > limits.POINTS:
        raise InputError(f"has more than {limits.POINTS:,} points; split it into smaller files")


def low_scores(scores: Floats) -> list[str]:
    """A warning, if a pose estimator was unsure of any of the points that have these scores."""
    if not (count := int((scores < UNLIKELY).sum())):
        return []
    return [
        f"kept {counted(count, 'point')} with a likelihood below {UNLIKELY}: a misplaced point "
        "adds false turns, which pushes the turning rate up; empty the x and y of those"
    ]


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
