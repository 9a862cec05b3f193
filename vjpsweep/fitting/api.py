"""Inference on one data set, from Python."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np

from vjpsweep.core.angles import angle_changes, moving_pieces
from vjpsweep.core.arrays import Array
from vjpsweep.core.defaults import DEFAULT_MODEL
from vjpsweep.core.errors import InputError, suggest
from vjpsweep.core.model import Model
from vjpsweep.core.observations import Observations, check_interval, checked_positions
from vjpsweep.core.prior import UniformPrior
from vjpsweep.fitting.fit_warnings import (
    FitWarning,
    fit_warnings,
    heading_doubts,
    orientation_doubts,
)
from vjpsweep.fitting.inference import Fit, check_seed, infer
from vjpsweep.methods.agreement import trial_points
from vjpsweep.registry.methods import METHODS, configure
from vjpsweep.registry.models import lookup_model

_SAME_INTERVAL = 0.02  # the share by which stretches of one table may differ in their interval
_STRETCH = 16  # steps
_NOTHING: Mapping[str, float] = MappingProxyType({})


def fit(
    angles: Any,
    dt: float,
    method: str = "pmcmc",
    *,
    seed: int = 0,
    prior: UniformPrior | Mapping[str, Any] | None = None,
    known: Mapping[str, float] | None = _NOTHING,
    **settings: Any,
) -> Fit:
    """The posterior of a model's parameters: by default, the turning rate λ and the angle noise σ.

    Args:
        angles: A series of angle changes in radians, or a list or dict of series that share
            their parameters; an array has a series in each row. For a model of positions, one
            track over (frame, dimension), or a list or dict. `Observations` will do for either.
        dt: Seconds between frames.
        method: The name of any method.
        seed: The source of all randomness.
        prior: Ranges in place of the model's, as in `{"log10_rate": [-3, 0]}`. A continuous
            distribution of `scipy.stats` will do too, and is cut to the model's range.
        known: Values of the model's keywords, as in `{"speed": 0.5}`, in place of their defaults.
            A parameter so named is not inferred. A method with a setting of this name keeps it.
        **settings: The method's settings, and `model`, the name of the model to fit.

    Returns:
        The draws, with their medians, intervals, ESS, cost, status and warnings.

    Raises:
        InputError: If the data, the prior or a setting will not do, or the method cannot fit the
            model.
    """
    check_seed(seed)
    if known is not _NOTHING and "known" in METHODS.lookup(method).settings:
        known, settings = None, settings | {"known": known}
    configured = configure(method, settings, known=known)
    model = lookup_model(configured.model).given(configured.known)
    data = _observations(angles, dt, model)
    ranges = checked_prior(prior, model)
    rng = np.random.default_rng(seed)
    result = infer(configured.call, data, ranges, rng, from_user=configured.from_user)
    found = []
    if model.observes == "angles" and data is not angles:
        found += [FitWarning(text, True) for text in orientation_doubts(angles, data)]
    found += fit_warnings(result, data, ranges, "python", model.parameters, model.observes)
    doubts = [result.message, *(warning.text for warning in found if warning.doubt)]
    return replace(
        result,
        message="; ".join(filter(None, doubts)),
        warnings=(*(warning.text for warning in found), *result.warnings),
    )


def log_likelihood(
    angles: Any,
    dt: float,
    rate: float,
    sigma: float,
    model: str = "two-state",
    gamma: float | None = math.inf,
) -> float:
    """The log-likelihood of some angles under the paper's model.

    Args:
        angles: A series of angle changes in radians, or a list or dict of series.
        dt: Seconds between frames.
        rate: λ, in turns per second.
        sigma: σ, the noise on each angle, in radians.
        model: "two-state", the paper's likelihood, which allows one turn in a frame, or "exact".
        gamma: For "exact", the spread of wrapped normal turns in radians. inf or None is uniform.

    Returns:
        The natural logarithm of p(angles | λ, σ), summed over the series.

    Raises:
        InputError: If a value is out of range, or "two-state" is given a finite `gamma`.
    """
    data = Observations.of(angles, dt)
    for doubt in orientation_doubts(angles, data) + heading_doubts(data):
        warnings.warn(doubt, stacklevel=2)
    spread = configure("exact", {} if gamma is None else {"gamma": gamma}).settings["gamma"]
    likelihood = lookup_model(DEFAULT_MODEL).named_likelihood
    assert likelihood
    return likelihood(data, rate, sigma, model, spread)


def track_angles(tracks: Any) -> list[Array]:
    """The angle changes along some tracks, for `fit`.

    Args:
        tracks: A DataFrame of `track`, `t`, `x` and `y`, as `read_tracks` gives.

    Returns:
        A series in radians for each track. A step of length 0 has no direction, so it ends one
            series, and another begins after it.

    Raises:
        InputError: If a column is missing, a track has gaps, or the frame interval varies by
            over 2%.
    """
    if not {"track", "t", "x", "y"} <= set(getattr(tracks, "columns", ())):
        raise InputError("tracks: give a DataFrame with track, t, x and y, as `read_tracks` does")
    ordered = tracks.sort_values("t", kind="stable").reset_index(drop=True)
    groups = ordered.groupby("track")
    lapses = groups["t"].diff()
    if len(steps := lapses.dropna()):
        stretch = (groups.cumcount() - 1) // _STRETCH
        stretches = lapses.groupby([ordered["track"], stretch], observed=True)
        _check_one_interval(stretches.agg(["mean", "min", "max", "count"]).dropna())
    if len(steps) and not 0 < steps.max() < 1.5 * steps.min():
        raise InputError("tracks: t has gaps or repeats; read the file with `read_tracks`")
    unbroken = (rows[["x", "y"]].to_numpy(float) for _, rows in groups)
    return [angle_changes(piece) for piece in moving_pieces(unbroken)]


def _check_one_interval(stretches: Any) -> None:
    """Each stretch's mean step may be off only as far as uneven or rounded times explain."""
    mean, count = stretches["mean"], stretches["count"]
    spread = stretches["max"] - stretches["min"]
    if not (count > 1).any() or (spread > 0.5 * stretches["min"]).any():
        return  # no angles; or gaps, which have their own message
    slack = np.maximum(spread, spread[count > 1].quantile(0.9)) / np.sqrt(count)
    least, most = (mean + slack).idxmin(), (mean - slack).idxmax()
    if mean[most] - slack[most] > (1 + _SAME_INTERVAL) * (mean[least] + slack[least]):
        raise InputError(
            f"tracks: t goes up by {mean[least]:.4g} in track {least[0]} and by {mean[most]:.4g} "
            f"in track {most[0]}, but a fit has one dt; give each interval a table and a fit"
        )


def _observations(given: Any, dt: float, model: Model) -> Observations:
    check_interval(dt)
    if isinstance(given, Observations):
        if not math.isclose(given.dt, dt):
            raise InputError(f"dt: {dt:g} is not that of these observations; use {given.dt:g}")
        return given
    if model.observes == "angles":
        return Observations.of(given, dt)
    if isinstance(given, Mapping) and "x" not in given:
        given = list(given.values())
    try:
        listed = isinstance(given, list | tuple) and len(given) > 0 and np.ndim(given[0]) == 2
        tracks = given if listed or np.ndim(given) == 3 else [given]
    except ValueError:  # of unequal lengths
        raise InputError("positions: give an array over (frame, dimension), or a list") from None
    most = None if model.from_user else 3
    checked = [checked_positions(track, f"positions[{i}]", most) for i, track in enumerate(tracks)]
    if (columns := max(track.shape[1] for track in checked)) > 3:  # as a transposed track has
        prior = model.prior({})
        values = {**prior.values_at(trial_points(prior)[0]), **model.known}
        made = model.track(np.random.default_rng(0), dt, 4 * dt, **values).shape[1]
        if made != columns:
            problem = f"have {columns} columns, and {model.name} simulates {made}"
            raise InputError(problem, place="positions", hint="give a row for each frame")
    return Observations.of_positions(checked, float(dt))


def checked_prior(given: UniformPrior | Mapping[str, Any] | None, model: Model) -> UniformPrior:
    """The model's prior, with a user's ranges in place of its own."""
    known = model.prior_keys()
    ranges = given.ranges if isinstance(given, UniformPrior) else given
    if not isinstance(ranges, Mapping | None):
        raise InputError(f"prior: {given!r} is not a prior; give a dict with {' or '.join(known)}")
    for key in ranges or {}:
        if key not in known:
            raise InputError(f"prior.{key}: not a range of the prior; {suggest(str(key), known)}")
    return model.prior(ranges or {})
