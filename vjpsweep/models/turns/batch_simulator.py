"""Many data sets of the full process at once, with uniform turns, for ABC.

The law is that of `paths`. The work is in passes, each of which vectorises or has no branch,
and only frames that hold a turn need trigonometry.
"""

import numpy as np
from numpy import float32 as f32
from numpy.random import Generator
from numpy.typing import NDArray

from vjpsweep.core.angles import TAU
from vjpsweep.core.arrays import Array, Array32
from vjpsweep.numerics import simd
from vjpsweep.numerics.jit import kernel

_BLOCK = 1024  # turns drawn at a time


def simulate_angles(
    rates: Array, sigmas: Array, lengths: NDArray[np.int64], dt: float, rng: Generator
) -> Array32:
    """Over (data set, angle): for each rate and σ, series of these `lengths`, end to end."""
    path_seed, noise_seed = rng.integers(2**64, size=2, dtype=np.uint64)
    # Frames are independent, so one path cut into pieces gives independent series. A frame
    # opens each piece, and `column` says which angle ends at each frame's chord, if any.
    frames = int(lengths.sum()) + len(lengths)
    column = np.arange(frames + 1) - np.repeat(np.arange(len(lengths) + 1), [*(lengths + 1), 1]) - 1
    column[np.cumsum([0, *(lengths + 1)])] = -1
    angles = _normals(noise_seed, len(rates) * int(lengths.sum())).reshape(len(rates), -1)
    ends, frame, chords = _turning_frames(path_seed, rates * dt, frames)
    _assemble(angles, sigmas.astype(f32), ends, frame, _bends(chords, ends[-1]), column)
    return angles


@kernel
def _normals(seed: np.uint64, count: int) -> Array32:
    """Box and Muller's method."""
    pairs = (count + 1) // 2
    normals = np.empty(2 * pairs, dtype=f32)
    first, second = normals[:pairs], normals[pairs:]
    for i in range(pairs):
        exponential, turn = simd.exponential_and_turn(seed, i)
        radius, (x, y) = np.sqrt(f32(2) * exponential), simd.cos_sin(turn)
        first[i], second[i] = radius * x, radius * y
    return normals[:count]


@kernel
def _draw_runs(seed: np.uint64, start: int, runs: Array32) -> None:
    waits, headings, xs, ys = runs[0], runs[1], runs[2], runs[3]
    for i in range(_BLOCK):
        waits[i], headings[i] = simd.exponential_and_turn(seed, start + i)
    for i in range(_BLOCK):
        xs[i], ys[i] = simd.cos_sin(headings[i])


@kernel
def _turning_frames(
    seed: np.uint64, turns_per_frame: Array, frames: int
) -> tuple[NDArray[np.int64], NDArray[np.int32], Array32]:
    """List the frames that hold a turn, path after path.

    Returns where each path's entries end, each entry's frame, and four rows: its chord's x and
    y, and the headings (in turns) at its start and end.
    """
    ends = np.empty(len(turns_per_frame), dtype=np.int64)
    frame = np.empty(len(ends) * frames, dtype=np.int32)
    chords = np.empty((4, len(frame)), dtype=f32)
    runs = np.empty((4, _BLOCK), dtype=f32)
    drawn, i, entry = 0, _BLOCK, -1
    for path in range(len(ends)):
        mean_run, time, last = 1 / turns_per_frame[path], 0.0, -1
        heading, x, y, first_heading = f32(0), f32(1), f32(0), f32(0)
        chord_x = chord_y = f32(0)
        while True:
            if i == _BLOCK:
                _draw_runs(seed, drawn, runs)
                drawn, i = drawn + _BLOCK, 0
            at = np.uint64(i)  # unsigned indices skip the test for negative ones
            i += 1
            time += runs[0, at] * mean_run
            if time >= frames:
                break
            k = int(time)
            new = k != last
            entry += new
            # Blend by multiplying: a branch on `new` would be guessed wrong half the time.
            fresh, left = f32(new), f32(k + 1 - time)
            stale = f32(1) - fresh
            first_heading = fresh * heading + stale * first_heading
            chord_x = stale * chord_x + (fresh * x + left * (runs[2, at] - x))
            chord_y = stale * chord_y + (fresh * y + left * (runs[3, at] - y))
            heading, x, y, last = runs[1, at], runs[2, at], runs[3, at], k
            to = np.uint64(entry)
            frame[to], chords[0, to], chords[1, to] = k, chord_x, chord_y
            chords[2, to], chords[3, to] = first_heading, heading
        ends[path] = entry + 1
    return ends, frame, chords


@kernel
def _bends(chords: Array32, count: int) -> Array32:
    """α and δ of each listed frame, up to whole turns."""
    bends = np.empty((2, count), dtype=f32)
    xs, ys, starts, ends, alpha, delta = (
        chords[0],
        chords[1],
        chords[2],
        chords[3],
        bends[0],
        bends[1],
    )
    for i in range(count):
        direction = simd.arctan2(ys[i], xs[i])
        alpha[i], delta[i] = direction - f32(TAU) * starts[i], f32(TAU) * ends[i] - direction
    return bends


@kernel
def _assemble(
    angles: Array32,
    sigmas: Array32,
    ends: NDArray[np.int64],
    frame: NDArray[np.int32],
    bends: Array32,
    column: NDArray[np.int64],
) -> None:
    """Turn standard normals into z_k = δ_{k−1} + α_k + noise, wrapped."""
    start = 0
    for path in range(len(ends)):
        row, sigma = angles[path], sigmas[path]
        for k in range(len(row)):
            row[k] *= sigma
        for entry in range(start, ends[path]):
            for side in range(2):
                k = column[frame[entry] + side]
                if k >= 0:
                    row[k] += bends[side, entry]
        start = ends[path]
    flat = angles.reshape(-1)
    for k in range(len(flat)):
        flat[k] -= f32(TAU) * np.rint(flat[k] * f32(1 / TAU))
