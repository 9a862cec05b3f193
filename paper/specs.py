"""What is run: specs of `experiments`, variants that share their paths, and direct measurements."""

import tomllib
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from paper import direct, single_particles

EXPERIMENTS = Path(__file__).parents[1] / "experiments"

INTERVALS = (0.125, 1, 8)  # those of cost.toml
PARTICLES = (100, 200, 400, 800, 1600)
LONG_STEPS = 300_000  # the paper's proposal can need over 500 steps for an effective sample
SINGLE_STEPS = {0.125: 500, 1: 10_000, 8: 10_000}


class Variant(NamedTuple):
    """A spec of `experiments`, run with one method and no reference."""

    base: str
    method: str
    settings: dict[str, Any]
    grid: dict[str, Any]
    paths: int | None = None


VARIANTS = {
    # The paper's posterior is cheap, so it can have the paths that a small difference needs.
    "breakdown-many": Variant(
        "breakdown", "two-state", {}, {"dt": [0.125, 0.25, 0.5, 1, 2, 4]}, 250
    ),
    "noise-many": Variant("noise", "two-state", {}, {"sigma": [0.01, 0.16, 0.64]}, 200),
    "duration-many": Variant("duration", "two-state", {}, {"t_final": [16, 1024]}, 300),
    "photon-budget-many": Variant("photon-budget", "two-state", {}, {}, 200),
    "particles-long": Variant(
        "particles", "pmcmc", {"proposal": "paper", "steps": 80_000, "particles": [*PARTICLES]}, {}
    ),
    "cost-long": Variant("cost", "pmcmc", {"proposal": "paper", "steps": LONG_STEPS}, {}),
    **{
        f"cost-single-{dt:g}": Variant("cost", single_particles.NAME, {"steps": steps}, {"dt": dt})
        for dt, steps in SINGLE_STEPS.items()
    },
}


def rivals(parallel: int) -> dict[str, Any]:
    """pMCMC and ABC of cost.toml, each with so many threads."""
    written = spec("cost")
    del written["reference"]
    methods = {name: {"parallel": parallel} for name in ("pmcmc", "abc-series", "abc-transition")}
    return written | {
        "replicates": 5,
        "keep_draws": 0,
        "grid": written["grid"] | {"method": list(methods)},
        "methods": methods | {"pmcmc": written["methods"]["pmcmc"] | methods["pmcmc"]},
    }


def base(name: str) -> str:
    """The spec of `experiments` that a sweep is, or is a variant of."""
    return VARIANTS[name].base if name in VARIANTS else name


def spec(name: str) -> dict[str, Any]:
    """A sweep's spec. That of `single_particles.NAME` needs the method to be registered."""
    written = tomllib.loads((EXPERIMENTS / f"{base(name)}.toml").read_text(encoding="utf-8"))
    if name not in VARIANTS:
        return written
    variant = VARIANTS[name]
    written.pop("reference", None)
    return written | {
        "name": name,
        "replicates": variant.paths or written["replicates"],
        "keep_draws": 0,
        "grid": written["grid"] | variant.grid | {"method": [variant.method]},
        "methods": {variant.method: variant.settings},
    }


_trials = partial(direct.filter_trials, paths=spec("particles")["replicates"])
DIRECT = {
    "emissions": partial(direct.emission_gaps, count=50_000),
    "several-turns": partial(direct.several_turns, paths=2_000),
    "filter-length": partial(_trials, particles=[400], lengths=[64, 256, 1024], dt=1, passes=40),
    "filter-particles": partial(_trials, particles=[*PARTICLES], lengths=[64], dt=0.25, passes=150),
}
