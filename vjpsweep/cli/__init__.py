"""The `vjpsweep` command. Each command imports what it needs, so that `--help` is quick."""

import atexit
import gc
import io
import sys

from vjpsweep.cli.commands import app
from vjpsweep.core.errors import ClusterError, InputError
from vjpsweep.system.signals import interruptible

__all__ = ["main"]


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 1 if cells failed, 2 on bad input and 130 when interrupted."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every terminal has λ
    atexit.register(gc.freeze)  # a last collection, over large libraries, takes most of a second
    try:
        with interruptible():
            app(arguments, prog_name="vjpsweep", obj={"own_process": arguments is None})
    except ClusterError as error:
        print(error, file=sys.stderr)
        sys.exit(1)
    except (InputError, OSError) as error:
        print(" ".join(str(error).splitlines()), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
