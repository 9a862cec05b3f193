"""The `fit` command."""

import json
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from vjpsweep.cli import options, tracks
from vjpsweep.cli.progress import working
from vjpsweep.core.errors import InputError, suggest
from vjpsweep.system.files import user_path, write_netcdf

FIGURES = ("posteriors", "tracks")  # of views.fit_plots; the first is the default

Range = Annotated[
    tuple[float, float] | None, Option(metavar="LOW HIGH", help="Move this range of the prior.")
]


def fit(
    context: typer.Context,
    file: tracks.File,
    dt: tracks.Dt = None,
    method: Annotated[str, Option(metavar="NAME", help="Any method.")] = "exact",
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A setting, as gamma=0.8.")
    ] = None,
    log10_rate: Range = None,
    log10_sigma: Range = None,
    per_track: Annotated[
        bool, Option("--per-track", help="Also fit each track, and combine them by consensus.")
    ] = False,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    out: Annotated[
        Path | None, Option(parser=user_path, metavar="FILE.nc", help="Write the draws.")
    ] = None,
    report: Annotated[
        Path | None, Option(parser=user_path, metavar="FILE.html", help="Write a report.")
    ] = None,
    figures: Annotated[
        list[Path] | None,
        Option(
            "--figure",
            parser=user_path,
            metavar="[KIND=]FILE",
            help=f"Write a figure as PDF, SVG or PNG. KIND is {' or '.join(FIGURES)}.",
        ),
    ] = None,
    width_mm: options.WidthMm = 170,
    caption: options.Caption = False,
    track: tracks.Track = None,
    time: tracks.Time = None,
    frame: tracks.Frame = None,
    x: tracks.X = None,
    y: tracks.Y = None,
    z: tracks.Z = None,
    time_unit: tracks.TimeUnit = None,
    sheet: tracks.Sheet = None,
    encoding: tracks.Encoding = None,
    decimal: tracks.Decimal = None,
    xy_rows: tracks.XyRows = False,
    body_part: tracks.BodyPart = None,
) -> None:
    """Estimate the turning rate from a track file, and check the model."""
    options.check_output("--out", out, ".nc")
    options.check_output("--report", report, ".html")
    wanted = [_figure(str(figure)) for figure in figures or []]
    values = dict(map(_setting, settings or []))
    tracks.check(context)
    with working("Reading the tracks") as activity:
        from vjpsweep.models.turns.turns_prior import Prior
        from vjpsweep.registry.methods import configure

        configured = configure(method, values)
        prior = Prior(log10_rate or Prior.log10_rate, log10_sigma or Prior.log10_sigma)
        read = tracks.read(context)
        interval = read.require_dt()

        from vjpsweep.fitting.analysis import analyse
        from vjpsweep.views.text import fitted

        try:
            analysis = analyse(
                read.pieces(),
                interval,
                configured,
                prior,
                seed,
                per_track=per_track,
                progress=activity.say,
            )
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
    found = fitted.summary(analysis, read.summary() | {"set_aside": read.set_aside}, seed)
    print(json.dumps(found, indent=2) if as_json else fitted.text(found), flush=True)
    with working("Writing the files"):
        if out:
            from vjpsweep.sweep.storage.arviz_groups import analysis_tree

            with options.output("--out", out) as partial:
                write_netcdf(analysis_tree(analysis, json.dumps(found)), partial)
        if report:
            from vjpsweep.pages.fit_report import fit_report

            with options.output("--report", report) as partial:
                partial.write_text(fit_report(file.name, analysis, found), encoding="utf-8")
        for kind, path in wanted:
            from vjpsweep.views import export, fit_plots

            with options.output("--figure", path) as partial:
                plot = getattr(fit_plots, kind)(analysis)
                export.save(plot, partial, width_mm=width_mm, caption=caption)


def _figure(text: str) -> tuple[str, Path]:
    kind, equals, name = text.partition("=")
    if not equals:
        kind, name = FIGURES[0], text
    if kind not in FIGURES:
        raise InputError(f"--figure: {kind!r} is not a figure; {suggest(kind, FIGURES)}")
    options.check_output("--figure", user_path(name), *options.FIGURE_SUFFIXES)
    return kind, user_path(name)


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set: {text!r} has no value; write it as KEY=VALUE")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except ValueError:  # text needs no quotes here
        return key.strip(), value
