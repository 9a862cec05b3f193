"""The commands for planning an experiment: `simulate` and `design`."""

import hashlib
import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from vjpsweep.cli import options
from vjpsweep.cli.progress import working
from vjpsweep.cli.sweeps import ClusterOptions, run_sweep
from vjpsweep.core.errors import InputError
from vjpsweep.system.files import user_path


def _of_tumbles(text: str) -> Any:
    return Annotated[float | None, Option(help=f"For tumbles: {text}")]


Rate = Annotated[float, Option(metavar="R", help="Turns, or tumbles, per second of running.")]
Duration = Annotated[float, Option(metavar="T", help="Seconds that a track lasts.")]
PositionNoise = Annotated[
    float | None, Option(help="The sd of the error in each x and y [0; 0.1 for tumbles].")
]
Speed = Annotated[
    float | None, Option(help="Length per second, in the unit of the error [50; 25 for tumbles].")
]
_OF_TUMBLES = {
    "tumble_time": _of_tumbles("mean seconds that a tumble lasts [0.2]."),
    "rotational_diffusion": _of_tumbles("D in a run, in rad²/s [0.05]."),
    "tumble_diffusion": _of_tumbles("D in a tumble, in rad²/s [6]."),
    "jitter": _of_tumbles("the sd of a step's sideways wobble [0]."),
    "tracking_errors": _of_tumbles("share of steps in a random direction [0]."),
    "tumble_speed": _of_tumbles("as a share of the speed in a run [0.4]."),
    "speed_spread": _of_tumbles("the sd of log speed between cells [0]."),
    "speed_noise": _of_tumbles("the sd of log speed within a track [0]."),
    "speed_memory": _of_tumbles("seconds that a change of speed lasts [0.15]."),
    "missing": _of_tumbles("share of frames that are left out [0]."),
}
_REPLICATES = {"turns": 40, "tumbles": 20}  # by default, for each model that has a design
_LONGEST_NAME = 120


@options.also(_OF_TUMBLES)
def simulate(
    context: typer.Context,
    rate: Rate,
    dt: Annotated[float, Option("--dt", metavar="DT", help="Seconds between frames.")],
    t_final: Duration,
    out: Annotated[
        Path, Option(parser=user_path, metavar="FILE.csv", help="Gets the columns track,t,x,y.")
    ],
    tracks: Annotated[int, Option(metavar="N", help="How many.")] = 1,
    seed: options.Seed = 1,
    model: Annotated[str, Option(metavar="NAME", help="turns, tumbles or renewal.")] = "turns",
    sigma: Annotated[float | None, Option(help="Noise on angles, in radians [0].")] = None,
    gamma: Annotated[float | None, Option(help="The spread of turns [inf, for uniform].")] = None,
    shape: Annotated[float | None, Option(help="Of the law of run times, for renewal.")] = None,
    position_noise: PositionNoise = None,
    speed: Speed = None,
) -> None:
    """Write simulated tracks that `fit` reads."""
    options.check_output("--out", out)
    # A swimmer that never tumbles still changes its direction.
    _check_positive(rate=None if model == "tumbles" else rate, t_final=t_final, speed=speed)
    grid = _given(rate=rate, dt=dt, t_final=t_final, sigma=sigma, gamma=gamma, shape=shape)
    grid |= _given(position_noise=position_noise, speed=speed) | _tumble_options(context)
    with working("Simulating"):
        from vjpsweep.sweep.simulate import simulated_tracks

        table = simulated_tracks(grid, tracks, seed, model)
        with options.output("--out", out) as partial:
            table.to_csv(partial, index=False)


@options.also(options.CLUSTER | _OF_TUMBLES)
def design(
    context: typer.Context,
    rate: Rate,
    t_final: Duration,
    model: Annotated[str, Option(metavar="NAME", help="turns or tumbles.")] = "turns",
    tracks: Annotated[int, Option(metavar="N", help="Tracks in a film.")] = 1,
    k: Annotated[float | None, Option("--K", help="A photon budget: σ = K / √Δt.")] = None,
    position_noise: PositionNoise = None,
    speed: Speed = None,
    dt: Annotated[list[float] | None, Option(help="An interval to try; repeat it.")] = None,
    replicates: Annotated[
        int | None, Option(metavar="N", help="Films at each interval [40; 20 for tumbles].")
    ] = None,
    seed: options.Seed = 1,
    out: Annotated[
        Path | None, Option(parser=user_path, metavar="DIR", help="By default, named for these.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Recommend the frame interval with the least error in the turning rate."""
    where = ClusterOptions.of(context)
    _check_positive(rate=rate, t_final=t_final, speed=speed)
    if model not in _REPLICATES:
        raise InputError(f"--model: design has no plan for {model!r}; use turns or tumbles")
    if k is None and position_noise is None:
        ways = "--position-noise and --speed"
        ways = f"--K, or {ways}" if model == "turns" else ways
        raise InputError(f"design: the noise is missing; give {ways}")
    if position_noise and speed is None:
        usual = 50 if model == "turns" else 25
        typer.echo(f"warning: assuming a speed of {usual} lengths a second; give --speed", err=True)
    given = _given(K=k, position_noise=position_noise, speed=speed) | _tumble_options(context)
    out = out or _folder(model, {"rate": rate, "T": t_final, **given}, tracks, seed)
    replicates = _REPLICATES[model] if replicates is None else replicates
    with working("Planning the sweep") as activity:
        from vjpsweep.sweep.frame_interval import design_spec, recommend
        from vjpsweep.views.text.advice import text

        given = {"rate": rate, "t_final": t_final, **given}
        spec = design_spec(model, given, dt or [], tracks, replicates, seed)
        results = run_sweep(spec, out, where, activity)
    if (results["status"] == "failed").any():
        raise OSError(f"some cells failed, so there is no advice; see `vjpsweep show {out}`")
    advice = recommend(results, tracks)
    print(json.dumps(advice) if as_json else text(advice), flush=True)
    with working("Drawing design.png"), options.output("--out", out / "design.png") as partial:
        from vjpsweep.views.charts.recommended import recommendation
        from vjpsweep.views.export import save

        save(recommendation(results, advice), partial)
    typer.echo(f"The sweep and design.png are in {out}", err=True)


def _folder(model: str, values: dict[str, float], tracks: int, seed: int) -> Path:
    """One for each design, so that the same command resumes."""
    named = values | ({"tracks": tracks} if tracks != 1 else {}) | {"seed": seed}
    stem = "design" if model == "turns" else f"design-{model}"
    name = "-".join([stem, *(f"{key}{value:.12g}" for key, value in named.items())])
    if model != "turns" and len(name) > _LONGEST_NAME:
        name = f"{stem}-{hashlib.sha256(name.encode()).hexdigest()[:12]}"
    return Path(name)


def _tumble_options(context: typer.Context) -> dict[str, float]:
    return _given(**{key: context.params[key] for key in _OF_TUMBLES})


def _check_positive(**values: float | None) -> None:
    for name, value in _given(**values).items():
        if not 0 < value < math.inf:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag}: {value:g} is out of range; use a positive number")


def _given(**values: float | None) -> dict[str, float]:
    return {key: value for key, value in values.items() if value is not None}
