"""XML, read as a stream of elements, with entities refused."""

import io
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from vjpsweep.core.errors import InputError
from vjpsweep.tracks.spots import Floats, check_count


class Element(NamedTuple):
    tag: str
    attributes: Mapping[str, str]

    def numbers(self, *names: str) -> list[float]:
        """Every attribute is required but a z, which is 0 if absent."""
        return [self._number(name) for name in names]

    def _number(self, name: str) -> float:
        text = self.attributes.get(name, "0" if name in ("z", "POSITION_Z") else "")
        try:
            return float(text.replace(",", "."))
        except ValueError:
            raise InputError(
                f"<{self.tag}>: {name} is {text[:40]!r}, not a number; export the tracks again"
            ) from None


def elements(text: bytes) -> Iterator[Element]:
    """In the order in which they open."""
    from defusedxml import DefusedXmlException  # slow to import, and most files are tables
    from defusedxml.ElementTree import ParseError, iterparse

    # As a string, so that the encoding that it declares, and no longer has, is ignored.
    stream = io.TextIOWrapper(io.BytesIO(text.lstrip()), encoding="utf-8")
    try:
        for event, node in iterparse(stream, events=("start", "end")):
            if event == "start":
                yield Element(node.tag.rpartition("}")[2], dict(node.attrib))
            else:
                node.clear()
    except DefusedXmlException:
        raise InputError(
            "declares XML entities, which are not read; export the tracks again"
        ) from None
    except ParseError as error:
        raise InputError(f"is not well-formed XML ({error}); export the tracks again") from None


def particles(stream: Iterator[Element]) -> Floats:
    """Track, frame, x, y and z of the <detection>s in <particle>s, which are numbered from 0."""
    rows: list[Sequence[float]] = []
    track = -1
    for element in stream:
        if element.tag == "particle":
            track += 1
        elif element.tag == "detection":
            rows.append([track, *element.numbers("t", "x", "y", "z")])
            check_count(len(rows))
    return np.array(rows, dtype=float).reshape(-1, 5).T
