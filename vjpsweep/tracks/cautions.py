"""Features of the positions that bias an estimate without making the file unusable."""

from collections.abc import Iterator

import numpy as np

from vjpsweep.tracks.spots import Floats, Mask, counted

SAMPLE = 20_000  # steps that are searched for a grid of pixels
COARSE = 6  # a calibrated grid matters if most moves are at most this many of its cells
FINE = 30  # whole nanometres and the like are no pixels, if a step is this many


def about(
    positions: Floats, z: Floats | None, joined: Mask, unit: str | None
) -> Iterator[tuple[str, bool]]:
    """Each warning, and whether it holds only for angles in the plane.

    `joined` marks each position whose successor is in the same piece.
    """
    if not (joined[1:] & joined[:-1]).any():
        yield "no track has three successive frames, so there is no angle to fit", True
    if not joined.any():
        return
    x, y = positions.T
    if still := np.count_nonzero((x[1:] == x[:-1]) & (y[1:] == y[:-1]) & joined):
        yield (
            f"{counted(int(still), 'step')} of length 0 ({still / joined.sum():.1%} of all): "
            "these have no direction, so no angle is taken on either side, "
            "and a turn made in a pause is missed",
            True,
        )
    sample = np.flatnonzero(joined)[:SAMPLE]
    if pixel := _pixel(np.abs(positions[sample + 1] - positions[sample]).ravel()):
        dx, dy = np.diff(positions, axis=0)[joined].T
        step = np.median(np.hypot(dx, dy)) / pixel
        if unit in (None, "pixel") or step < FINE:
            yield (
                f"positions lie on whole pixels, and the median step is {step:.3g} pixels: "
                "rounding adds false turns to short steps, which pushes the turning rate and the "
                "noise up; track to sub-pixel precision, or drop frames",
                False,
            )
    if z is not None and (np.abs(np.diff(z)[joined]) > 0).any():
        yield (
            "z varies, but the model is planar and only x and y are used: projection distorts "
            "angles and makes small turns of steep paths look large, which tends to push λ up",
            True,
        )


def _pixel(moves: Floats) -> float | None:
    """The length of which all moves are multiples: 1, or a pixel in calibrated units."""
    moves = moves[moves > 1e-9 * moves.max()]
    if not len(moves):
        return None
    if (moves == np.rint(moves)).all():
        return 1.0
    # The least move is known only to the file's last digit, so average those like it.
    pixel = float(moves[moves < 1.2 * moves.min()].mean())
    multiples = moves / pixel
    multiples = multiples[multiples < COARSE + 0.5]
    if len(multiples) < max(20, len(moves) / 2) or len(np.unique(np.rint(multiples))) < 3:
        return None
    return pixel if np.abs(multiples - np.rint(multiples)).max() < 0.1 else None
