"""The arrays at the top of an HDF5 file. Nothing outside the file is read."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vjpsweep.core.errors import InputError
from vjpsweep.tracks.binary.archives import check_size

SIGNATURE = b"\x89HDF"


@contextmanager
def opened(data: bytes) -> Iterator[Any]:
    """An `h5py.File`. Take arrays from it only with `array`."""
    import h5py

    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            yield file
    except InputError:
        raise
    except (OSError, RuntimeError, LookupError, TypeError, ValueError, OverflowError):
        raise InputError("is a damaged HDF5 file; export the tracks again, or as CSV") from None


def array(file: Any, name: str) -> NDArray[Any]:
    import h5py

    own = isinstance(file.get(name, getlink=True), h5py.HardLink)
    dataset = file[name] if own else None
    if not isinstance(dataset, h5py.Dataset) or dataset.is_virtual or dataset.external:
        raise InputError(
            f"{name!r} is not an array in the file itself, and links are not followed; "
            "export the tracks again"
        )
    cells = max(math.prod(dataset.shape), math.prod(dataset.chunks or ()))
    check_size(cells * max(dataset.dtype.itemsize, 8))
    return np.asarray(dataset[()])


def words(values: Any) -> list[str]:
    return [
        value.decode(errors="replace") if isinstance(value, bytes) else str(value)
        for value in np.ravel(values)
    ]
