"""Read a file that describes a Dask cluster: a class, its arguments and a size.

Every argument's name is checked for `distributed.LocalCluster` and dask-jobqueue. Other managers
may take undeclared arguments, so for them only near misses are caught. With neither `scale` nor
`adapt`, the arguments decide the size.
"""

import inspect
import logging
import os
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from importlib import import_module
from typing import Annotated, Any, NamedTuple

from distributed import Nanny, Worker
from pydantic import Field, TypeAdapter

from vjpsweep.cluster.kubernetes_spec import is_kubernetes, with_current_commands
from vjpsweep.cluster.loopback import Manager, confined, is_local, is_queue, queue_setting
from vjpsweep.cluster.managed_pool import START_SECONDS
from vjpsweep.core.errors import InputError, one_line, suggest, within
from vjpsweep.core.files import user_path
from vjpsweep.core.toml_file import read_toml
from vjpsweep.core.validation import Table, validated
from vjpsweep.registry.code_reading import signature_of

_NAME = 'give the dotted name of a cluster manager, such as "dask_jobqueue.SLURMCluster"'
_COUNT = "a count of workers; use a whole number, {} or more"
_TABLE = "a table; write [{}] above its keys"
_JOBS = TypeAdapter[int](Annotated[int, Field(strict=True, ge=0)])
_PIP_NAMES = {
    "dask_cloudprovider.aws": "dask-cloudprovider[aws]",
    "dask_cloudprovider.azure": "dask-cloudprovider[azure]",
    "dask_cloudprovider.gcp": "dask-cloudprovider[gcp]",
}

log = logging.getLogger("vjpsweep")


class _Adapt(Table):
    minimum: int = Field(0, ge=0, description=_COUNT.format(0))
    maximum: int = Field(ge=1, description="a count of workers; give the most to start, 1 or more")


class _Content(Table):
    manager: str = Field(
        alias="class", pattern=r"^\w+(\.\w+)+$", description=f"a dotted name; {_NAME}"
    )
    scale: int | None = Field(None, ge=1, description=_COUNT.format(1))
    adapt: dict[str, object] | None = Field(None, description=_TABLE.format("adapt"))
    idle_timeout: float | None = Field(
        None, gt=0, allow_inf_nan=False, description="a time; use a number of seconds"
    )
    start_timeout: float = Field(
        START_SECONDS, gt=0, allow_inf_nan=False, description="a time; use a number of seconds"
    )
    arguments: dict[str, Any] = Field({}, description=_TABLE.format("arguments"))


class ClusterFile(NamedTuple):
    manager: Manager
    arguments: dict[str, Any]
    scale: int | None
    adapt: tuple[int, int] | None  # the least and the most workers
    idle_timeout: float | None  # seconds
    start_timeout: float = START_SECONDS  # to wait for the scheduler, and then for a worker

    def size(self) -> tuple[int, int]:
        """The least and the most workers that the file asks for."""
        return self.adapt or (self.scale or 0, self.scale or 0)

    def threads(self) -> int:
        """Those of one worker, as far as the arguments say; or else 1."""
        cores, processes = (self.arguments.get(name) for name in ("cores", "processes"))
        if is_queue(self.manager) and type(cores) is type(processes) is int and processes > 0:
            return max(cores // processes, 1)
        threads = self.arguments.get("threads_per_worker")
        return threads if type(threads) is int and threads > 0 else 1


def read_cluster_file(path: str | os.PathLike[str]) -> ClusterFile:
    """Import the class, and refuse or warn of whatever can be found without starting anything."""
    with within(path):
        content = validated(_Content, read_toml(user_path(path)))
        scale, adapt = content.scale, _adapt(content)
        manager, arguments = _manager(content.manager), dict(content.arguments)
        _check_arguments(manager, arguments)
        if arguments.get("security") is False and (is_local(manager) or is_queue(manager)):
            arguments["security"] = None  # which TOML lacks, and is how these say "none"
        if is_local(manager) and (scale or adapt):
            arguments.setdefault("n_workers", 0)  # or it first starts one for each CPU
        elif is_kubernetes(manager):
            arguments = with_current_commands(arguments)
        elif is_queue(manager):
            first = validated(_JOBS, arguments.pop("n_workers", 0), "arguments.n_workers")
            scale = scale or (None if adapt else first)  # so that those jobs are replaced too
            if logs := queue_setting(manager, arguments, "log_directory", ""):
                arguments["log_directory"] = str(user_path(logs))
        arguments = confined(manager, arguments)
    file = ClusterFile(
        manager, arguments, scale, adapt, content.idle_timeout, content.start_timeout
    )
    for warning in _stalls(file):
        log.warning("%s: %s", path, warning)
    return file


def _stalls(file: ClusterFile) -> Iterator[str]:
    """The ways in which a run on this cluster could wait for ever."""
    if not is_queue(file.manager):
        return
    if not (file.scale or file.adapt):
        yield "no job will be submitted, so the run will wait for workers; add `scale` or `adapt`"
    queue = file.manager.job_cls.config_name  # type: ignore[attr-defined]
    if queue not in ("slurm", "local") and "log_directory" not in file.arguments:
        yield (
            "a job that dies before it connects is noticed only by its log, so the run can "
            "stall; set arguments.log_directory to a folder that the nodes share"
        )


def _adapt(content: _Content) -> tuple[int, int] | None:
    if content.adapt is None:
        return None
    if content.scale:
        raise InputError("scale: fixes the size, but adapt is given too; keep one")
    size = validated(_Adapt, content.adapt, "adapt")
    if size.maximum < size.minimum:
        raise InputError(f"adapt.maximum: {size.maximum} is not {_COUNT.format(size.minimum)}")
    return size.minimum, size.maximum


def _manager(name: str) -> Manager:
    module_name, _, attribute = name.rpartition(".")
    try:
        module = import_module(module_name)
    except ImportError as error:
        package = _PIP_NAMES.get(module_name, name.partition(".")[0].replace("_", "-"))
        raise InputError(
            f"class: cannot import {module_name} ({one_line(error)}); "
            f'check its spelling, or pip install "{package}"'
        ) from None
    if not hasattr(module, attribute):
        known = [word for word in dir(module) if word.endswith("Cluster")]
        advice = suggest(attribute, known) if known else _NAME
        raise InputError(f"class: {module_name} has no {attribute}; {advice}")
    manager = getattr(module, attribute)
    if not (callable(manager) and (hasattr(manager, "scale") or attribute.endswith("Cluster"))):
        raise InputError(f"class: {name} is not a cluster manager; {_NAME}")
    return manager


def _check_arguments(manager: Manager, arguments: Iterable[str]) -> None:
    """Some managers take arguments that they do not declare, so only near misses are refused."""
    if is_local(manager):
        receivers = [Nanny, Worker]
    else:
        receivers = [job] if (job := getattr(manager, "job_cls", None)) else []
    known = sorted(declared_arguments(manager, *receivers))
    for name in arguments:
        if name in ("class", "scale", "adapt"):
            raise InputError(f"arguments.{name}: is no argument; move it above [arguments]")
        if name not in known and (receivers or get_close_matches(name, known, cutoff=0.85)):
            raise InputError(
                f"arguments.{name}: {manager.__name__} has no such argument; {suggest(name, known)}"
            )


def declared_arguments(*managers: Manager) -> set[str]:
    """The named parameters of these classes and their bases, or of these functions."""
    return {
        name
        for manager in managers
        for base in getattr(manager, "__mro__", [manager])
        if inspect.isfunction(constructor := vars(base).get("__init__", base))
        for name, parameter in signature_of(constructor).parameters.items()
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    } - {"self"}
