"""A comparison's folder. Each film's fit is a file of its own, which only the client writes."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from vjpsweep.core.errors import InputError
from vjpsweep.system.files import replacing

FORMAT = 1
_FITS = "film-fits"


class SavedFits:
    """Fits by key. With no folder, nothing is kept."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        if folder is not None:
            _check_folder(folder)

    def load(self, key: str) -> dict[str, Any] | None:
        """None for a fit that is missing or damaged, and so must be made again."""
        if self._folder is None:
            return None
        file = self._folder / _FITS / f"{key}.json"
        try:
            saved = json.loads(file.read_bytes())
            is_newer, fit = saved["format"] > FORMAT, saved.get("fit")
        except (OSError, ValueError, KeyError, TypeError):
            return None
        if is_newer:
            raise InputError(
                f"{file}: is in a newer format; upgrade vjpsweep, or choose another folder"
            )
        return fit if saved["format"] == FORMAT and isinstance(fit, dict) else None

    def save(self, key: str, fit: dict[str, Any]) -> None:
        if self._folder is not None:
            with replacing(self._folder / _FITS / f"{key}.json") as partial:
                partial.write_text(json.dumps({"format": FORMAT, "fit": fit}), encoding="utf-8")

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Make the folder, and keep other comparisons out of it."""
        if self._folder is None:
            yield
            return
        (self._folder / _FITS).mkdir(parents=True, exist_ok=True)
        try:
            held = FileLock(self._folder / _FITS / ".lock").acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"{self._folder}: another comparison is writing there; "
                "wait for it, or choose another folder"
            ) from None
        except NotImplementedError:  # a disk without locks; each file is still whole
            yield
            return
        with held:
            yield


def _check_folder(folder: Path) -> None:
    nearest = next(path for path in [folder, *folder.absolute().parents] if os.path.lexists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise InputError(f"{nearest}: is not a folder that can be written to; choose another")
    if nearest == folder and not (folder / _FITS).is_dir():
        others = sorted(name for name in os.listdir(folder) if not name.startswith("."))
        if others:
            raise InputError(
                f"{folder}: holds {others[0]!r}, and no comparison; choose a new or empty folder"
            )
