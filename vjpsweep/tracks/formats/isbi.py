"""The XML of the ISBI 2012 particle tracking challenge. Time counts frames."""

from collections.abc import Iterator

from vjpsweep.tracks.spots import Spots
from vjpsweep.tracks.text.xml_file import Element, particles


def read(stream: Iterator[Element]) -> Spots:
    track, frame, x, y, z = particles(stream)
    return Spots("ISBI XML", track, x, y, z, frame)
