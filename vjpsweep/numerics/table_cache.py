"""Tables on disk, beside the kernels that made them. No fault of the cache may fail a fit."""

import hashlib
import os
import uuid
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import scipy

from vjpsweep.core.arrays import Array
from vjpsweep.numerics.kernel_cache import version_folder


def stored(name: str, compute: Callable[[], Array]) -> Array:
    """What `compute` gives, from the cache if it is there whole.

    `name` must hold all its arguments, and its code must be in files that have kernels.
    """
    if (folder := version_folder()) is None:
        return compute()
    key = hashlib.sha256(f"{name} {np.__version__} {scipy.__version__}".encode()).hexdigest()[:24]
    file = folder / "tables" / f"{key}.table"
    # The archive has a checksum, and a damaged one may raise anything.
    with suppress(Exception), file.open("rb") as source, np.load(source) as archive:
        return archive["table"]
    table, partial = compute(), file.with_name(f"{file.name}.tmp.{uuid.uuid4().hex}")
    with suppress(OSError):
        file.parent.mkdir(exist_ok=True)
        try:
            with partial.open("wb") as target:
                np.savez(target, table=table)
            os.replace(partial, file)
        finally:
            partial.unlink(missing_ok=True)
    return table
