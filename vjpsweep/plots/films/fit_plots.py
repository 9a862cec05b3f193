"""The figures of a fit to real tracks. Each takes what `fit_tracks` returns."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap, to_hex, to_rgb

from vjpsweep.core.errors import InputError
from vjpsweep.core.quantity import amount, shown_unit
from vjpsweep.plots import marks
from vjpsweep.plots.charts.draws import densities
from vjpsweep.plots.figure import Chart, Panel, chart, with_hvplot
from vjpsweep.plots.films.description_plots import (
    MAX_POINTS,
    angle_histogram,
    broken_line,
    if_cut,
    track_panel,
    track_places,
)
from vjpsweep.plots.legend import Caption, Entry
from vjpsweep.plots.scales import Scale, about_estimates, spanning

if TYPE_CHECKING:
    from vjpsweep.films.fit_tracks import TrackFit
    from vjpsweep.track_stats.state_durations import Survival

_INKS = ("#332288", "#44aa99", "#ddaa33", "#cc6677", "#888888")
_UNUSUAL = LinearSegmentedColormap.from_list("unusual", ["#6699cc", "#eeaa33", "#bb1133"])
_STATE_INKS = ("#0077bb", "#ee7733", "#222222", "#009988", "#ee3377")
_MODEL = Entry("fitted model, dashed", "#000000", "╌")
_MOST_PANELS = 4


@with_hvplot
def posteriors(fit: "TrackFit") -> Chart:
    """The main parameters' posteriors from every frame, from fewer frames, and track by track."""
    result, panels = fit.result, []
    inks = zip(result.draws.items(), _INKS, strict=False)
    shown = {Entry(name, ink, "━"): draws for (name, draws), ink in inks}
    for name in filter(result.ess.__contains__, result.with_role("headline", "detail")):
        title, factor = result.quantities[name].heading(result.read.dt)
        scaled = {entry: factor * draws[name] for entry, draws in shown.items()}
        panels.append(densities(scaled, title, log=f"log10_{name}" in result.fitted.prior))
    notes = ["Each density is scaled to its own peak."]
    if result.allows_for_cells:
        notes.append("They take all cells to be alike, so the quoted intervals may be wider.")
    caption = Caption("Posteriors", tuple(shown), tuple(notes))
    return chart(panels, min(len(panels), _MOST_PANELS), caption)


@with_hvplot
def tracks(fit: "TrackFit", only: int | None = None) -> Chart:
    """The tracks that were fitted, or `only` one, with their points coloured by any labels.

    Tracks along a line are drawn against time, and those in space from above.
    """
    film, frames, states = fit.result.film, fit.result.film.frames, fit.result.states
    rows = np.arange(len(frames.track)) if only is None else np.flatnonzero(frames.track == only)
    notes, rows = list(if_cut(len(rows))), rows[:MAX_POINTS]
    places = track_places(film, frames.positions[rows], frames.clock[rows])
    line = broken_line(places, frames.track[rows])
    layers = marks.lines("Curve", line.assign(colour="#b8c4d0" if states else _INKS[0]), 0.7)
    title, entries = "The tracks that were fitted", [Entry("track", _INKS[0], "━")]
    if states:
        has_label = np.concatenate([track.points >= 0 for track in film.tracks])
        x, y = places[has_label[rows]].to_numpy().T  # in the film's unit, and less any flow
        labels = states.labels[has_label[: rows[0]].sum() :].head(len(x)).assign(x=x, y=y).dropna()
        if states.has_usual_state:
            others = " or ".join(states.names[1:])
            layers += _by_unusual_state(labels, others)
            names = {0.0: f"{states.names[0]}: 0", 0.5: "unsure: 0.5", 1.0: f"{others}: 1"}
            entries = [Entry(name, to_hex(_UNUSUAL(chance))) for chance, name in names.items()]
            title = f"Tracks, by the probability of a {others}"
        else:
            layers += _by_likeliest_state(labels, states.names)
            entries = [*map(Entry, states.visit_names, _STATE_INKS)]
            title = "Tracks, by their likeliest state"
            notes.append("A point is paler where its state is less sure.")
    panel = track_panel(film, layers, line)
    return chart([panel], 1, Caption(title, tuple(entries), tuple(notes)))


def _by_unusual_state(labels: pd.DataFrame, state: str) -> list[marks.Mark]:
    """Points that are likely not in the usual state are larger, and lie on top."""
    frame = labels.assign(chance=labels.filter(like="_probability").sum(axis=1))
    frame = frame.sort_values("chance").reset_index(drop=True)
    chance = frame["chance"]
    palette = np.array([to_hex(_UNUSUAL(step / 20)) for step in range(21)])
    frame = frame.assign(
        colour=palette[np.rint(20 * chance).astype(int)], size=(2.5 + 2.5 * chance).round(1)
    )
    return _labelled(frame, {"chance": f"{state} probability"})


def _by_likeliest_state(labels: pd.DataFrame, states: tuple[str, ...]) -> list[marks.Mark]:
    chances = labels[[f"{state}_probability" for state in states]].to_numpy()
    likeliest, chance = chances.argmax(axis=1), chances.max(axis=1)
    inks = np.array([to_rgb(ink) for ink in _STATE_INKS])[likeliest]
    strength = np.interp(chance, [0.5, 1], [0.3, 1]).round(1)[:, None]
    frame = labels.assign(
        state=np.array(states)[likeliest],
        chance=chance,
        colour=[to_hex(tuple(each)) for each in 1 - strength * (1 - inks)],
        size=5.0,
    )
    return _labelled(frame, {"state": "state", "chance": "probability"})


def _labelled(points: pd.DataFrame, tips: dict[str, str]) -> list[marks.Mark]:
    """`tips` names the columns that hovering shows, after the track and the time."""
    frame = points[["x", "y", "colour", "size", *tips]].assign(
        track=points["track"].astype(str),
        t=points["t"].map("{:.7g}".format),
        chance=points["chance"].round(2),
    )
    bokeh = {"size": marks.Column("size"), "color": marks.COLOUR, "line_width": 0}
    mpl = {"s": marks.Column("size", 0.1), "color": marks.COLOUR, "linewidth": 0}
    tips = {"track": "track", "t": "t (s)"} | tips
    return marks.draw("scatter", "Labels", frame, bokeh, mpl, tips)


@with_hvplot
def runs(fit: "TrackFit") -> Chart:
    """How long the labelled states last, and how far a track turns from one run to the next."""
    film, states = fit.result.film, fit.result.states
    if states is None:
        raise InputError(f"runs: {fit.result.fitted.model} has no states to label")
    lasting = partial(_lasting, dt=fit.result.read.dt)
    panels = [*map(lasting, states.events.durations, states.visit_names, states.mean_durations)]
    if film.dimensions > 1:
        panels.append(_turning(states.events.turns))
    notes = (
        "A frame counts as in its likeliest state. Times are Kaplan–Meier estimates, from the "
        "visits whose start was filmed, allowing for those cut short by a track's end or a gap.",
        "The labels miss brief and slight events, so even under the model their runs are longer "
        f"than its own{', and small turns are too few' if film.dimensions > 1 else ''}.",
    )
    entries = (Entry("from the labels", _INKS[0], "━"), _MODEL)
    return chart(panels, len(panels), Caption("Labelled states", entries, notes))


def _lasting(survival: "Survival", what: str, mean: float, dt: float) -> Panel:
    factor, unit = shown_unit("s", dt)
    survival, mean = survival._replace(times=factor * survival.times), factor * mean
    longest = survival.times.max(initial=0) or mean
    ends, shares = np.repeat(survival.times, 2), np.repeat([1, *survival.shares], 2)[:-1]
    steps = pd.DataFrame({"x": [0, *ends], "y": shares, "colour": _INKS[0]})
    times = np.linspace(0, longest, 60)
    layers = marks.lines("Curve", steps, 2, {"x": f"time ({unit})", "y": "share"})
    return Panel(
        layers + marks.dashed(times, np.exp(-times / mean)),
        Scale(f"{what} time ({unit})", (0, 1.04 * longest)),
        Scale("share that last longer", (0, 1.04)),
        f"{survival.ended:,} whole {what}s, {survival.cut_short:,} cut short",
    )


def _turning(turns: np.ndarray) -> Panel:
    layers, y = angle_histogram(np.degrees(turns), np.linspace(0, 180, 13))
    ticks = tuple((float(angle), str(angle)) for angle in range(0, 181, 45))
    x = Scale("turn from run to run (degrees)", (-4, 184), ticks=ticks)
    return Panel(layers, x, y, f"{len(turns):,} turns")


@with_hvplot
def memory(fit: "TrackFit") -> Chart:
    """How the film's direction is forgotten, beside the fitted model's persistence time."""
    film, dt = fit.result.persistence, fit.result.read.dt
    if np.isnan(film.time.lower):
        raise InputError("the tracks are too short to have a memory of direction")
    factor, unit = shown_unit("s", dt)
    lags, layers, entries = film.lags, [], [Entry("film", _INKS[0])]
    seen = pd.DataFrame({"x": factor * lags, "y": film.memory, "colour": _INKS[0]})
    own = film.memory
    if np.isfinite(film.time.estimate):
        own = film.amplitude * np.exp(-lags / film.time.estimate)
        layers += marks.lines("Curve", seen.assign(y=own, colour=_INKS[1]))
        entries.append(Entry(f"its decay, {amount(film.time.estimate, 's', dt)}", _INKS[1], "━"))
    if implied := fit.result.implied_persistence:
        layers += marks.dashed(factor * lags, own[0] * np.exp(-(lags - lags[0]) / implied.estimate))
        entries.append(
            _MODEL._replace(label=f"fitted model, dashed, {amount(implied.estimate, 's', dt)}")
        )
    layers += marks.points("Dots", seen, {"x": f"lag ({unit})", "y": "mean cosine"})
    y = spanning("mean cosine between steps", film.memory, [0, 1])
    notes = ("Steps are weighted by length. Each decay is drawn from the same start.",)
    panel = Panel(layers, spanning(f"lag ({unit})", factor * lags, [0]), y)
    return chart([panel], 1, Caption("Memory of direction", tuple(entries), notes))


@with_hvplot
def drift(fit: "TrackFit") -> Chart:
    """The estimates from every frame, and from every second, fourth and eighth."""
    result, refits = fit.result, fit.result.by_interval
    intervals = np.array([refit.dt for refit in refits])
    ticks = tuple((float(dt), f"{dt:.3g}") for dt in intervals)
    x = spanning("frame interval (s)", intervals, log=True)._replace(ticks=ticks)
    panels = []
    for name in result.with_role("headline"):
        frame = pd.DataFrame(
            [each.estimates[name] for each in refits], columns=["y", "low", "high"]
        )
        title, factor = result.quantities[name].heading(result.read.dt)
        frame = (factor * frame).assign(x=intervals, colour=_INKS[0]).dropna()
        if frame.empty:
            continue
        y = about_estimates(title, frame, not result.quantities[name].signed)
        tips = {"x": "frame interval (s)", "y": "estimate", "low": "lower", "high": "upper"}
        layers = marks.lines("Curve", frame, 1) + marks.bars(frame, y)
        panels.append(Panel(layers + marks.points("Trusted", frame, tips), x, y))
    entries = (Entry("estimate and 95% interval", _INKS[0]),)
    notes = ("The same tracks, with frames dropped. A property of the cells alone stays level.",)
    caption = Caption("Dependence on the frame rate", entries, notes)
    return chart(panels, min(len(panels), _MOST_PANELS), caption)
