"""TrackMate's "Export tracks to XML file": t counts frames, and the root gives their interval."""

from collections.abc import Iterator

from vjpsweep.tracks.spots import Spots
from vjpsweep.tracks.text.xml_file import Element, particles


def read(stream: Iterator[Element]) -> Spots:
    root = next(element for element in stream if element.tag == "Tracks")
    track, frame, x, y, z = particles(stream)
    time = None
    if "frameInterval" in root.attributes:
        (interval,) = root.numbers("frameInterval")
        time = frame * interval if 0 < interval < float("inf") else None
    unit = root.attributes.get("timeUnits") or None
    length = root.attributes.get("spaceUnits")
    return Spots("TrackMate simple XML", track, x, y, z, frame, time, unit, length_unit=length)
