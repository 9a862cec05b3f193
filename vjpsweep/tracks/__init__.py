"""Track files → unbroken pieces of track.

A format (`formats/`) turns a file into `Spots`, as the file has them. Then `cutting` orders and
cuts them, `timing` finds the frame interval, and `cautions` says what may bias an estimate.
"""

from vjpsweep.tracks.reader import read, read_tracks
from vjpsweep.tracks.result import Tracks

__all__ = ["Tracks", "read", "read_tracks"]
