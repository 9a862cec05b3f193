"""What lies behind one cell: its path and angles, and its sampler's chains."""

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import to_hex
from scipy.signal import correlate

from vjpsweep.errors import InputError
from vjpsweep.symbols import SYMBOLS
from vjpsweep.views import layers
from vjpsweep.views.key import Entry, Key
from vjpsweep.views.scales import TITLES, Scale, spanning
from vjpsweep.views.sheet import Panel, sheet

MAX_POINTS = 5000  # of a path, or of all the chains
MAX_LAG = 100
_PATH, _FRAME, _TURN = "#aaaaaa", "#332288", "#ee6677"
_HALF_TURNS = ((-np.pi, "−π"), (-np.pi / 2, "−π/2"), (0, "0"), (np.pi / 2, "π/2"), (np.pi, "π"))


def path(tree: xr.DataTree) -> hv.Layout:
    """The true path with the frames that observed it, and the angles that the method was given."""
    observed = _group(tree, "observed_data")
    count = observed.sizes["time"]
    notes = [f"Only the first {MAX_POINTS:,} of {count:,} angles are drawn."] * (count > MAX_POINTS)
    observed = observed.isel(time=slice(MAX_POINTS))
    angles = pd.DataFrame({"x": observed["time"], "y": observed["angle"], "colour": _FRAME})
    tips = {"x": "time (s)", "y": "angle (rad)"}
    panels, entries = [], [Entry("frame", _FRAME)]
    if "constant_data" in tree.children:
        truth = _group(tree, "constant_data")
        panels.append(_track(truth.isel(frame_time=slice(MAX_POINTS + 2))))
        # An angle lies between two steps, so a turn in either of them changes it.
        turns = truth["turns"].values
        angles["turns"] = (turns[:-1] + turns[1:])[: len(angles)]
        angles["colour"] = np.where(angles["turns"] > 0, _TURN, _FRAME)
        tips["turns"] = "true turns"
        entries = [Entry("true path", _PATH, "━"), *entries, Entry("angle across a turn", _TURN)]
    x = spanning("time (s)", angles["x"], 0)
    y = Scale("observed angle (rad)", spanning("", angles["y"], [-np.pi, np.pi]).limits)
    y = Scale(y.title, y.limits, ticks=_HALF_TURNS)
    stems = layers.segments("Link", angles["x"], 0, angles["x"], angles["y"], angles["colour"])
    panels.append(Panel(stems + layers.points("Dots", angles, tips), x, y))
    return sheet(panels, len(panels), Key("The data of one cell", tuple(entries), tuple(notes)))


def traces(tree: xr.DataTree) -> hv.Layout:
    """Each chain's draws in order, and the autocorrelation of their logarithms."""
    posterior = _group(tree, "posterior")
    chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
    inks = [to_hex(colormaps["plasma"](share)) for share in np.linspace(0, 0.85, chains)]
    step = 1 + (chains * length - 1) // MAX_POINTS
    order, lags = np.arange(0, length, step), np.arange(min(MAX_LAG + 1, length))
    panels = []
    for name, variable in posterior.items():
        draws, symbol = variable.transpose("chain", "draw").values, SYMBOLS[str(name)]
        correlations = np.array([_autocorrelation(np.log10(chain))[lags] for chain in draws])
        trace, decay = [], layers.segments("Truth", 0, 0, lags[-1], 0, "black")
        for chain, correlation, ink in zip(draws, correlations, inks, strict=True):
            trace += layers.curve(order, chain[order], ink, 0.6, {"x": "draw", "y": symbol})
            decay += layers.curve(lags, correlation, ink, tips={"x": "lag", "y": "correlation"})
        y = spanning(f"autocorrelation of log {symbol}", correlations, [0, 1])
        panels += [
            Panel(trace, spanning("draw", order), spanning(TITLES[str(name)], draws, log=True)),
            Panel(decay, spanning("lag (draws)", lags), y),
        ]
    independent = not posterior.attrs["chains"]
    notes = ["This method has no chains: the order of its draws says nothing of convergence."]
    notes = notes * independent + [f"Traces show one draw in {step}."] * (step > 1)
    if message := posterior.attrs.get("message"):
        notes.append(f"Doubtful: {message}")
    entries = [Entry(f"chain {i}", ink, "━") for i, ink in enumerate(inks) if not independent]
    return sheet(panels, 2, Key(posterior.attrs["algorithm"], tuple(entries), tuple(notes)))


def _group(tree: xr.DataTree, name: str) -> xr.Dataset:
    if not isinstance(tree, xr.DataTree) or name not in tree.children:
        raise InputError(f"tree: there is no {name} group; give what `replay(cell)` returns")
    return tree.children[name].to_dataset()


def _track(truth: xr.Dataset) -> Panel:
    frames = pd.DataFrame({"x": truth["x"], "y": truth["y"], "time": truth["frame_time"]})
    shown = np.searchsorted(truth["corner_time"].values, frames["time"].iloc[-1]) + 1
    corners = truth["corner_x"].values[:shown], truth["corner_y"].values[:shown]
    both = [np.append(c, frames[name]) for c, name in zip(corners, "xy", strict=True)]
    half = max(np.ptp(values) for values in both) / 2
    x, y = (
        spanning(f"{name} (length)", (values.min() + values.max()) / 2 + np.array([-half, half]))
        for name, values in zip("xy", both, strict=True)
    )
    dots = layers.points(
        "Dots", frames.assign(colour=_FRAME), {"time": "time (s)", "x": "x", "y": "y"}
    )
    return Panel(layers.curve(*corners, _PATH) + dots, x, y, square=True)


def _autocorrelation(chain: np.ndarray) -> np.ndarray:
    """By lag. A chain that never moved is wholly correlated."""
    if np.ptp(chain) == 0:
        return np.ones(len(chain))
    centred = chain - chain.mean()
    return correlate(centred, centred, method="fft")[len(chain) - 1 :] / (centred @ centred)
