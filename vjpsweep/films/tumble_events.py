"""The runs and tumbles of labelled tracks: how long they last, and how far the tumbles turn."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.stats import CensoredData, ecdf

from vjpsweep.core.arrays import Array

_LONGEST_GAP = 2  # missing frames in a row; a longer gap could hide a whole tumble
_CHORD = 3  # steps of a run that give its direction


class Survival(NamedTuple):
    """The Kaplan–Meier estimate of the share that last longer than each time."""

    times: Array  # seconds
    shares: Array
    ended: int
    cut_short: int  # by the end of a track, or a gap


class Events(NamedTuple):
    """Only runs and tumbles whose start was filmed are counted."""

    runs: Survival
    tumbles: Survival
    turns: Array  # radians from 0 to π, between the runs on either side of each tumble


def events(tracks: Sequence[Array], probabilities: Sequence[Array], dt: float) -> Events:
    """A frame is in a tumble if that is more likely than not."""
    spells: dict[bool, list[tuple[float, bool]]] = {False: [], True: []}
    turns = []
    for track, chances in zip(tracks, probabilities, strict=True):
        for stretch in _stretches(track):
            places, tumbling = track[stretch] @ [1, 1j], chances[stretch] > 0.5
            edges = [0, *(np.flatnonzero(np.diff(tumbling)) + 1).tolist(), len(places)]
            for i, (start, stop) in enumerate(pairwise(edges[1:]), 1):
                state, cut = bool(tumbling[start]), stop == len(places)
                spells[state].append(((stop - start) * dt, cut))
                if state and not cut:
                    before = _chord(places[edges[i - 1] : start][-_CHORD - 1 :])
                    after = _chord(places[stop : edges[i + 2]][: _CHORD + 1])
                    if before and after:
                        turns.append(abs(np.angle(after / before)))
    return Events(_survival(spells[False]), _survival(spells[True]), np.array(turns))


def _stretches(track: Array) -> Iterator[slice]:
    seen = np.flatnonzero(np.isfinite(track[:, 0]))
    for frames in np.split(seen, np.flatnonzero(np.diff(seen) > _LONGEST_GAP + 1) + 1):
        if len(frames):
            yield slice(frames[0], frames[-1] + 1)


def _chord(places: np.ndarray) -> complex:
    seen = places[np.isfinite(places)]
    return complex(seen[-1] - seen[0]) if len(seen) else 0j


def _survival(spells: list[tuple[float, bool]]) -> Survival:
    if not spells:
        return Survival(np.empty(0), np.empty(0), 0, 0)
    times, cut = map(np.array, zip(*spells, strict=True))
    curve = ecdf(CensoredData.right_censored(times, cut)).sf
    return Survival(curve.quantiles, curve.probabilities, int((~cut).sum()), int(cut.sum()))
