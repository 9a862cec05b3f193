"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Option

Workers = Annotated[int | None, Option(metavar="N", help="Local processes; by default one a CPU.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Use this running Dask scheduler.")
]
Cluster = Annotated[
    Path | None, Option(metavar="FILE", help="Start the cluster that this describes.")
]
TlsCaFile = Annotated[
    Path | None, Option(metavar="FILE", help="The authority, for tls:// addresses.")
]
TlsCert = Annotated[Path | None, Option(metavar="FILE", help="This client's certificate.")]
TlsKey = Annotated[Path | None, Option(metavar="FILE", help="This client's private key.")]
DryRun = Annotated[
    bool, Option("--dry-run", help="List the cells and their cost; compute nothing.")
]
