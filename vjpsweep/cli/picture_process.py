"""Draw a sweep's picture in another process, which loads its libraries while the sweep runs.

They take longer to import than a small sweep takes to compute.
"""

import gc
import hashlib
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from vjpsweep import __version__
from vjpsweep.system.files import replacing

if TYPE_CHECKING:
    import xarray as xr


class PictureProcess:
    def __init__(self, file: Path) -> None:
        self._file = file
        self._child = None if os.path.isfile(file) else _start()  # else it may need no drawing

    def draw(self, results: "xr.Dataset") -> None:
        """A picture of these very results is kept as it is."""
        drawn = f"{__version__}{results.attrs['spec']}".encode()
        stamp = hashlib.sha256(drawn + results["cpu_seconds"].values.tobytes()).hexdigest()
        if self._file.is_file() and stamp.encode() in self._file.read_bytes():
            return
        child = self._child = self._child or _start()
        with replacing(self._file) as partial:
            order = pickle.dumps((results.drop_vars("draws"), partial.absolute(), stamp))
            _, errors = child.communicate(order)
            if child.returncode:
                lines = errors.decode(errors="replace").splitlines()
                reason = lines[-1] if lines else f"status {child.returncode}"
                raise OSError(
                    f"{self._file}: cannot be drawn ({reason}); the results are saved, "
                    "and the same command tries again"
                )

    def close(self) -> None:
        if self._child:
            with suppress(OSError), self._child:  # closes its pipes and waits for it
                self._child.kill()


def _start() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )


def _serve() -> None:
    gc.disable()  # a fifth of the time of imports, in a process that draws once
    if hasattr(os, "nice"):
        os.nice(10)  # the sweep comes first, and leaves a core idle while it starts and ends

    from vjpsweep.views.export import write_png

    write_png(*pickle.load(sys.stdin.buffer))
    os._exit(0)  # the file is closed, and an orderly exit takes most of a second


if __name__ == "__main__":
    _serve()
