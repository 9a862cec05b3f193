"""Specs that are made from a command's flags, so that their errors must name flags."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from vjpsweep.core.errors import InputError
from vjpsweep.core.model import Model
from vjpsweep.registry.models import MODELS, lookup_model
from vjpsweep.sweep.spec.grid import axes_of
from vjpsweep.sweep.spec.reading import Spec, read_spec


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def model_taking(name: str, keys: Iterable[str]) -> Model:
    """The model of this name, if each of `keys` is an entry of its grid."""
    try:
        model = lookup_model(name)
    except InputError as error:
        raise InputError(f"--model: {error}") from None
    for key in keys:
        if key not in axes_of(model):
            others = [each for each in MODELS.built_in if key in axes_of(lookup_model(each))]
            raise InputError(
                f"{flag(key)}: is not an option of the model {name}; "
                f"leave it out, or give --model {others[0]}"
            )
    return model


def read_flags(content: Mapping[str, Any], count: str) -> Spec:
    """A checked spec. `count` is the flag that sets its replicates."""
    try:
        return read_spec(content)
    except InputError as error:
        key, rest = re.sub(r"^spec: (grid\.)?", "", str(error)).split(":", 1)
        rest = re.sub(r',? or "prior" alone', "", rest)
        raise InputError(
            f"{count if key in ('replicates', 'grid') else flag(key)}:{rest}"
        ) from None
