"""Fit filmed tracks, and say how far the fit can be trusted."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vjpsweep.core import limits
from vjpsweep.core.angles import angle_count, moving_pieces
from vjpsweep.core.arrays import Array
from vjpsweep.core.errors import InputError
from vjpsweep.core.method import Configured, Method
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.fitting.fit_warnings import fit_warnings
from vjpsweep.fitting.inference import Fit, infer
from vjpsweep.measures.consensus import consensus
from vjpsweep.models.turns.angle_check import CheckedStatistic, check
from vjpsweep.models.turns.turns_prior import Prior
from vjpsweep.registry.methods import configure
from vjpsweep.registry.models import lookup_model

_DRIFT = 1.5  # angle noise alone moves λ a little as frames are dropped


@dataclass(frozen=True, eq=False)
class Analysis:
    method: Configured
    prior: Prior
    data: Observations
    pieces: list[Array]  # the positions that were used
    fit: Fit
    comparisons: list[CheckedStatistic]
    by_stride: dict[int, Fit]  # `exact`, on every frame, every second and every fourth
    per_track: dict[str, Fit]
    consensus: Fit | None

    @property
    def misfits(self) -> list[str]:
        """The ways in which the data are not this model."""
        found = [f"{c.name}: {c.warning}" for c in self.comparisons if c.warning]
        return found + _drift(self.by_stride)

    @property
    def warnings(self) -> list[str]:
        found = []
        if misfits := self.misfits:
            found += ["the data are not this model, so λ may be far outside its interval", *misfits]
        if self.fit.message:
            found.append(f"the fit is doubtful: {self.fit.message}")
        exact = self.by_stride[1]
        if not exact.lower["rate"] <= self.fit.estimate["rate"] <= exact.upper["rate"]:
            found.append(
                f"{self.method.name} disagrees with exact, which gives λ = "
                f"{exact.estimate['rate']:.3g} per s; use exact"
            )
        model = lookup_model(self.method.model)
        shared = fit_warnings(
            self.fit, self.data, self.prior, "command", model.parameters, model.observes
        )
        return found + [warning.text for warning in shared]


def analyse(
    tracks: dict[str, list[Array]],
    dt: float,
    method: Configured,
    prior: Prior,
    seed: int,
    *,
    per_track: bool = False,
    progress: Callable[[str, float], None] = lambda task, share: None,
) -> Analysis:
    """`tracks` gives each track's unbroken pieces, as positions `dt` seconds apart.

    The model is checked with `exact` whatever the method, so that a method's own error is not
    taken for the model's.
    """
    unbroken = [piece for pieces in tracks.values() for piece in pieces]
    strides = {every: moving_pieces(unbroken, every) for every in (1, 2, 4)}
    if not 2 <= (count := angle_count(strides[1])) <= limits.ANGLES:
        raise InputError(
            f"the tracks have {count:,} angles; give from 2 to {limits.ANGLES:,}, "
            "each from three moving frames in a row"
        )
    exact = method if method.name == "exact" else configure("exact", {})
    jobs: dict[object, tuple[Method, Observations]] = {
        every: (exact.call, Observations.of_positions(pieces, every * dt))
        for every, pieces in strides.items()
        if every == 1 or angle_count(pieces) >= 10
    }
    if method is not exact:
        jobs[None] = method.call, Observations.of_positions(strides[1], dt)
    for name, own in tracks.items() if per_track else ():
        if pieces := moving_pieces(own):
            jobs[name] = method.call, Observations.of_positions(pieces, dt)

    fits: dict[object, Fit] = {}
    done, total = 0, sum(len(data.angles) for _, data in jobs.values())
    for key, (call, data) in jobs.items():
        progress(_task(key, count), done / total)
        # The joint fit is seeded as `vjpsweep.fit` would be.
        rng = np.random.default_rng([seed, len(fits)] if key not in (1, None) else seed)
        fits[key] = infer(call, data, prior, rng)
        done += len(data.angles)
    rng = np.random.default_rng([seed, len(fits)])
    progress("Checking the model against simulations", 1)
    comparisons = check(strides[1], dt, fits[1].draws, exact.settings["gamma"], prior, rng)

    parts = {key: fit for key, fit in fits.items() if isinstance(key, str)}
    draws = [np.log10(list(fit.draws.values())).T for fit in parts.values()]

    def combined(data: Observations, prior: Prior, rng: np.random.Generator) -> Posterior:
        return Posterior(consensus(draws, prior, rng))

    return Analysis(
        method=method,
        prior=prior,
        data=jobs[1][1],
        pieces=strides[1],
        fit=fits.get(None, fits[1]),
        comparisons=comparisons,
        by_stride={key: fit for key, fit in fits.items() if isinstance(key, int)},
        per_track=parts,
        consensus=infer(combined, jobs[1][1], prior, rng) if parts else None,
    )


def _task(key: object, angles: int) -> str:
    if isinstance(key, str):
        return "Fitting each track"
    return f"Fitting {angles:,} angles" if key in (1, None) else f"Fitting one frame in {key}"


def _drift(by_stride: dict[int, Fit]) -> list[str]:
    first = by_stride[1]
    for every, fit in reversed(by_stride.items()):
        ratio = fit.estimate["rate"] / first.estimate["rate"]
        apart = fit.upper["rate"] < first.lower["rate"] or fit.lower["rate"] > first.upper["rate"]
        if apart and max(ratio, 1 / ratio) > _DRIFT:
            return [
                f"frame rate: λ goes from {first.estimate['rate']:.3g} to "
                f"{fit.estimate['rate']:.3g} per s when one frame in {every} is used, so it is not "
                f"a property of the cells alone, and is likely too {'high' if ratio < 1 else 'low'}"
            ]
    return []
