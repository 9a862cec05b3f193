"""Reading a million points, against pandas.read_csv on the same file."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.harness import report, wall_seconds
from vjpsweep.tracks import reader

TRACKS, FRAMES, DT, REPEATS = 10_000, 100, 0.05, 5


def tables() -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(1)
    track, frame = np.divmod(np.arange(TRACKS * FRAMES), FRAMES)
    x, y = rng.normal(size=(2, TRACKS, FRAMES)).cumsum(axis=2).reshape(2, -1)
    plain = pd.DataFrame({"track": track, "t": frame * DT, "x": x, "y": y})
    keys = {"track": "TRACK_ID", "t": "POSITION_T", "x": "POSITION_X", "y": "POSITION_Y"}
    trackmate = plain.rename(columns=keys).assign(FRAME=frame, POSITION_Z=0.0, QUALITY=x + y)
    return {
        "track,t,x,y": plain,
        "track,t,x,y, shuffled": plain.sample(frac=1, random_state=rng),
        "TrackMate, shuffled, with gaps": trackmate.sample(frac=0.99, random_state=rng),
    }


def read(file: Path) -> pd.DataFrame:
    return reader.read(file, dt=DT).table()


def main() -> None:
    with TemporaryDirectory() as folder:
        file = Path(folder, "tracks.csv")
        for name, table in tables().items():
            table.to_csv(file, index=False)
            ours, theirs = np.transpose(
                [
                    [wall_seconds(partial(reader, file)) for reader in (read, pd.read_csv)]
                    for _ in range(REPEATS)
                ]
            )
            report(f"{name}: seconds", ours)
            report(f"{name}: over pandas.read_csv", ours / theirs, "3 or less")


if __name__ == "__main__":
    main()
