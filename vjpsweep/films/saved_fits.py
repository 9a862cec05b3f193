"""A comparison's folder. Each film's fit is a file of its own, which only the client writes.

A fit is found by a digest of the positions, frame interval, model, method, settings, prior and
seed, so a film may be renamed. A damaged fit is named and made again. A second run on the folder is
refused, and so is a disk without file locks. A fit that earlier checks judged keeps its numbers,
and the comparison says so.
"""

import hashlib
import json
import logging
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from pydantic import BaseModel, ConfigDict, PositiveInt

from vjpsweep.compat.films import earlier_keys, upgraded_fit, versions
from vjpsweep.core import disk
from vjpsweep.core.errors import InputError
from vjpsweep.core.files import replacing
from vjpsweep.core.prior import marginals
from vjpsweep.core.results_folder import check_usable, claimed
from vjpsweep.films.analysis import quantities
from vjpsweep.films.film import Film
from vjpsweep.films.request import FitRequest
from vjpsweep.track_stats.resampling import Estimate

FORMAT = 2
_VERSION = 2  # in every key; a change would discard all saved fits
CHECKS = 2  # the version of the checks that judge a fit; raise it when they get stricter
_FITS = "film-fits"

_log = logging.getLogger("vjpsweep")


class Measurement(BaseModel):
    """What a comparison takes from one film, and saves of its fit."""

    model_config = ConfigDict(protected_namespaces=())

    by_stride: dict[PositiveInt, dict[str, Estimate]]  # from one frame in so many
    lead: str  # the quantity to quote
    details: dict[str, bool | None]
    model_fits: bool | None  # None with no model
    doubts: list[str]  # of the leading number
    warnings: list[str]  # which are milder
    every: PositiveInt = 1  # one frame in this many was fitted, and the strides count those
    checks: int = 1  # `CHECKS` when it was made; the first releases did not save it


class SavedFits:
    """Fits by key. With no folder, nothing is kept."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        if folder is not None:
            check_usable(folder, _FITS)

    def claimed(self) -> AbstractContextManager[None]:
        """Keep other runs out of the folder."""
        return nullcontext() if self._folder is None else claimed(self._folder, _FITS)

    def begin(self) -> None:
        """Mark the folder as a comparison's."""
        if self._folder is not None:
            (self._folder / _FITS).mkdir(exist_ok=True)

    def key(self, film: Film, request: FitRequest, version: str = "") -> str:
        """A digest of all that a film's numbers depend on, by default with today's method."""
        model, given = request.film_model.model, dict(request.settings({}))
        edges = {name: each.edges() for name, each in model.parameters.items()}
        fitted = {name: given[name] for name in ("model", "method", "settings", "known", "seed")}
        how = fitted, request.ranges, edges, version or request.method.version, model.version
        shaped = [each.record for each in marginals(model.prior(request.ranges)).values()]
        return _digest([_VERSION, film.digest, film.dt, how, *shaped])

    def load(self, film: Film, request: FitRequest) -> Measurement | None:
        """None for a fit that is missing or damaged, and so must be made again."""
        if self._folder is None:
            return None
        how = request.method, request.film_model.model.version, request.ranges, request.seed
        keys = [self.key(film, request, version) for version in versions(request.method)]
        if request.film_model.model.prior(request.ranges).is_flat:
            keys += map(_digest, earlier_keys(film.digest, film.dt, *how))
        files = (self._folder / _FITS / f"{key}.json" for key in keys)
        if (file := next(filter(Path.exists, files), None)) is None:
            return None
        try:
            match upgraded_fit(json.loads(file.read_bytes())):
                case {"format": int(number)} if number > FORMAT:
                    hint = "upgrade vjpsweep, or choose another folder"
                    raise InputError("is in a newer format", place=str(file), hint=hint)
                case {"format": int(), "fit": content}:
                    if _is_complete(fit := Measurement.model_validate(content), request):
                        return fit
        except InputError:
            raise
        except (OSError, ValueError):
            pass
        _log.warning("%s: is damaged, so its film is fitted again.", file)
        return None

    def save(self, key: str, fit: Measurement) -> None:
        if self._folder is None:
            return
        file = self._folder / _FITS / f"{key}.json"
        try:
            with replacing(file) as partial:
                text = json.dumps({"format": FORMAT, "fit": fit.model_dump()})
                partial.write_text(text, encoding="utf-8")
        except OSError as error:
            raise OSError(f"{file}: {disk.cause(file, error)}") from None


def _is_complete(fit: Measurement, request: FitRequest) -> bool:
    """Whether it has all that pooling reads."""
    names = quantities(request.film_model)
    leads = {fit.lead, next(iter(names))}
    has_leads = all(leads <= each.keys() for each in fit.by_stride.values())
    return has_leads and names.keys() <= fit.by_stride.get(1, {}).keys()


def _digest(content: object) -> str:
    text = json.dumps(content, sort_keys=True, default=repr)
    return hashlib.sha256(text.encode()).hexdigest()[:32]
