"""How a fit to tracks, with its model check, grows with their angles."""

from functools import partial

from benchmarks.harness import cpu_seconds, peak_megabytes, report
from vjpsweep.films.analysis import Analysis, analyse
from vjpsweep.films.film import Film
from vjpsweep.films.request import FitRequest
from vjpsweep.sweep.simulate import simulated_tracks


def analysed(
    seed: int, tracks: int, angles: int, dt: float = 0.5, per_track: bool = False, **truth: float
) -> Analysis:
    table = simulated_tracks({"dt": dt, "t_final": (angles + 1) * dt, **truth}, tracks, seed)
    film = Film.of_positions(
        [rows[["x", "y"]].to_numpy() for _, rows in table.groupby("track")], dt
    )
    return analyse(film, FitRequest.checked("turns", per_track=per_track))


def fit(angles: int) -> None:
    analysed(1, angles // 100, 100, rate=0.5, sigma=0.1)


if __name__ == "__main__":
    fit(100)
    small, large = (cpu_seconds(partial(fit, angles)) for angles in (3_000, 30_000))
    report("30,000 angles: CPU seconds", large)
    report("30,000 angles / 3,000", large / small, "10 or less")
    report("30,000 angles: peak MB", peak_megabytes(partial(fit, 30_000)), "under 1,000")
