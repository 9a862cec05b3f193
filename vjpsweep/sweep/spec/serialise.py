"""Carry a user's method to workers that cannot import it."""

import pickle
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache, partial

import cloudpickle
from numpy.random import Generator

from vjpsweep.core.errors import InputError
from vjpsweep.core.method import Method
from vjpsweep.core.observations import Observations
from vjpsweep.core.posterior import Posterior
from vjpsweep.models.turns.turns_prior import Prior
from vjpsweep.numerics.clock import uncharged


@dataclass(frozen=True)
class Parcel:
    """A method that is unpacked when called, so that a fault in doing so fails only its cell."""

    content: bytes = field(repr=False)

    def __call__(self, data: Observations, prior: Prior, rng: Generator) -> Posterior:
        return _unpacked(self.content)(data, prior, rng)


@lru_cache(64)  # or a method with kernels of its own would compile them for every cell
def _unpacked(content: bytes) -> Method:
    with uncharged():
        return pickle.loads(content)


def packed(method: Method) -> Parcel:
    """`method` with its code, so that workers run what the client has even if theirs is older."""
    with suppress(Exception):  # its package may hold what cannot be copied, yet be installed there
        return Parcel(_with_its_package(method))
    try:
        return Parcel(cloudpickle.dumps(method))
    except Exception as error:
        raise InputError(
            f"cannot be sent to workers ({error!r:.200}); "
            "make locks, files and connections inside the method"
        ) from None


def _with_its_package(method: Method) -> bytes:
    inner: object = method
    while isinstance(inner, partial):
        inner = inner.func
    home = inner.__module__
    top = home.partition(".")[0]
    package = sys.modules.get(top) or sys.modules[home]
    if top == "vjpsweep" or package.__name__ in cloudpickle.list_registry_pickle_by_value():
        return cloudpickle.dumps(method)
    cloudpickle.register_pickle_by_value(package)
    try:
        return cloudpickle.dumps(method)
    finally:
        cloudpickle.unregister_pickle_by_value(package)
