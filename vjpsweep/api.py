"""Inference on one data set, from Python."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from vjpsweep import limits
from vjpsweep.errors import InputError, suggest
from vjpsweep.inference import Fit, check_seed, infer, one_blas_thread
from vjpsweep.methods.quadrature import LogLikelihood
from vjpsweep.methods.registry import configure
from vjpsweep.model.chords import moving_pieces
from vjpsweep.model.circle import Array
from vjpsweep.model.exact import FINE, ExactLikelihood
from vjpsweep.model.observations import Observations
from vjpsweep.model.paths import angle_changes
from vjpsweep.model.prior import Prior
from vjpsweep.model.two_state import TwoStateLikelihood


def fit(
    angles: Any,
    dt: float,
    method: str = "pmcmc",
    *,
    seed: int = 0,
    prior: Prior | Mapping[str, Any] | None = None,
    **settings: Any,
) -> Fit:
    """The posterior of the turning rate λ and the angle noise σ.

    `angles` is a series of angle changes in radians, `dt` seconds apart, or a list of series
    that share λ and σ. `prior` may move either range, as in `{"log10_rate": [-3, 0]}`. The
    other keywords are the method's settings.
    """
    data = Observations.of(angles, dt)
    check_seed(seed)
    call = configure(method, settings).call
    return infer(call, data, _prior(prior), np.random.default_rng(seed))


def log_likelihood(
    angles: Any,
    dt: float,
    rate: float,
    sigma: float,
    model: str = "two-state",
    gamma: float | None = math.inf,
) -> float:
    """log p(angles | λ = `rate` per second, σ = `sigma` radians). A list of series adds.

    `model` is the paper's "two-state", or "exact". Only "exact" takes wrapped normal turns of
    spread `gamma`; inf or None is uniform.
    """
    data = Observations.of(angles, dt)
    log10_rate = _log10("rate", rate, limits.LOG10_RATE)
    log10_sigma = _log10("sigma", sigma, limits.LOG10_SIGMA)
    spread = configure("exact", {} if gamma is None else {"gamma": gamma}).settings["gamma"]
    likelihood: LogLikelihood
    if model == "exact":
        likelihood = ExactLikelihood(data, spread, FINE)
    elif model != "two-state":
        way_out = suggest(str(model), ["two-state", "exact"])
        raise InputError(f"model: {model!r} is not a likelihood; {way_out}")
    elif math.isfinite(spread):
        raise InputError('gamma: "two-state" assumes uniform turns; leave it out, or use "exact"')
    else:
        likelihood = TwoStateLikelihood(data, log10_sigma, log10_sigma)
    with one_blas_thread():
        return float(likelihood(np.array([log10_rate]), log10_sigma)[0])


def track_angles(tracks: Any) -> list[Array]:
    """The series of angle changes for `fit`, from a table such as `read_tracks` gives.

    Each `track` must be unbroken, with evenly spaced `t`. No angle uses a step of length 0.
    """
    if not {"track", "t", "x", "y"} <= set(getattr(tracks, "columns", ())):
        raise InputError("tracks: give a DataFrame with track, t, x and y, as `read_tracks` does")
    groups = tracks.sort_values("t", kind="stable").groupby("track")
    steps = groups["t"].diff().dropna()
    if len(steps) and not 0 < steps.max() < 1.5 * steps.min():
        raise InputError("tracks: t has gaps or repeats; read the file with `read_tracks`")
    unbroken = (rows[["x", "y"]].to_numpy(float) for _, rows in groups)
    return [angle_changes(piece) for piece in moving_pieces(unbroken)]


def _log10(name: str, value: Any, bounds: tuple[float, float]) -> float:
    low, high = (10**bound for bound in bounds)
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(
            f"{name}: {value!r} is out of range; use a number from {low:g} to {high:g}"
        )
    return math.log10(value)


def _prior(given: Prior | Mapping[str, Any] | None) -> Prior:
    if isinstance(given, Prior):
        return given
    known = [f"log10_{name}" for name in Prior().names]
    if not isinstance(given, Mapping | None):
        raise InputError(f"prior: {given!r} is not a prior; give a dict with {' or '.join(known)}")
    for key in given or {}:
        if key not in known:
            raise InputError(f"prior.{key}: not a range of the prior; {suggest(str(key), known)}")
    return Prior(**(given or {}))
