"""Run a comparison: read the conditions' films, fit them on a cluster, and pool the fits.

Every file in a condition's folder is a film, except hidden files, editors' locks and backups,
`Thumbs.db` and `desktop.ini`. A copy of a film counts once. A condition is named by as much of its
path as tells it from the others. With the model "none", no frames are dropped: films at different
frame intervals then compare directly, except for their speeds. No number depends on the workers.

Remedies are worded as for the command, since fits are saved, and either interface may read them.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from vjpsweep.cluster.destination import Destination
from vjpsweep.cluster.jobs import Backlog, Failure, Job
from vjpsweep.cluster.serialise import UsersCode
from vjpsweep.core.errors import InputError, one_line
from vjpsweep.core.finding import worded
from vjpsweep.core.signals import interruptible
from vjpsweep.films import film_set
from vjpsweep.films.analysis import STRIDES, analyse, persistence_name, quantities
from vjpsweep.films.comparison_result import (
    AtRuler,
    AtStride,
    ComparedFilm,
    ComparisonResult,
    HowDescribed,
)
from vjpsweep.films.conditions import Condition, printable
from vjpsweep.films.description import ANGLE, FilmDescription, default_ruler
from vjpsweep.films.film import FIT, Film
from vjpsweep.films.film_set import ListedFilm
from vjpsweep.films.pooling import NO_MODEL, Pooling, combined, compared_quantities
from vjpsweep.films.request import FitOptions, FitRequest
from vjpsweep.films.saved_fits import CHECKS, Measurement, SavedFits
from vjpsweep.films.verdict import verdict_on
from vjpsweep.registry.methods import registered_code
from vjpsweep.registry.models import MODELS

_RULERS = (0.5, 1.0, 2.0)  # times the comparison's own, at which the turn rate is tried
_EARLIER = (
    "its fit was saved by an earlier version, whose checks were weaker and may have passed a wrong "
    "number; to fit it again, delete the folder film-fits"
)


@dataclass(frozen=True)
class Comparer:
    """Where a comparison runs, and who is told of its progress."""

    destination: Destination
    out: Path | None  # the folder of saved fits, if there is one
    write: Callable[[ComparisonResult, Path], None]  # called while no other run can write there
    progress: Callable[[int, int], None]  # told the number of films fitted, and the number to fit
    say: Callable[[str], None] = lambda news: None  # told of the steps besides fitting
    on_workers: Callable[[int], None] = lambda count: None  # told how many there are

    def compare(
        self,
        conditions: Sequence[Condition],
        reading: Mapping[str, object],
        model: str,
        options: FitOptions,
    ) -> ComparisonResult:
        """Every film takes one seed, so their order does not matter. `reading` is the reader's."""
        request, saved, out = _request_for(model, options), SavedFits(self.out), self.out
        files = (file for condition in conditions for file in condition.files)
        if out is not None and any(file.parent.resolve() == out.resolve() for file in files):
            raise InputError(f"{out}: is given both for films and for the results; keep them apart")
        films, failed = film_set.read_films(
            conditions, reading, request, options.screening, self.say
        )
        films, copies = film_set.without_copies(films)
        films, dt, intervals = film_set.at_one_interval(films, may_drop_frames=bool(request))
        unit, units = film_set.length_unit(films)

        with interruptible(), saved.claimed():
            fits = (
                self._fits_at_one_stride(films, request, saved) if request else [None] * len(films)
            )
            saved.begin()
            used: list[tuple[ListedFilm, Measurement | None]] = []
            for each, fit in zip(films, fits, strict=True):
                if isinstance(fit, Failure):
                    failed.append(film_set.failed_film(each.condition, each.file, fit.message))
                else:
                    used.append((each, fit))
            strides = {fit.every for _, fit in used if fit} or {1}
            dt = dt * max(strides) if dt and len(strides) == 1 else None
            if max(strides) > 1:
                intervals.append(_frames_dropped(used))

            how = HowDescribed(
                ruler=options.screening.ruler or default_ruler(*(each.film for each, _ in used)),
                angle=options.screening.angle or ANGLE,
                quantities=compared_quantities(unit, bool(options.screening.towards)),
                length_unit=unit,
            )
            shown = quantities(request.film_model, unit) if request else how.quantities
            usual = next(iter(shown))
            pooling = Pooling(
                quantities=shown,
                lead=next((fit.lead for _, fit in used if fit and fit.lead != usual), usual),
                persistence=persistence_name(request.film_model) if request else "persistence_time",
                description=how,
                dt=dt,
                fitted=request.settings(request.ranges) if request else None,
            )
            groups: dict[str, list[ComparedFilm]] = {each.name: [] for each in conditions}
            for each, fit in used:
                groups[each.condition].append(compared_film(each, fit, pooling, request))
            result = pooling.result(groups, failed, [*intervals, *units, *copies])
            if out is not None:
                self.say("Writing the files")
                self.write(result, out)
        return result

    def _fits_at_one_stride(
        self, films: Sequence[ListedFilm], request: FitRequest, saved: SavedFits
    ) -> list[Measurement | Failure]:
        """If one film's errors need frames to be dropped, all are fitted with as few frames."""

        def fitted(some: Sequence[Film]) -> list[Measurement | Failure]:
            keys = [saved.key(film, request) for film in some]
            fits = self._fits(dict(zip(keys, some, strict=True)), request, saved)
            return [fits[key] for key in keys]

        fits = fitted([each.film for each in films])
        strides = {i: fit.every for i, fit in enumerate(fits) if not isinstance(fit, Failure)}
        most = max(strides.values(), default=1)
        finer = [i for i, every in strides.items() if every < most]
        for i, fit in zip(finer, fitted([films[i].film.thinned(most) for i in finer]), strict=True):
            if not isinstance(fit, Failure):  # or else its own fit stands, as not comparable
                fits[i] = fit.model_copy(update={"every": most * fit.every})
        return fits

    def _fits(
        self, films: Mapping[str, Film], request: FitRequest, saved: SavedFits
    ) -> dict[str, Measurement | Failure]:
        """By key, each film's fit or why it has none."""
        fits: dict[str, Measurement | Failure] = {
            key: old for key, film in films.items() if (old := saved.load(film, request))
        }
        sizes = {
            key: film.frames.positions.nbytes for key, film in films.items() if key not in fits
        }
        if not sizes:
            return fits
        # Dask is slow to import, and a finished comparison does not need it.
        from vjpsweep.cluster.dispatch import dispatching

        work, count = partial(_fit_on_worker, request), len(sizes)
        own = registered_code(request.method)
        code = UsersCode([(f"model {request.method.model!r}", request)], own) if own else None
        largest_first = sorted(sizes, key=lambda key: -sizes[key])  # so workers finish together
        # A saved fit depends on the positions alone, so the problems are added when it is pooled.
        jobs = (
            Job(
                key,
                partial(work, replace(films[key], problems=())),
                sizes[key],
                sizes[key],
                from_user=bool(own),
            )
            for key in largest_first
        )
        with dispatching(self.destination, count, self.on_workers, code) as dispatcher:
            saved.begin()
            self.progress(0, count)
            arrivals = (pair for some in dispatcher.run(Backlog(jobs, count)) for pair in some)
            for done, (job, fit) in enumerate(arrivals, 1):
                if not isinstance(fit, Failure):  # a failure is tried again next time
                    saved.save(job.key, fit)
                fits[job.key] = fit
                self.progress(done, count)
        return fits


def compared_film(
    listed: ListedFilm, fit: Measurement | None, pooling: Pooling, request: FitRequest | None = None
) -> ComparedFilm:
    """A film's part in a comparison: its fit, or else its description, with its problems."""
    film, how = listed.film, pooling.description
    described = FilmDescription(film, how.ruler, how.angle)
    measured = fit or _with_no_model(described)
    causes = {
        name: [each.kind for each in film.problems if each.biases_quantity(name, how.ruler)]
        or ["the ruler does not suit"]
        for name in described.doubted
    }
    model = request.film_model.model if request else None
    grave = [each for each in film.problems if (each.biases_fit(model) if model else each.biases)]
    if fit and (grave or fit.doubts):
        causes[FIT] = [each.kind for each in grave] or ["not approved"]
    doubts = [*(worded(each.warning, "command") for each in grave), *measured.doubts]
    mild = [worded(each.warning, "command") for each in film.problems if each not in grave]
    mild += [*film.warnings, *measured.warnings]
    mild += [each for each in described.warnings if each not in doubts]
    if has_earlier_checks := bool(fit and fit.checks < CHECKS):
        mild.insert(0, _EARLIER)
    rulers = []
    for ruler in (factor * how.ruler for factor in _RULERS):
        at_ruler = described if ruler == how.ruler else replace(described, ruler=ruler)
        rulers.append(AtRuler(ruler=ruler, estimates={"turn_rate": at_ruler.turn_rate}))
    lead = {pooling.lead: pooling.quantities[pooling.lead]}
    return ComparedFilm(
        file=printable(str(listed.file)),
        read=listed.read,
        dt=listed.read.dt,
        fitted_dt=film.dt * measured.every,
        lead=measured.lead,
        estimates=combined(pooling.quantities, [measured.by_stride[1]]),
        frame_rate=[
            AtStride(every=every, estimates=combined(lead, [estimates]))
            for every, estimates in sorted(measured.by_stride.items())
        ],
        details=measured.details,
        model_fits=measured.model_fits and not grave,
        status="doubtful" if doubts else "ok",
        doubts=doubts,
        warnings=mild,
        description=how.stated(described.estimates, rulers, causes),
        causes=causes,
        speed_inflation=_speed_inflation(film),
        has_earlier_checks=has_earlier_checks,
    )


def _frames_dropped(used: Sequence[tuple[ListedFilm, Measurement | None]]) -> str:
    by_interval: dict[str, list[str]] = {}
    for each, fit in used:
        interval = f"{each.film.dt * (fit.every if fit else 1):.4g} s"
        by_interval.setdefault(interval, []).append(printable(f"{each.condition}/{each.file.name}"))
    fitted = "; ".join(f"{', '.join(names)} at {dt}" for dt, names in by_interval.items())
    return (
        "the positions of some films err by too much of a step for the model, and a finer film "
        f"counts more turns, so frames were dropped to fit {fitted}"
    )


def _speed_inflation(film: Film) -> float:
    """The root mean square step, over what it would be with no error in the positions."""
    parts = film.step_parts
    error = np.fmax(parts.error.estimate, parts.error.lower)
    share = np.nan_to_num(2 * film.dimensions * (error / parts.whole) ** 2)
    return float(max(1 - share, 1e-4) ** -0.5)


def _with_no_model(described: FilmDescription) -> Measurement:
    """The description, with its turn rate at each stride that the ruler allows."""
    by_stride = {1: described.estimates}
    for every in STRIDES:
        fewer = replace(described, film=described.film.thinned(every))
        if np.any(fewer.film.frames.lengths > 0) and not fewer.warnings:
            by_stride[every] = {"turn_rate": fewer.turn_rate}
    return Measurement(
        by_stride=by_stride,
        lead="turn_rate",
        details={},
        model_fits=None,
        doubts=described.warnings,
        warnings=described.limits,
    )


def _request_for(model: str, options: FitOptions) -> FitRequest | None:
    """None if nothing is to be fitted. A user's model that is called "none" is fitted."""
    if model != NO_MODEL or model in MODELS.names():
        return options.request(model)
    given = options.settings or options.ranges or options.known
    if given or options.method:
        hint = f"leave out {next(iter(given or ['method']))}, or name a model"
        raise InputError("fits nothing", place="model none", hint=hint)
    return None


def _fit_on_worker(request: FitRequest, film: Film) -> Measurement | Failure:
    try:
        analysis = analyse(film, request)
        verdict = verdict_on(analysis, "command")
    except InputError as error:
        return Failure(str(error))
    except (Exception, SystemExit) as error:  # one film's fault must not cost the others
        return Failure(f"{type(error).__name__}: {one_line(error)}")
    review = analysis.review
    only_limit = [f"only an upper limit is measured. {verdict.sentence}"] if review.is_limit else []
    return Measurement(
        by_stride=analysis.by_interval | {1: analysis.estimates},
        lead=review.lead,
        details=dict(review.details),
        model_fits=verdict.model_fits,
        doubts=verdict.doubts or only_limit,
        warnings=[warning for warning in verdict.warnings if warning not in verdict.doubts],
        every=round(analysis.main.data.dt / film.dt),
        checks=CHECKS,
    )
