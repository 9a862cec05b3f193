"""The figures of a fit to real tracks. Each takes what `fit_tracks` returns."""

from typing import TYPE_CHECKING, cast

import holoviews as hv
import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap, to_hex

from vjpsweep.core.errors import InputError
from vjpsweep.views import marks
from vjpsweep.views.charts.draws import densities
from vjpsweep.views.charts.replayed import square
from vjpsweep.views.figure import Chart, Panel, chart, with_hvplot
from vjpsweep.views.legend import Caption, Entry
from vjpsweep.views.scales import Scale, spanning

if TYPE_CHECKING:
    from vjpsweep.films.analysis import Analysis
    from vjpsweep.films.fit_tracks import TrackFit
    from vjpsweep.films.tumble_analysis import TumbleAnalysis
    from vjpsweep.films.tumble_events import Survival

MAX_POINTS = 50_000
_INKS = ("#332288", "#44aa99", "#ddaa33", "#cc6677", "#888888")
_TUMBLING = LinearSegmentedColormap.from_list("tumbling", ["#6699cc", "#eeaa33", "#bb1133"])
_MODEL = Entry("fitted model, dashed", "#000000", "╌")
_TITLES = {
    "turns": {"rate": "λ (1/s)", "sigma": "σ (rad)"},
    "tumbles": {
        "rate": "rate λ (1/s)",
        "tumble_time": "tumble time τ (s)",
        "rotational_diffusion": "rotational diffusion D (rad²/s)",
    },
}
_DRIFTING = {
    "rate": "rate λ (1/s)",
    "reorientation_rate": "reorientation rate (1/s)",
    "persistence_time": "persistence time (s)",
}


@with_hvplot
def posteriors(result: "TrackFit") -> Chart:
    """The main parameters' posteriors from every frame, from fewer frames, and track by track."""
    method, notes = result.analysis.method, ["Each density is scaled to its own peak."]
    fits = {f"{method.name}, every frame": result.posterior}
    if method.model == "turns":
        turns = cast("Analysis", result.analysis)
        fits |= {f"exact, one frame in {k}": fit for k, fit in turns.by_stride.items() if k > 1}
        if turns.consensus:
            fits["consensus of tracks"] = turns.consensus
    else:
        films = _of_tumbles(result).by_stride
        fits |= {f"one frame in {k}": film.fit for k, film in films.items() if k > 1}
        notes.append("They take all cells to be alike, so the quoted intervals may be wider.")
    shown = {Entry(name, ink, "━"): fits[name] for name, ink in zip(fits, _INKS, strict=False)}
    panels = [
        densities({entry: fit.draws[name] for entry, fit in shown.items()}, title, log=True)
        for name, title in _TITLES[method.model].items()
    ]
    if len(shown) > 1:
        notes.append("Under the model, these would agree on the rate.")
    return chart(panels, len(panels), Caption("Posteriors", tuple(shown), tuple(notes)))


@with_hvplot
def tracks(result: "TrackFit", only: int | None = None) -> Chart:
    """The tracks that were fitted, or `only` one; for tumbles, with points coloured by label."""
    fitted = result.analysis.data.positions
    before = sum(np.isfinite(track[:, 0]).sum() for track in fitted[: only or 0])
    fitted = fitted if only is None else fitted[only : only + 1]
    # A row of NaN breaks the line between tracks.
    points = np.concatenate([np.vstack([track, [np.nan, np.nan]]) for track in fitted])
    notes = (
        (f"Only the first {MAX_POINTS:,} frames are drawn.",) if len(points) > MAX_POINTS else ()
    )
    line = pd.DataFrame(points[:MAX_POINTS], columns=["x", "y"])
    if result.analysis.method.model == "turns":
        layers = marks.lines("Curve", line.assign(colour=_INKS[0]), 0.7)
        entries: tuple[Entry, ...] = (Entry("piece of track", _INKS[0], "━"),)
        title = "The pieces of track that were used"
    else:
        layers = marks.lines("Curve", line.assign(colour="#b8c4d0"), 0.7)
        layers += _labelled(result.labels[before:].head(len(line.dropna())))
        names = {0.0: "running: 0", 0.5: "unsure: 0.5", 1.0: "tumbling: 1"}
        entries = tuple(Entry(name, to_hex(_TUMBLING(p))) for p, name in names.items())
        title = "Tracks, by the probability that the cell is tumbling"
    panel = Panel(layers, *square(line, "the file's unit"), square=True)
    return chart([panel], 1, Caption(title, entries, notes))


def _labelled(labels: pd.DataFrame) -> list[marks.Mark]:
    """Likely tumbles are larger, and lie on top."""
    frame = labels.sort_values("tumble_probability").reset_index(drop=True)
    chance = frame["tumble_probability"]
    palette = np.array([to_hex(_TUMBLING(step / 20)) for step in range(21)])
    frame = frame.assign(
        track=frame["track"].astype(str),
        t=frame["t"].map("{:.7g}".format),
        tumble_probability=chance.round(2),
        colour=palette[np.rint(20 * chance).astype(int)],
        size=(2.5 + 2.5 * chance).round(1),
    )
    size = hv.dim("size")
    bokeh = {"size": size, "color": marks.COLOUR, "line_width": 0}
    mpl = {"s": size**2 * 0.1, "color": marks.COLOUR, "linewidth": 0}
    tips = {"track": "track", "t": "t (s)", "tumble_probability": "tumble probability"}
    return marks.draw("scatter", "Labels", frame, bokeh, mpl, tips)


@with_hvplot
def runs(result: "TrackFit") -> Chart:
    """How long the labelled runs and tumbles last, and how far the tumbles turn."""
    events, estimates = _of_tumbles(result).events, result.estimates
    panels = [
        _lasting(events.runs, "run", 1 / estimates["rate"].estimate),
        _lasting(events.tumbles, "tumble", estimates["tumble_time"].estimate),
        _turning(events.turns),
    ]
    notes = (
        "A frame counts as tumbling if its probability is over 0.5. Times are Kaplan–Meier "
        "estimates, from the runs and tumbles whose start was filmed, allowing for those cut short "
        "by a track's end or a gap.",
        "The labels miss brief and slight tumbles, so even under the model their runs are longer "
        "than its own, and small turns are too few.",
    )
    entries = (Entry("from the labels", _INKS[0], "━"), _MODEL)
    return chart(panels, 3, Caption("Runs and tumbles", entries, notes))


def _lasting(survival: "Survival", what: str, mean: float) -> Panel:
    longest = survival.times.max(initial=0) or mean
    ends, shares = np.repeat(survival.times, 2), np.repeat([1, *survival.shares], 2)[:-1]
    steps = pd.DataFrame({"x": [0, *ends], "y": shares, "colour": _INKS[0]})
    times = np.linspace(0, longest, 60)
    layers = marks.lines("Curve", steps, 2, {"x": "time (s)", "y": "share"})
    return Panel(
        layers + marks.dashed(times, np.exp(-times / mean)),
        Scale(f"{what} time (s)", (0, 1.04 * longest)),
        Scale("share that last longer", (0, 1.04)),
        f"{survival.ended:,} whole {what}s, {survival.cut_short:,} cut short",
    )


def _turning(turns: np.ndarray) -> Panel:
    counts, edges = np.histogram(np.degrees(turns), 12, (0, 180))
    steps = pd.DataFrame({"x": np.repeat(edges, 2), "y": np.pad(np.repeat(counts, 2), 1)})
    ticks = tuple((float(angle), str(angle)) for angle in range(0, 181, 45))
    return Panel(
        marks.lines("Curve", steps.assign(colour=_INKS[0]), 2, {"y": "tumbles"}),
        Scale("turn from run to run (degrees)", (-4, 184), ticks=ticks),
        Scale("tumbles", (0, 1.06 * float(counts.max(initial=1)))),
        f"{len(turns):,} turns",
    )


@with_hvplot
def memory(result: "TrackFit") -> Chart:
    """How the film's direction is forgotten, beside the fitted model's persistence time."""
    film = result.analysis.persistence
    if np.isnan(film.time.estimate):
        raise InputError("the tracks are too short to have a memory of direction")
    lags, implied = film.lags, result.estimates["model_persistence_time"].estimate
    own = film.amplitude * np.exp(-lags / film.time.estimate)
    seen = pd.DataFrame({"x": lags, "y": film.memory, "colour": _INKS[0]})
    layers = [
        *marks.lines("Curve", seen.assign(y=own, colour=_INKS[1])),
        *marks.dashed(lags, own[0] * np.exp(-(lags - lags[0]) / implied)),
        *marks.points("Dots", seen, {"x": "lag (s)", "y": "mean cosine"}),
    ]
    y = spanning("mean cosine between steps", film.memory, [0, 1])
    entries = (
        Entry("film", _INKS[0]),
        Entry(f"its decay, {film.time.estimate:.3g} s", _INKS[1], "━"),
        _MODEL._replace(label=f"fitted model, dashed, {implied:.3g} s"),
    )
    notes = ("Steps are weighted by length. The model's decay is drawn from the same start.",)
    panel = Panel(layers, spanning("lag (s)", lags, [0]), y)
    return chart([panel], 1, Caption("Memory of direction", entries, notes))


@with_hvplot
def drift(result: "TrackFit") -> Chart:
    """The estimates from every frame, and from every second, fourth and eighth."""
    refits = result.analysis.by_interval
    intervals = result.analysis.data.dt * np.array(list(refits))
    ticks = tuple((float(dt), f"{dt:.3g}") for dt in intervals)
    x = spanning("frame interval (s)", intervals, log=True)._replace(ticks=ticks)
    panels = []
    for name in (name for name in _DRIFTING if name in refits[1]):
        frame = pd.DataFrame([each[name] for each in refits.values()], columns=["y", "low", "high"])
        frame = frame.assign(x=intervals, colour=_INKS[0]).dropna()
        y = spanning(_DRIFTING[name], frame["low"], frame["high"], log=True)
        tips = {"x": "Δt (s)", "y": "estimate", "low": "lower", "high": "upper"}
        layers = marks.lines("Curve", frame, 1) + marks.bars(frame, y)
        panels.append(Panel(layers + marks.points("Trusted", frame, tips), x, y))
    entries = (Entry("estimate and 95% interval", _INKS[0]),)
    notes = ("The same tracks, with frames dropped. A property of the cells alone stays level.",)
    return chart(panels, len(panels), Caption("Drift with the frame rate", entries, notes))


def _of_tumbles(result: "TrackFit") -> "TumbleAnalysis":
    if result.analysis.method.model != "tumbles":
        raise InputError('runs: turns has no tumbles to label; fit with model="tumbles"')
    return cast("TumbleAnalysis", result.analysis)
