"""The messages by which one job is split over several workers.

A job that needs pieces done returns a `Split`. Its function is then called once for each piece, and
once more with their results, and may split again. No call waits for another, and none keeps
anything: so a lost worker costs only the call that it was running.
"""

from typing import NamedTuple


class Split(NamedTuple):
    state: bytes  # all that its later calls need
    pieces: int
    seconds: float  # that it would have run so far, had no piece waited for a worker


class Piece(NamedTuple):
    """The argument of a call that is to compute one piece."""

    state: bytes
    number: int


class Joined(NamedTuple):
    """The argument of a call that is to go on."""

    state: bytes
    results: list[bytes]  # of each piece
    delays: list[float]  # the seconds that each spent in queues and on its way
