"""The commands for planning an experiment: `simulate` and `design`."""

import json
import math
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from vjpsweep.cli import options
from vjpsweep.cli.progress import working
from vjpsweep.cli.sweeps import ClusterOptions, run_sweep
from vjpsweep.core.errors import InputError
from vjpsweep.system.files import user_path

Rate = Annotated[float, Option(metavar="R", help="Turns per second.")]
Duration = Annotated[float, Option(metavar="T", help="Seconds that a track lasts.")]
PositionNoise = Annotated[float | None, Option(help="The sd of the error in each x and y.")]
Speed = Annotated[float | None, Option(help="Length per second, in the unit of the error [50].")]


def simulate(
    rate: Rate,
    dt: Annotated[float, Option("--dt", metavar="DT", help="Seconds between frames.")],
    t_final: Duration,
    out: Annotated[
        Path, Option(parser=user_path, metavar="FILE.csv", help="Gets the columns track,t,x,y.")
    ],
    tracks: Annotated[int, Option(metavar="N", help="How many.")] = 1,
    seed: options.Seed = 1,
    sigma: Annotated[float, Option(help="Noise on angles, in radians.")] = 0.0,
    gamma: Annotated[float, Option(help="The spread of turns; inf is uniform.")] = math.inf,
    position_noise: PositionNoise = None,
    speed: Speed = None,
) -> None:
    """Write simulated tracks that `fit` reads."""
    options.check_output("--out", out)
    _check_positive(rate=rate, t_final=t_final, speed=speed)
    grid = {"rate": rate, "dt": dt, "t_final": t_final, "sigma": sigma, "gamma": gamma}
    with working("Simulating"):
        from vjpsweep.sweep.simulate import simulated_tracks

        table = simulated_tracks(
            grid | _given(position_noise=position_noise, speed=speed), tracks, seed
        )
        with options.output("--out", out) as partial:
            table.to_csv(partial, index=False)


def design(
    context: typer.Context,
    rate: Rate,
    t_final: Duration,
    k: Annotated[float | None, Option("--K", help="A photon budget: σ = K / √Δt.")] = None,
    position_noise: PositionNoise = None,
    speed: Speed = None,
    dt: Annotated[list[float] | None, Option(help="An interval to try; repeat it.")] = None,
    replicates: Annotated[int, Option(metavar="N", help="Paths at each interval.")] = 40,
    seed: options.Seed = 1,
    out: Annotated[
        Path | None, Option(parser=user_path, metavar="DIR", help="By default, named for these.")
    ] = None,
    as_json: options.Json = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    cluster: options.Cluster = None,
    tls_ca_file: options.TlsCaFile = None,
    tls_cert: options.TlsCert = None,
    tls_key: options.TlsKey = None,
) -> None:
    """Recommend the frame interval with the least error in the turning rate."""
    where = ClusterOptions.of(context)
    _check_positive(rate=rate, t_final=t_final, speed=speed)
    if k is None and position_noise is None:
        raise InputError("design: the noise is missing; give --K, or --position-noise and --speed")
    if position_noise and speed is None:
        typer.echo("warning: assuming a speed of 50 lengths a second; give --speed", err=True)
    noise = _given(K=k, position_noise=position_noise, speed=speed)
    named = {"rate": rate, "T": t_final, **noise, "seed": seed}
    out = out or Path("design-" + "-".join(f"{key}{value:.12g}" for key, value in named.items()))
    with working("Planning the sweep") as activity:
        from vjpsweep.sweep.frame_interval import design_spec, recommend
        from vjpsweep.views.text.advice import text

        spec = design_spec(rate, t_final, noise, dt or [], replicates, seed)
        results = run_sweep(spec, out, where, activity)
    if (results["status"] == "failed").any():
        raise OSError(f"some cells failed, so there is no advice; see `vjpsweep show {out}`")
    advice = recommend(results)
    print(json.dumps(advice) if as_json else text(advice), flush=True)
    with working("Drawing design.png"), options.output("--out", out / "design.png") as partial:
        from vjpsweep import plots

        plots.save(plots.accuracy(results.sel(parameter=["rate"])), partial)
    typer.echo(f"The sweep and design.png are in {out}", err=True)


def _check_positive(**values: float | None) -> None:
    for name, value in _given(**values).items():
        if not 0 < value < math.inf:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag}: {value:g} is out of range; use a positive number")


def _given(**values: float | None) -> dict[str, float]:
    return {key: value for key, value in values.items() if value is not None}
