"""The `fit` command."""

import functools
import json
import os
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from vjpsweep.cli import options, tracks
from vjpsweep.cli.progress import working
from vjpsweep.core.errors import InputError, suggest
from vjpsweep.system.background import in_background
from vjpsweep.system.files import user_path, write_netcdf

FIGURES = ("posteriors", "tracks", "runs", "memory", "drift")  # of views.fit_plots

Range = Annotated[
    tuple[float, float] | None, Option(metavar="LOW HIGH", help="Move this range of the prior.")
]
Ranges = Annotated[
    list[str] | None, Option("--prior", metavar="KEY=LOW,HIGH", help="Move any range of the prior.")
]


@options.also(tracks.READING)
def fit(
    context: typer.Context,
    file: tracks.File,
    dt: tracks.Dt = None,
    model: Annotated[
        str, Option(metavar="NAME", help="turns, the paper's, or tumbles, for swimming cells.")
    ] = "turns",
    method: Annotated[
        str | None, Option(metavar="NAME", help="By default exact, or importance for tumbles.")
    ] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A setting, as gamma=0.8.")
    ] = None,
    log10_rate: Range = None,
    log10_sigma: Range = None,
    ranges: Ranges = None,
    per_track: Annotated[
        bool, Option("--per-track", help="Also fit each track, and combine them by consensus.")
    ] = False,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    out: Annotated[
        Path | None, Option(parser=user_path, metavar="FILE.nc", help="Write the draws.")
    ] = None,
    labels: Annotated[
        Path | None,
        Option(parser=user_path, metavar="FILE.csv", help="Write each point's tumble probability."),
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
            help=f"Write a figure as PDF, SVG or PNG. KIND is one of {', '.join(FIGURES)}.",
        ),
    ] = None,
    width_mm: options.WidthMm = 170,
    caption: options.Caption = False,
) -> None:
    """Estimate the rate of turns or tumbles from a track file, and check the model."""
    options.check_output("--out", out, ".nc")
    options.check_output("--report", report, ".html")
    options.check_output("--labels", labels, ".csv")
    wanted = [_figure(str(figure)) for figure in figures or []]
    if model == "turns" and (labels or "runs" in dict(wanted)):
        flag = "--labels" if labels else "--figure runs"
        raise InputError(f"{flag}: turns has no tumbles to label; add --model tumbles")
    if labels and labels.exists() and file.exists() and os.path.samefile(labels, file):
        raise InputError(f"--labels: {labels} is the file of tracks; choose another")
    values = method_settings(settings)
    prior = prior_ranges(ranges, log10_rate, log10_sigma)
    tracks.check(context)
    with working("Reading the tracks") as activity:
        from vjpsweep.films.fit_tracks import fit_file
        from vjpsweep.views.text import fitted

        read = functools.partial(tracks.read, context)
        work = functools.partial(
            fit_file, read, model, method, values, prior, seed, per_track, "command", activity.say
        )
        # On another thread, since compiled code does not hear Ctrl-C.
        with in_background({"fit": work}) as jobs:
            result = jobs["fit"]()
    found = result.summary
    print(json.dumps(found, indent=2) if as_json else fitted.text(found), flush=True)

    def write_labels(path: Path) -> None:
        fitted.safe_labels(result.labels).to_csv(path, index=False)

    def write_draws(path: Path) -> None:
        from vjpsweep.fitting.arviz_groups import analysis_tree

        write_netcdf(analysis_tree(result.analysis, json.dumps(found)), path)

    def write_report(path: Path) -> None:
        from vjpsweep.pages.fit_report import fit_report

        path.write_text(fit_report(result), encoding="utf-8")

    def write_figure(kind: str, path: Path) -> None:
        from vjpsweep.views import export, fit_plots

        export.save(getattr(fit_plots, kind)(result), path, width_mm=width_mm, caption=caption)

    with working("Writing the files"):
        options.write_each(
            [
                ("--labels", labels, write_labels),
                ("--out", out, write_draws),
                ("--report", report, write_report),
                *(
                    ("--figure", path, functools.partial(write_figure, kind))
                    for kind, path in wanted
                ),
            ]
        )


def method_settings(settings: list[str] | None) -> dict[str, Any]:
    """The values of `--set`, by key."""
    return dict(map(_setting, settings or []))


def prior_ranges(
    ranges: list[str] | None, log10_rate: Range, log10_sigma: Range
) -> dict[str, tuple[float, float]]:
    """The values of `--prior` by key, overridden by the two options of their own."""
    flagged = {"log10_rate": log10_rate, "log10_sigma": log10_sigma}
    return dict(map(_range, ranges or [])) | {key: ends for key, ends in flagged.items() if ends}


def _range(text: str) -> tuple[str, tuple[float, float]]:
    key, _, ends = text.partition("=")
    try:
        low, high = map(float, ends.split(","))
    except ValueError:
        raise InputError(f"--prior: {text!r} is not a range; write it as KEY=LOW,HIGH") from None
    return key.strip(), (low, high)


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
