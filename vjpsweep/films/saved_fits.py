"""A comparison's folder. Each film's fit is a file of its own, which only the client writes."""

import json
import logging
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field

from vjpsweep.core.errors import InputError
from vjpsweep.films.pooling import QUANTITIES
from vjpsweep.system import disk
from vjpsweep.system.files import replacing
from vjpsweep.system.results_folder import check_usable, claimed

FORMAT = 1
_FITS = "film-fits"

_log = logging.getLogger("vjpsweep")


class _Fit(BaseModel, strict=True):
    """What `FilmTask` saves."""

    by_stride: dict[str, dict[str, Annotated[list[float], Field(min_length=3, max_length=3)]]]
    resolves_tumbles: bool | None
    model_fits: bool
    doubts: list[str]
    warnings: list[str]


class SavedFits:
    """The fits of one model, by key. With no folder, nothing is kept."""

    def __init__(self, folder: Path | None, model: str) -> None:
        self._folder, self._model = folder, model
        if folder is not None:
            check_usable(folder, _FITS)

    def claimed(self) -> AbstractContextManager[None]:
        """Keep other runs out of the folder."""
        return nullcontext() if self._folder is None else claimed(self._folder, _FITS)

    def begin(self) -> None:
        """Mark the folder as a comparison's."""
        if self._folder is not None:
            (self._folder / _FITS).mkdir(exist_ok=True)

    def load(self, key: str) -> dict[str, Any] | None:
        """None for a fit that is missing or damaged, and so must be made again."""
        if self._folder is None or not (file := self._folder / _FITS / f"{key}.json").exists():
            return None
        try:
            saved = json.loads(file.read_bytes())
            if saved["format"] <= FORMAT:
                return self._checked(saved["fit"])
        except (OSError, ValueError, KeyError, TypeError):
            _log.warning("%s: is damaged, so its film is fitted again.", file)
            return None
        raise InputError(
            f"{file}: is in a newer format; upgrade vjpsweep, or choose another folder"
        )

    def save(self, key: str, fit: dict[str, Any]) -> None:
        if self._folder is None:
            return
        file = self._folder / _FITS / f"{key}.json"
        try:
            with replacing(file) as partial:
                partial.write_text(json.dumps({"format": FORMAT, "fit": fit}), encoding="utf-8")
        except OSError as error:
            raise OSError(f"{file}: {disk.cause(file, error)}") from None

    def _checked(self, fit: dict[str, Any]) -> dict[str, Any]:
        """Raises ValueError or KeyError unless it has all that pooling reads."""
        by_stride, needed = _Fit.model_validate(fit).by_stride, set(QUANTITIES[self._model])
        rates = {name for name in needed if name.endswith("rate")}
        whole = all(int(every) and rates <= set(each) for every, each in by_stride.items())
        if not (whole and needed <= set(by_stride["1"])):
            raise ValueError("a quantity is missing")
        return fit
