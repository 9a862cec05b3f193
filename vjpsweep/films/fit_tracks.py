"""From a track file to a checked fit."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from dask.system import CPU_COUNT

import vjpsweep
from vjpsweep.core.defaults import DEFAULT_MODEL
from vjpsweep.core.finding import Interface, OptionError, errors_for
from vjpsweep.core.prior import UniformPrior
from vjpsweep.core.quantity import rounded
from vjpsweep.films.analysis import Analysis, Progress, analyse
from vjpsweep.films.fit_result import FilmResult
from vjpsweep.films.preparation import common_films
from vjpsweep.films.request import FitOptions, FitRequest
from vjpsweep.fitting.inference import Fit
from vjpsweep.numerics.cores import all_cores
from vjpsweep.track_stats.resampling import Estimate
from vjpsweep.tracks import reader
from vjpsweep.tracks.result import Tracks

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class TrackFit:
    """A fit to a track file, with its checks. Of several models, it is the most probable one's."""

    tracks: Tracks
    analysis: Analysis
    seed: int
    result: FilmResult

    def __repr__(self) -> str:
        rows = [
            "  {} = {} [{}, {}] {}".format(name, *map(rounded, value), each.unit)
            for name, each in self.result.quantities.items()
            if each.role != "nuisance" and not np.isnan((value := self.estimates[name]).estimate)
        ]
        title = f"TrackFit of {self.result.fitted.model} to {self.tracks.file}: {self.status}"
        rows += [f"  P({each['name']}) = {each['probability']:.3g}" for each in self.models]
        return "\n".join([title, *(row.rstrip() for row in rows), self.verdict])

    @property
    def estimates(self) -> dict[str, Estimate]:
        """Each quantity's `estimate`, and the `lower` and `upper` ends of its 95% interval."""
        return dict(self.result.estimates)

    @property
    def posterior(self) -> Fit:
        """The draws, as `fit` gives them. They take all cells to be alike."""
        return self.analysis.main.fit

    @property
    def models(self) -> list[dict[str, Any]]:
        """If several were given, each one's `name`, `log_evidence` and `probability`."""
        return [dict(each) for each in self.result.models or []]

    @property
    def status(self) -> str:
        """Either "ok", if the verdict approves a number, or "doubtful"."""
        return self.result.status

    @property
    def model_fits(self) -> bool:
        """Whether the checks could have refuted the leading number, and did not."""
        return self.result.model_fits

    @property
    def verdict(self) -> str:
        """One sentence on the fit, and the next step."""
        return f"{self.result.verdict} {self.result.next_step}"

    @property
    def warnings(self) -> list[str]:
        """The fit's own, and then the reader's."""
        return list(self.result.warnings)

    @property
    def problems(self) -> list[dict[str, Any]]:
        """The film's problems, each with its `kind`, a `message`, and whether it still `biases`."""
        return [dict(problem) for problem in self.result.read.problems]

    @property
    def labels(self) -> pd.DataFrame:
        """The points that were fitted, with the probability of each state but any usual one.

        The columns are track, t (seconds), the axes, and such as tumble_probability. If the
        error of the positions made the fit drop frames, those have no row.
        """
        if self.result.states is None:
            raise no_states(self.analysis.request, "labels").worded("python")
        return self.result.states.labels

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `fit --json` prints."""
        return self.result.model_dump()

    def to_arviz(self) -> "xr.DataTree":
        """The draws and the data, as `fit --out` writes them. ArviZ 1 takes the tree as it is.

        The root's attribute `summary` is the JSON, so that the warnings go where the draws go.
        """
        import xarray as xr

        from vjpsweep.fitting.arviz_groups import posterior_groups

        main, model = self.analysis.main, self.analysis.request.film_model.model
        groups = posterior_groups(main.fit, main.data, main.method.name, model)
        attributes = {"summary": json.dumps(self.summary), "vjpsweep_version": vjpsweep.__version__}
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups})


def fit_tracks(
    file: str | os.PathLike[str],
    model: str | Sequence[str] = DEFAULT_MODEL,
    *,
    dt: float | None = None,
    method: str | None = None,
    seed: int = 0,
    prior: UniformPrior | Mapping[str, object] | None = None,
    per_track: bool = False,
    **options: object,
) -> TrackFit:
    """Fit a model to a track file and check it, as `vjpsweep fit` does.

    Args:
        file: Tracks, in any format that `read_tracks` reads.
        model: The name of any model. The default is the paper's; "tumbles" suits swimming cells.
            With a list of names, the result is the most probable model's, and has `models`.
        dt: Seconds between frames. It overrides the file's.
        method: By default the model's own choice: "exact" for the paper's model, "importance"
            for any other that has a likelihood, and "abc-regression" for the rest.
        seed: The source of all randomness.
        prior: Ranges in place of the default ones, as in `{"log10_rate": [-3, 0]}`.
        per_track: Also fit each track, and combine them by consensus.
        **options: The reader's options, such as `track`; the method's settings; `known`, the
            values that the fit is told, as in `{"speed": 0.5}`; and `window` (a start and an end
            in seconds), `min_points`, `min_span`, `subtract_flow`, `keep_immobile`, `pixel_size`,
            `ruler`, `angle`, `towards` and `allow`, as for `describe`.

    Returns:
        Its `verdict`, `status`, `estimates`, `warnings`, `posterior`, `labels` and `summary`.

    Raises:
        InputError: If the file cannot be read or fitted, an argument will not do, or the models
            cannot be compared.

    Example:
        ```python
        result = vjpsweep.fit_tracks("cells.csv", model="tumbles", dt=0.05)
        print(result.status, result.estimates["rate"])
        ```
    """
    with errors_for("python"):
        given = FitOptions(method, prior=prior, seed=seed, per_track=per_track)
        given, reading = given.with_keywords(options)
        is_list = isinstance(model, list | tuple)
        requests = given.requests(model if is_list else [str(model)])
    return fit_read_tracks(reader.read(file, dt=dt, **reading), requests, "python")


def fit_read_tracks(
    tracks: Tracks,
    requests: Sequence[FitRequest],
    interface: Interface,
    progress: Progress = lambda *_: None,
) -> TrackFit:
    """`fit_tracks`, of a file that has been read."""
    tracks.require_dt()
    with errors_for(interface, tracks.file):
        pairs = zip(common_films(tracks, requests), requests, strict=True)
        with all_cores(CPU_COUNT):  # which follows a job's cores and a container's quota
            analyses = [analyse(film, request, progress) for film, request in pairs]
        result = FilmResult.of(tracks, analyses, interface)
    best = next(each for each in analyses if each.main.method.model == result.fitted.model)
    return TrackFit(tracks, best, best.request.seed, result)


def no_states(request: FitRequest, place: str) -> OptionError:
    """The refusal to label the frames of a model that has no hidden states."""
    other = request.film_model.alternative()
    hint = ("leave this out. ", other) if other else "leave this out."
    return OptionError(f"{request.method.model} has no states to label", place, hint)
