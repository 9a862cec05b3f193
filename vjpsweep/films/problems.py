"""Look at a film before any fit: choose its points, name its problems, and mend what is safe.

Flow and change over time count only beyond chance, with the track as the unit. Tracks that all
start at one point in one direction, as simulated ones do, are not tested for a direction. Flow is
subtracted over as many equal parts of the film as best predict each track from the others. Straight
runs with no noise are not a problem. For a user's model, a kind of problem is ignored if it shows
in 3 of 12 films that are simulated from the model's prior.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat, ValidationError, field_validator

from vjpsweep.core.finding import OptionError, Text, option
from vjpsweep.core.quantity import shown_unit
from vjpsweep.films.description import default_ruler
from vjpsweep.films.film import BIASED_BY, FIT, Film, FilmProblem
from vjpsweep.track_stats import shared_motion, tracking_faults
from vjpsweep.track_stats.frames import Frames
from vjpsweep.tracks.spots import counted

_STRAY = 3  # points: a piece of track no longer than this beside a jump is a wrong detection
_MOST_JUMPS = 0.02  # of the steps; with more, smaller ones are likely to be left
_LEAST_FOR_FLOW = 8  # tracks, whose own motion then adds about a third of their speed to the flow
_MUCH_ERROR = 0.2  # of the mean square step; in the plane, it adds 7% to the speed
_SURE_ERROR = 0.15  # of the same, which the lower end of its interval must exceed
_MUCH_DIFFUSION = 0.5  # of the same; brief tumbles can account for less
_SHALLOW = 0.2  # the spread of steps in z over that in the plane, below which z does no harm


_Length = Annotated[float | None, Field(gt=1e-30, lt=1e30, description="use a positive length")]
_ANGLE = Field(gt=0, lt=180, description="use degrees between 0 and 180")
_WINDOW = Field(description="give a start and a later end, in seconds")
_POINT = Field(min_length=2, max_length=2, description="give the x and y of a point")
_Switch = Annotated[bool, Field(description="use True or False")]
IsNormal = Callable[[str], bool]  # of a kind of problem: whether the model itself gives it


class Screening(BaseModel, frozen=True, strict=True):
    """What the user chose to keep of a film, and how to measure it.

    Lengths are in microns if there is a `pixel_size`, and else in the file's own unit. A field's
    description is the hint for a value that will not do.
    """

    pixel_size: _Length = None
    ruler: _Length = None
    angle: Annotated[float | None, _ANGLE] = None
    window: Annotated[list[float] | None, _WINDOW] = None
    min_points: int = Field(default=0, ge=0, description="use a whole number, 0 or more")
    min_span: float = Field(default=0.0, ge=0, lt=math.inf, description="use a length, 0 or more")
    subtract_flow: _Switch = False
    keep_immobile: _Switch = False
    towards: Annotated[list[FiniteFloat] | None, _POINT] = None
    allow: list[str] = Field(default=[], description=f"list any of {', '.join(BIASED_BY)}")

    @field_validator("*", mode="before")
    @classmethod
    def _plain(cls, value: object) -> object:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        return list(value) if isinstance(value, tuple) else value

    @field_validator("window")
    @classmethod
    def _in_order(cls, ends: list[float] | None) -> list[float] | None:
        if ends is not None and not (len(ends) == 2 and ends[0] < ends[1]):
            raise ValueError("is not a start and a later end")
        return ends

    @field_validator("allow", mode="before")
    @classmethod
    def _known_kinds(cls, given: object) -> list[str]:
        kinds = [given] if isinstance(given, str) else given
        if not isinstance(kinds, list | tuple | set) or set(map(str, kinds)) - BIASED_BY.keys():
            raise ValueError("is not a list of kinds of problem")
        return [kind for kind in BIASED_BY if kind in kinds]

    @classmethod
    def checked(cls, given: Mapping[str, object]) -> Self:
        """None stands for an option that was not given."""
        try:
            return cls.model_validate({k: value for k, value in given.items() if value is not None})
        except ValidationError as error:
            key = str(error.errors()[0]["loc"][0])
            hint = cls.model_fields[key].description or ""
            raise OptionError(f"{given[key]!r:.60} will not do", option(key), hint) from None


def screened(
    film: Film, chosen: Screening, is_normal: IsNormal = lambda kind: False, swimmers: bool = True
) -> Film:
    """The film as it is to be used, with its `problems`, and counts of what was `set_aside`.

    Args:
        film: As it was read.
        chosen: The user's options.
        is_normal: It is asked only about a kind that was found, since it may have to simulate.
        swimmers: Whether the model is of cells that swim, so that immobile ones are set aside.

    Raises:
        InputError: If no track is left, or there are too few to subtract a flow.
    """
    film = _in_window(replace(film, allowed=tuple(chosen.allow)), chosen.window)
    film = _without_interpolated(_without_jumps(film, is_normal), is_normal)
    film = _long_enough(_in_microns(film, chosen.pixel_size), chosen)
    if chosen.towards:
        film = _with_target(film, chosen.towards)
    sets_aside = swimmers and not chosen.keep_immobile
    if chosen.subtract_flow:
        # What is stuck must not count towards a current, but on a drifting stage it seems to move.
        film = _without_flow(_immobile(film, is_normal, sets_aside) if sets_aside else film)
    if not film.has("immobile"):
        film = _immobile(film, is_normal, sets_aside)
    circling = _circling(film)
    smoothed = None if circling else _smoothed(film)  # a steady curve looks like a filter's work
    noise = _noise(film, chosen.ruler)
    for problem in (_flow(film), _changing(film), circling, smoothed, _repeated(film), noise):
        if problem and not film.has(problem.kind) and not is_normal(problem.kind):
            film = film.with_problem(problem)
    return film


def _with_target(film: Film, towards: list[float]) -> Film:
    """The point is converted as the file's own were."""
    point = np.array(towards)
    if film.projection:
        if abs(point[1]) >= 90:
            hint = "the file is in degrees, so give a longitude and then a latitude"
            raise OptionError(f"{point[1]:g} is not a latitude", option("towards"), hint)
        point = film.projection.metres(point)
    return replace(film, target=film.scale * point)


def depth(in_space: Film) -> FilmProblem:
    """What a planar model leaves out of a film in space."""
    steps = in_space.frames.steps
    share = math.sqrt(np.nansum(steps[:, 2] ** 2) / max(np.nansum(steps[:, :2] ** 2) / 2, 1e-300))
    seen = f"z varies, by {share:.0%} as much as x or y, but the model is planar"
    remedy = "Use a model of tracks in space, or film in a shallow chamber."
    biases = share > _SHALLOW
    return FilmProblem("depth", seen, remedy if biases else "", biases=biases)


def _in_microns(film: Film, pixel_size: float | None) -> Film:
    if pixel_size is None:
        return film
    warnings = film.warnings
    if film.length_unit not in ("pixel", "unit"):
        warnings += (
            f"the file gives its lengths in {film.length_unit}, but they were taken as pixels",
        )
    film = film.moved_to(film.frames.positions * pixel_size)
    return replace(film, length_unit="µm", scale=pixel_size, warnings=warnings)


def _in_window(film: Film, window: list[float] | None) -> Film:
    if window is None:
        return film
    times, slack = film.dt * film.frames.clock, 1e-6 * film.dt
    outside = (times < window[0] - slack) | (times > window[1] + slack)
    if not np.isfinite(film.frames.lengths[~outside & ~np.roll(outside, -1)]).any():
        raise OptionError(
            f"no track has a step from {window[0]:g} to {window[1]:g} s",
            place=option("window"),
            hint=f"use times from {times.min():g} to {times.max():g}",
        )
    return film.without(outside, "outside the window")


def _long_enough(film: Film, chosen: Screening) -> Film:
    def without_short(film: Film, sizes: np.ndarray, name: str, reason: str) -> Film:
        if (short := sizes < getattr(chosen, name)).all():
            raise OptionError(
                "leaves no track", option(name), f"use at most {np.nanmax(sizes):.4g}"
            )
        return film.without(short[film.frames.track], f"in tracks {reason}")

    points = film.frames.sums(film.frames.seen)
    film = without_short(film, points, "min_points", "with too few points")
    return without_short(film, film.frames.spans(), "min_span", "of too small a span")


def _without_jumps(film: Film, is_normal: IsNormal) -> Film:
    """Cut at each jump. Stray points are set aside, and the track goes on if it returns."""
    frames = film.frames
    limits = tracking_faults.jump_limits(frames)
    if not (jumps := tracking_faults.jumps(frames, limits)).any() or is_normal("jumps"):
        return film
    opens = np.roll(jumps, 1) | (np.diff(frames.track, prepend=-1) > 0)
    pieces = Frames(frames.positions, np.cumsum(opens) - 1, frames.clock)
    touches_jump = pieces.sums(jumps | np.roll(jumps, 1)) > 0
    lost_as_zero = (pieces.sums(np.abs(frames.positions)) == 0).any(axis=1)
    stray = (touches_jump & ((pieces.sums(frames.seen) <= _STRAY) | lost_as_zero))[pieces.track]

    kept = np.flatnonzero(frames.seen & ~stray)
    distances = np.linalg.norm(np.diff(frames.positions[kept], axis=0), axis=1)
    reach = limits[kept[1:]] * (1 + (np.diff(kept) - 1) / 4)
    cuts = kept[1:][(np.diff(pieces.track[kept]) > 0) & (distances > reach)]
    count, first = int(jumps.sum()), int(jumps.argmax())
    seen = (
        f"{counted(count, 'step')} of over five times the usual length, as when ids are swapped or "
        f"a position is lost (the first in track {film.tracks[frames.track[first]].id} at "
        f"{film.dt * frames.clock[first]:g} s); the tracks were cut there"
    )
    many = count > _MOST_JUMPS * np.isfinite(frames.lengths).sum()
    remedy = "Shorter jumps may be left, so track again with a shorter linking distance."
    problem = FilmProblem("jumps", seen, remedy if many else "", biases=bool(many))
    return film.without(stray, "beside jumps", cuts).with_problem(problem)


def _without_interpolated(film: Film, is_normal: IsNormal) -> Film:
    made_up, period = tracking_faults.interpolated(film.frames)
    if not made_up.any() or is_normal("interpolated"):
        return film
    points = counted(int(made_up.sum()), "point")
    seen = f"{points} on exact lines between their neighbours, as if made up by the tracker"
    film = film.without(made_up, "interpolated")
    if period > 1:
        seen = f"{seen}; only one frame in {period} is real, and only those are used"
        film = film.thinned(period)
    else:
        seen = f"{seen}; they count as missing"
    return film.with_problem(FilmProblem("interpolated", seen, biases=False))


def _immobile(film: Film, is_normal: IsNormal, sets_aside: bool) -> Film:
    if not (found := tracking_faults.immobile(film.frames)).any():
        return film
    ids = [film.tracks[i].id for i in np.flatnonzero(found)]
    moving = {film.tracks[i].id for i in np.flatnonzero(~found)}
    film = replace(film, immobile_ids=frozenset(ids) - moving)
    if is_normal("immobile"):
        return film
    listed = ", ".join(ids[:5]) + (", …" if len(ids) > 5 else "")
    tracks = f"{counted(len(ids), 'track')} ({listed})"
    seen = f"{tracks} with little travel beside the others, as if stuck or only diffusing"
    if sets_aside:
        done: Text = seen, "; set aside, unless you give ", option("keep_immobile", python="True")
        film = film.without(found[film.frames.track], "in immobile tracks")
        return film.with_problem(FilmProblem("immobile", done, biases=False))
    span = f"{1.1 * film.frames.spans()[found].max():.3g}"
    remedy: Text = "Leave them out with ", option("min_span", span, python=span), "."
    return film.with_problem(FilmProblem("immobile", seen, remedy))


def _without_flow(film: Film) -> Film:
    frames = film.frames
    steps = frames.sums(np.isfinite(frames.lengths))
    if (count := steps.sum() ** 2 / max(np.sum(steps**2), 1)) < _LEAST_FOR_FLOW - 1e-9:
        raise OptionError(
            f"the film's steps come from about {count:.0f} tracks, too few to tell a flow from "
            "their own motion",
            place=option("subtract_flow"),
            hint=f"give {_LEAST_FOR_FLOW} or more, or leave this out",
        )
    if flow := _flow(film):
        film = film.with_problem(FilmProblem("flow", (flow.seen, "; it was subtracted"), "", False))
    elif shared_motion.shares_direction(frames):
        seen = "the tracks' mean step was subtracted, but it may be their own preferred direction"
        remedy: Text = "If it is a flow, say so with ", _allowing("flow"), "."
        film = film.with_problem(FilmProblem("flow", seen, remedy))
    return film.moved_to(frames.positions - shared_motion.flow(frames))


def _flow(film: Film) -> FilmProblem | None:
    frames = film.frames
    if not shared_motion.shares_direction(frames, film.target) or shared_motion.on_a_line(frames):
        return None
    factor, unit = shown_unit(f"{film.length_unit}/s", film.dt)
    subtract = option("subtract_flow", python="True")
    velocity = ", ".join(f"{v:.2g}" for v in factor * np.nanmean(frames.steps, axis=0) / film.dt)
    return FilmProblem(
        "flow",
        f"the tracks share a direction: their alignment is {shared_motion.alignment(frames):.2f}, "
        f"and their mean velocity ({velocity}) {unit}",
        (
            ("If that is stage drift or a current, remove it with ", subtract),
            ("; if it is taxis, give ", _allowing("flow"), "."),
        ),
    )


def _noise(film: Film, ruler: float | None) -> FilmProblem | None:
    """Named on evidence of error or of diffusion, since brief tumbles also lower directed speed."""
    error, directed, whole, only_diffuses = film.step_parts
    if only_diffuses:
        return FilmProblem(
            "noise",
            "the tracks only diffuse or jitter: no direction lasts beyond a frame, so they have no "
            "speed or turn rate of their own",
            "If the cells do swim, film them more often.",
            also_biases=frozenset({FIT, "turn_rate"}),
        )
    if math.isnan(whole):
        return None
    size = error.lower if math.isnan(error.estimate) else error.estimate
    share, least = (2 * film.dimensions * (each / whole) ** 2 for each in (size, error.lower))
    has_error = share > _MUCH_ERROR and least > _SURE_ERROR
    diffuses = directed.upper**2 < (1 - _MUCH_DIFFUSION) * whole**2
    if not (has_error or diffuses):
        return None
    # At this ruler, error or diffusion alone bends a straight run by about 15°.
    least_ruler = 10 * size
    if diffuses:
        spread = (whole**2 * (1 - share) - directed.estimate**2) / film.dimensions
        least_ruler = max(least_ruler, 20 * spread / max(directed.estimate, 1e-300))
    if has_error:
        seen = (
            f"successive steps undo each other, as with an error of {size:.2g} {film.length_unit} "
            f"in the positions, which makes up {min(share, 1):.0%} of the mean square step"
        )
    else:
        seen = (
            f"only {(directed.estimate / whole) ** 2:.0%} of the mean square step keeps its "
            "direction; the rest may be diffusion"
        )
    remedy = "Quote the directed speed, and not the speed"
    also = frozenset({"alignment", "taxis"} if has_error else ())  # which divide by the path
    if (ruler or default_ruler(film)) < least_ruler:
        remedy += f"; for turns, use a ruler of over {least_ruler:.2g}"
        also |= {"turn_rate"}
    return FilmProblem("noise", seen, f"{remedy}.", also_biases=also, least_ruler=least_ruler)


def _circling(film: Film) -> FilmProblem | None:
    if not (found := film.circling):
        return None
    way = "anticlockwise" if found.turn > 0 else "clockwise"
    hand = "some each way" if found.both_hands else f"{way} if y points up"
    factor, unit = shown_unit("rad/s", film.dt)
    return FilmProblem(
        "circling",
        f"the tracks curve steadily, {hand}, at {factor * found.turn / film.dt:.2g} {unit} and a "
        f"radius of {found.radius:.2g} {film.length_unit}, as can happen near a surface",
        ("If this is the biology, give ", _allowing("circling"), "."),
    )


def _allowing(kind: str) -> Text:
    return option("allow", kind, python=f'["{kind}"]')


def _changing(film: Film) -> FilmProblem | None:
    parts = []
    for what, start, stop, factor in shared_motion.changes(film.frames):
        how = "differs from" if what == "direction" else f"is {factor:.2g} times"
        when = f"from {start * film.dt:.6g} to {stop * film.dt:.6g} s"
        parts.append(f"{when} the {what} {how} that in the rest")
    if not parts:
        return None
    window = option("window", "START END", python="(START, END)")
    seen = f"the film changes over time: {'; '.join(parts)}"
    return FilmProblem("changing", seen, ("Choose a steady part with ", window, "."))


def _smoothed(film: Film) -> FilmProblem | None:
    if not (width := tracking_faults.smoothing(film.frames)):
        return None
    how = f"averaged over {width} frames" if width > 1 else "smoothed"
    seen = f"the tracks bend more smoothly than raw ones do, as if the positions had been {how}"
    return FilmProblem(
        "smoothed", seen, "That blurs turns; if it was done, export the raw positions."
    )


def _repeated(film: Film) -> FilmProblem | None:
    if not (held := tracking_faults.repeated(film.frames)):
        return None
    share = held / np.isfinite(film.frames.lengths).sum()
    return FilmProblem(
        "repeated",
        f"{counted(held, 'position')} ({share:.0%}) exactly repeat the one before, as when a "
        "tracker holds a cell that it has lost, or frames are duplicated",
        "If so, export the raw positions, with lost frames left empty.",
    )
