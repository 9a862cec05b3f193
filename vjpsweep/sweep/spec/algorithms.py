"""The `algorithm` dimension: a spec's methods, configured and labelled."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError, suggest
from vjpsweep.core.method import Configured
from vjpsweep.registry import methods as registry
from vjpsweep.sweep.spec.schema import distinct
from vjpsweep.sweep.spec.serialise import packed


def labelled(chosen: list[str], tables: Mapping[str, Mapping[str, Any]]) -> dict[str, Configured]:
    """The methods in `grid.method`, by label. Tables that the grid leaves out are checked too."""
    defined = {name: list(_variants(name, table)) for name, table in tables.items()}
    known = [*registry.names(), *defined]
    algorithms: dict[str, Configured] = {}
    for name in chosen:
        if name not in known:
            raise InputError(f"grid.method: {name!r} is not a method; {suggest(name, known)}")
        for label, method in defined.get(name) or _variants(name, {}):
            if label in algorithms:
                raise InputError(f"methods.{name}: the label {label!r} is taken; rename the table")
            algorithms[label] = method
    return algorithms


def _variants(name: str, table: Mapping[str, Any]) -> Iterator[tuple[str, Configured]]:
    place = f"methods.{name}"
    use = _base(name, table)
    registry.lookup(use)  # a broken plug-in is no fault of this table, so its error stands alone
    registry.refresh(use)
    settings = {key: distinct(v, f"{place}.{key}") for key, v in table.items() if key != "use"}
    if math.prod(map(len, settings.values())) > limits.VARIANTS:
        raise InputError(f"{place}: its lists make over {limits.VARIANTS:,} methods; shorten them")
    swept = [key for key in settings if isinstance(table[key], list)]
    for values in product(*settings.values()):
        try:
            method = registry.configure(use, dict(zip(settings, values, strict=True)))
        except InputError as error:
            raise InputError(f"{place}.{error}") from None
        if not registry.is_built_in(use):
            method = _portable(method)
        detail = ",".join(f"{key}={method.settings[key]}" for key in swept)
        yield (f"{name}[{detail}]" if swept else name), method


def _portable(method: Configured) -> Configured:
    try:
        return replace(method, call=packed(method.call))
    except InputError as error:
        raise InputError(f"method {method.name!r}: {error}") from None


def _base(name: str, table: Mapping[str, Any]) -> str:
    """The registered method that a table configures."""
    place, known = f"methods.{name}", registry.names()
    use = table.get("use", name)
    if not name.strip() or not name.isprintable():
        raise InputError(f"methods: {name!r} will not do as a label; use printable text")
    if use not in known and "use" in table:
        raise InputError(f"{place}.use: {use!r} is not a method; {suggest(str(use), known)}")
    if use not in known:
        raise InputError(
            f"{place}: {name!r} is not a method, and has no `use` to name one; "
            f"{suggest(name, known)}"
        )
    if name in known and use != name:
        raise InputError(f"{place}.use: would label {use} as {name}; give the table another name")
    return str(use)
