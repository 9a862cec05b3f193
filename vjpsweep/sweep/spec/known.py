"""A spec's `known`: the true values that its fits are told, and the defaults that they assume."""

from collections.abc import Collection, Mapping
from numbers import Real

from vjpsweep.core.errors import InputError, suggest
from vjpsweep.core.method import Configured
from vjpsweep.core.model import Model
from vjpsweep.core.problem import NEEDS
from vjpsweep.registry.known_values import can_be_known
from vjpsweep.registry.methods import METHODS, configure
from vjpsweep.registry.models import lookup_model
from vjpsweep.sweep.spec.schema import Document


def known_keys(document: Document, model: Model) -> list[str]:
    """The entries of the grid that the spec names as known, in sorted order."""
    if not document.known:
        return []
    if document.tracks is not None:
        raise InputError("real tracks have no true values", place="known", hint="leave it out")
    keys = sorted(set(document.known))
    for key in keys:
        if key not in can_be_known(model):
            hint = suggest(key, can_be_known(model))
            raise InputError(f"{key!r} is not a keyword of {model.name}", place="known", hint=hint)
    return keys


def told(method: Configured, truths: Mapping[str, float]) -> Configured:
    """`method`, told those of the true values that are keywords of its model."""
    keywords = can_be_known(lookup_model(method.model))
    known = {key: value for key, value in truths.items() if key in keywords}
    # A built-in method's setting with a keyword's name is the value that it takes for that keyword.
    replaced = known if METHODS.is_built_in(method.name) else {}
    settings = {key: value for key, value in method.settings.items() if key not in replaced}
    return configure(method.name, settings, method.model, known)


def check_told(method: Configured, truths: Mapping[str, Collection[float]]) -> None:
    """Refuse a method that cannot be told these true values, or is set to another."""
    defined = METHODS.lookup(method.name)
    for key in truths.keys() & method.settings.keys() if METHODS.is_built_in(method.name) else ():
        if method.settings[key] != defined.settings[key][1]:
            problem = f"{method.name} is also set to {key} = {method.settings[key]}"
            raise InputError(problem, place="known", hint="keep one of the two")
    for extreme in (min, max):
        try:
            told(method, {key: extreme(values) for key, values in truths.items()})
        except InputError as error:
            if error.place == "known":
                raise
            problem = f"the true values do not suit {method.name} ({error})"
            raise InputError(problem, place="known") from None


def assumed(method: Configured, simulated: Model, known: Collection[str]) -> dict[str, list]:
    """`Layout.assumed` of one method. What a user's method assumes is unknown, without `needs`."""
    model, built_in = lookup_model(method.model), METHODS.is_built_in(method.name)
    needs = METHODS.lookup(method.name).needs or (NEEDS if built_in else ())
    found = {}
    for key in can_be_known(model):
        matters = any(key not in model.irrelevant.get(need, ()) for need in needs)
        if matters and key in simulated.keywords and key not in (*model.parameters, *known):
            value = method.settings.get(key) if built_in else None
            value = model.keywords[key].default if not isinstance(value, Real) else float(value)
            if value is not None:
                found[key] = [value, _can_be_told(method, key, value)]
    return found


def _can_be_told(method: Configured, key: str, value: float) -> bool:
    try:
        told(method, {key: value})
    except InputError:
        return False
    return True
