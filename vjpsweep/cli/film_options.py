"""The options that `describe`, `fit` and `compare` share."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from vjpsweep.cli import options
from vjpsweep.core.errors import InputError, suggest
from vjpsweep.core.files import user_path
from vjpsweep.core.finding import errors_for

if TYPE_CHECKING:
    import holoviews as hv

    from vjpsweep.films.problems import Screening

SCREENING = {
    "ruler": Annotated[
        float | None,
        Option(metavar="LENGTH", help="Measure turns over this length [about five steps]."),
    ],
    "angle": Annotated[
        float | None, Option(metavar="DEGREES", help="Count larger turns [60; 120 for reversals].")
    ],
    "pixel_size": Annotated[
        float | None, Option(metavar="MICRONS", help="The length of 1 in the file's x and y.")
    ],
    "window": Annotated[
        tuple[float, float] | None,
        Option(metavar="START END", help="Use only these seconds of the film."),
    ],
    "min_points": Annotated[int | None, Option(metavar="N", help="Set aside shorter tracks.")],
    "min_span": Annotated[
        float | None, Option(metavar="LENGTH", help="Set aside tracks that cover less ground.")
    ],
    "subtract_flow": Annotated[
        bool, Option("--subtract-flow", help="Remove the motion that the tracks share.")
    ],
    "keep_immobile": Annotated[bool, Option("--keep-immobile", help="Keep stuck and dead cells.")],
    "towards": Annotated[
        tuple[float, float] | None,
        Option(metavar="X Y", help="Measure taxis to this point, in the file's own coordinates."),
    ],
    "allow": Annotated[
        list[str] | None,
        Option(metavar="KIND", help="This problem is the biology: name it, but doubt nothing."),
    ],
}
Report = Annotated[
    Path | None,
    Option(parser=user_path, metavar="FILE.html", help="Write a page with every figure."),
]


def screening(context: typer.Context) -> "Screening":
    """The values of the options in `SCREENING`, checked."""
    from vjpsweep.films.problems import Screening

    with errors_for("command"):
        return Screening.checked({name: context.params[name] for name in SCREENING})


def figure_option(kinds: Sequence[str]) -> object:
    """`--figure`, for these kinds."""
    text = f"Write a figure as PDF, SVG or PNG. KIND is one of {', '.join(kinds)}."
    return Option("--figure", parser=user_path, metavar="[KIND=]FILE", help=text)


def figures(given: Sequence[Path] | None, kinds: Sequence[str]) -> list[tuple[str, Path]]:
    """The kind and the file of each `--figure`. The first kind is the default."""
    wanted = []
    for text in map(str, given or []):
        kind, equals, name = text.partition("=")
        kind, name = (kind, name) if equals else (kinds[0], text)
        if kind not in kinds:
            raise InputError(
                f"{kind!r} is not a figure", place="--figure", hint=suggest(kind, kinds)
            )
        options.check_output("--figure", user_path(name), *options.FIGURE_SUFFIXES)
        wanted.append((kind, user_path(name)))
    return wanted


def figure_files(
    context: typer.Context, wanted: Sequence[tuple[str, Path]], plot: Callable[[str], "hv.Layout"]
) -> list[tuple[str, Path, Callable[[Path], None]]]:
    """For `options.write_each`. `plot` draws a figure of a given kind."""

    def write(kind: str, path: Path) -> None:
        from vjpsweep.plots import export

        width, caption = context.params["width_mm"], context.params["caption"]
        export.save(plot(kind), path, width_mm=width, caption=caption)

    return [("--figure", path, partial(write, kind)) for kind, path in wanted]


def check_table(flag: str, table: Path | None, film: Path) -> None:
    """Refuse a CSV file that could not be written, or would replace the film."""
    options.check_output(flag, table, ".csv")
    if table and table.exists() and film.exists() and os.path.samefile(table, film):
        raise InputError(f"{table} is the file of tracks", place=flag, hint="choose another")
