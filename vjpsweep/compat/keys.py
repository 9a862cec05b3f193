"""The keys, seeds and versions of cells, in the forms that saved folders hold.

The first release had one model, one track in a data set and one reference. Keys and seeds still
leave those out, or its folders would not resume.
"""

import hashlib
import inspect
import json
from collections.abc import Callable, Mapping
from tokenize import TokenError

from vjpsweep.compat.corrections import corrected_versions
from vjpsweep.core.defaults import DEFAULT_MODEL, EXACT
from vjpsweep.core.method import Configured
from vjpsweep.core.model import Model
from vjpsweep.core.observations import Observations
from vjpsweep.core.parameter import Parameter

_UNVERSIONED = "unversioned"  # stood for the digest of a method that had no source

# A user's code may hold a built-in model, from `get_model`. Its digest then has this in it, which
# is what the model's own parts once gave. So those can change, and the user's folders still resume.
_MODEL_DIGESTS = {
    "turns 1": "90f908cebd51e1b1c9ce34590894c236cdcf76e37cdb61d27f527b900f73cea1",
    "renewal 1": "2ffc174925e2bfbf21fe8d97bb7e8130265403e69174b1c1d1440f1e0cbb2fd8",
    "tumbles 1": "2e7b39b02a50f3212bc38a7f42a281511da620e70e8189894c2d57bfb40bf75e",
    "transport 1": "9fe657eed5068ea4981e1abbee3cd5366e478fbe61fe562d2b4493968bc3e035",
    "transport-pauses 1": "cb24a6209c549b0ce0dff87214422085ec34e3f62251cf02a0898eb213beeb9b",
}
# The digest of our objects leaves out these later fields while they are empty.
LATER_FIELDS = {
    Model: ("auxiliary", "accepted"),
    Parameter: ("distribution",),
    Observations: ("t_final",),
}


def model_digest(name: str, version: str) -> str:
    """What stands for a built-in model in the digest of a user's code."""
    return _MODEL_DIGESTS.get(f"{name} {version}", f"{name} {version}")


def seeded(model: str, values: Mapping[str, object]) -> dict[str, object]:
    """What a seed holds of a model and its values. The default and its one track are implied."""
    if model != DEFAULT_MODEL:
        return {**values, "model": model}
    return {key: value for key, value in values.items() if (key, value) != ("tracks", 1)}


def implies_model(names: list[str], known: list[str], is_flat: bool) -> bool:
    """Whether a sweep of these models stores no record of them, but only the prior's ranges."""
    return names == [DEFAULT_MODEL] and not known and is_flat


def reference_key(label: str, reference: Configured) -> str:
    """Text that names a reference. A correction does not make it another one."""
    first = [*corrected_versions(reference.name, reference.settings), reference.version][0]
    text = f"{reference.name} (version {first})"
    if label == EXACT:
        return text
    return f"{text} of {reference.model} with {json.dumps(dict(reference.settings))}"


def source_digest(source: Callable[..., object]) -> str:
    """A method's default version in older folders: a digest of its source text alone."""
    try:
        return hashlib.sha256(inspect.getsource(source).encode()).hexdigest()[:12]
    except (OSError, TypeError, SyntaxError, TokenError):
        return _UNVERSIONED


def older_digests(of_source: str, self_contained: bool) -> dict[str, str]:
    """The versions under which older folders hold a method, each with what it leaves in doubt."""
    partial = "they record its source, but not the values and helpers that it uses"
    return {
        of_source: "" if self_contained else partial,
        _UNVERSIONED: "they record no version of it",
    }
