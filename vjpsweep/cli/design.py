"""The commands for planning an experiment: `simulate`, `check` and `design`."""

import hashlib
import json
import re
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import vjpsweep
from vjpsweep.cli import options
from vjpsweep.cli.progress import working
from vjpsweep.cli.sweeps import ClusterOptions, run_sweep
from vjpsweep.core.defaults import DEFAULT_MODEL, KEYWORD_FLAGS
from vjpsweep.core.errors import InputError
from vjpsweep.core.files import user_path

Duration = Annotated[float, Option(metavar="T", help="Seconds that a track lasts.")]
ModelName = Annotated[str, Option(metavar="NAME", help="A built-in model, or a plugin's.")]
Values = Annotated[
    list[str] | None,
    Option(
        "--value", metavar="KEY=VALUE", help="Any keyword of the model's simulator; repeatable."
    ),
]
_KEYWORDS = {
    key: Annotated[float | None, Option(f"--{key.replace('_', '-')}", help=text)]
    for key, text in KEYWORD_FLAGS.items()
}
_LONGEST_NAME = 120


@options.also(_KEYWORDS)
def simulate(
    context: typer.Context,
    dt: Annotated[float, Option("--dt", metavar="DT", help="Seconds between frames.")],
    t_final: Duration,
    out: Annotated[
        Path, Option(parser=user_path, metavar="FILE.csv", help="Gets track, t and the positions.")
    ],
    tracks: Annotated[int, Option(metavar="N", help="How many.")] = 1,
    seed: options.Seed = 1,
    model: ModelName = DEFAULT_MODEL,
    value: Values = None,
) -> None:
    """Write simulated tracks that `fit` reads."""
    options.check_output("--out", out)
    grid = _given(context, {"--value": value}) | {"dt": dt, "t_final": t_final}
    with working("Simulating"):
        from vjpsweep.sweep.simulate import simulated_tracks

        table = simulated_tracks(grid, tracks, seed, model)
        with options.output("--out", out) as partial:
            table.to_csv(partial, index=False)


def check(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A built-in model, or a plugin's.")],
    dt: Annotated[float, Option("--dt", metavar="DT", help="Seconds between frames.")],
    t_final: Duration,
    seed: options.Seed = 0,
) -> None:
    """Test that a model's simulator, batch, likelihood and filter agree. Exit with 1 if not."""
    with working("Comparing the model's parts"):
        outcome = vjpsweep.check(model, dt=dt, t_final=t_final, seed=seed)
    print(outcome, flush=True)
    if not outcome.passed:
        raise typer.Exit(1)


@options.also(options.CLUSTER | _KEYWORDS)
def design(
    context: typer.Context,
    t_final: Duration,
    model: ModelName = DEFAULT_MODEL,
    value: Values = None,
    known: options.Known = None,
    tracks: Annotated[int, Option(metavar="N", help="Tracks in a film.")] = 1,
    dt: Annotated[list[float] | None, Option(help="An interval to try; repeat it.")] = None,
    replicates: Annotated[
        int | None, Option(metavar="N", help="Films at each interval [20 or 40, by model].")
    ] = None,
    seed: options.Seed = 1,
    out: Annotated[
        Path | None, Option(parser=user_path, metavar="DIR", help="By default, named for these.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Recommend the frame interval with the least error in the model's first parameter."""
    where = ClusterOptions.of(context)
    given = _given(context, {"--value": value, "--known": known}) | {"t_final": t_final}
    told = sorted(options.key_values("--known", known))
    with working("Planning the sweep") as activity:
        from vjpsweep.reports.sweeps.advice import text
        from vjpsweep.sweep.flag_spec import flag
        from vjpsweep.sweep.frame_interval import plan_design, recommend

        plan = plan_design(model, given, dt or [], tracks, replicates, seed, told)
        if plan.guessed:
            guesses = " and ".join(f"{key} = {plan.spec['grid'][key]:g}" for key in plan.guessed)
            flags = " and ".join(map(flag, plan.guessed))
            typer.echo(f"warning: assuming {guesses}; give {flags}", err=True)
        out = out or _folder(model, given, told, tracks, seed)
        results = run_sweep(plan.spec, out, where, activity)
    if (results["status"] == "failed").any():
        raise OSError(f"some cells failed, so there is no advice; see `vjpsweep show {out}`")
    advice = recommend(results, plan, tracks)
    print(json.dumps(advice) if as_json else text(results, advice), flush=True)
    with working("Drawing design.png"), options.output("--out", out / "design.png") as partial:
        from vjpsweep.plots.charts.recommended import recommendation
        from vjpsweep.plots.export import save

        save(recommendation(results, advice), partial)
    typer.echo(f"The sweep and design.png are in {out}", err=True)


def _given(context: typer.Context, pairs: dict[str, list[str] | None]) -> dict[str, float]:
    """The keywords' values, from their own flags and from options that take KEY=VALUE."""
    given = {key: context.params[key] for key in _KEYWORDS if context.params[key] is not None}
    for option, texts in pairs.items():
        for key, value in options.key_values(option, texts).items():
            if key in ("dt", "t_final", "tracks"):
                hint = f"use --{key.replace('_', '-')}"
                raise InputError(f"{key} has an option of its own", place=option, hint=hint)
            if given.setdefault(key, value) not in (value,):
                raise InputError(f"{key} is given two values", place=option, hint="keep one")
    return given


def _folder(model: str, given: dict[str, float], known: list[str], tracks: int, seed: int) -> Path:
    """One for each design, so that the same command resumes."""
    first, *flags = KEYWORD_FLAGS
    order = dict.fromkeys([first, "t_final", *flags, *sorted(given)])
    values = [("T" if key == "t_final" else key, given[key]) for key in order if key in given]
    values += [("tracks", tracks), ("seed", seed)] if tracks != 1 else [("seed", seed)]
    stem = "design" if model == DEFAULT_MODEL else "design-" + re.sub(r"[^\w-]", "_", model)
    parts = [*(f"{key}{value:.12g}" for key, value in values), *(f"known_{key}" for key in known)]
    name = "-".join([stem, *parts])
    if model != DEFAULT_MODEL and len(name) > _LONGEST_NAME:
        name = f"{stem}-{hashlib.sha256(name.encode()).hexdigest()[:12]}"
    return Path(name)
