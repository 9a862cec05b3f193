"""The XML of Icy's Track Manager: <detection>s in <track>s in <trackgroup>s. Time counts frames."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from vjpsweep.tracks.spots import Spots, check_count, counted
from vjpsweep.tracks.text.xml_file import Element

_VIRTUAL = "2"  # the type of a detection that the tracker made up, to bridge a gap


def read(stream: Iterator[Element]) -> Spots:
    ids: list[str] = []
    rows: list[list[float]] = []
    tags: Counter[str] = Counter()
    for element in stream:
        tags[element.tag] += 1
        if element.tag == "track":
            ids.append(element.attributes.get("id", ""))
        elif element.tag == "detection" and ids:
            virtual = element.attributes.get("type") == _VIRTUAL
            rows.append([len(ids) - 1, virtual, *element.numbers("t", "x", "y", "z")])
            check_count(len(rows))
    owner, made_up, frame, x, y, z = np.array(rows, dtype=float).reshape(-1, 6).T
    if len(set(ids)) < len(ids) or not all(ids):
        ids = [str(number) for number in range(len(ids))]
    x[made_up > 0] = np.nan

    warnings = []
    if count := int(made_up.sum()):
        warnings.append(f"took {counted(count, 'virtual detection')} as having no position")
    if tags["link"]:
        warnings.append(
            f"tracks are not joined at the file's {counted(tags['link'], 'link')}, "
            "such as splits and merges; no angle is taken across one"
        )
    if tags["trackgroup"] > 1:
        warnings.append(
            f"all {tags['trackgroup']} groups of tracks were read; "
            "if they follow the same particles, each turn is counted again: save one group"
        )
    track = np.array(ids, dtype=object)[owner.astype(int)]
    return Spots("Icy XML", track, x, y, z, frame, warnings=warnings)
