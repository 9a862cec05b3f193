"""The `algorithm` dimension: a spec's methods, configured and labelled."""

import math
from collections.abc import Collection, Iterator, Mapping
from itertools import product

from vjpsweep.core import limits
from vjpsweep.core.errors import InputError, suggest
from vjpsweep.core.method import Configured
from vjpsweep.core.model import Model
from vjpsweep.core.problem import NEEDS
from vjpsweep.registry.known_values import can_be_known
from vjpsweep.registry.methods import METHODS, configure, keyword_settings, refresh_method
from vjpsweep.registry.model_definition import is_number
from vjpsweep.registry.models import lookup_model
from vjpsweep.sweep.spec.schema import distinct


class Algorithms:
    """The methods that a spec can name. Tables that its grid leaves out are checked too."""

    def __init__(self, tables: Mapping[str, Mapping[str, object]], model: str) -> None:
        self._model = model
        self._defined = {name: dict(self._variants(name, table)) for name, table in tables.items()}

    def labelled(self, chosen: list[str]) -> dict[str, Configured]:
        """The methods in `grid.method`, by label."""
        algorithms: dict[str, Configured] = {}
        for name in chosen:
            for label, method in self._named(name, "grid.method").items():
                if label in algorithms:
                    raise InputError(
                        f"methods.{name}: the label {label!r} is taken; rename the table"
                    )
                algorithms[label] = method
        return algorithms

    def reference(self, name: str) -> tuple[Configured, list[str]]:
        """The one method that a name, or a label such as `mcmc[steps=1000]`, stands for.

        With it come its settings that take each data set's true values. A method that has any
        for its model's keywords, and is given by its own name, takes no settings from a table.
        """
        if name in METHODS.reserved and (keys := keyword_settings(METHODS.lookup(name))):
            method = configure(name, {})
            return method, keys if method.model == self._model else []
        labels = {k: v for variants in self._defined.values() for k, v in variants.items()}
        variants = (
            {name: labels[name]} if name in labels else self._named(name, "reference", labels)
        )
        if len(variants) > 1:
            raise InputError(f"reference: {name} has several variants; {suggest('', variants)}")
        return next(iter(variants.values())), []

    def _named(self, name: str, place: str, labels: Collection[str] = ()) -> dict[str, Configured]:
        if name not in (names := [*METHODS.names(), *self._defined]):
            hint = suggest(name, [*names, *labels])
            raise InputError(f"{name!r} is not a method", place=place, hint=hint)
        return self._defined.get(name) or dict(self._variants(name, {}))

    def _variants(self, name: str, table: Mapping[str, object]) -> Iterator[tuple[str, Configured]]:
        place, use = f"methods.{name}", _used_method(name, table)
        refresh_method(use)  # a broken plug-in is no fault of this table, so its error stands alone
        settings = {key: distinct(v, f"{place}.{key}") for key, v in table.items() if key != "use"}
        if math.prod(map(len, settings.values())) > limits.VARIANTS:
            raise InputError(
                f"{place}: its lists make over {limits.VARIANTS:,} methods; shorten them"
            )
        swept = [key for key in settings if isinstance(table[key], list)]
        for values in product(*settings.values()):
            given = dict(zip(settings, values, strict=True))
            try:
                method = configure(use, given, self._model)
            except InputError as error:
                raise InputError(f"{place}.{error}") from None
            shown = {**given, "model": method.model, **method.settings}
            detail = ",".join(f"{key}={shown[key]}" for key in swept)
            yield (f"{name}[{detail}]" if swept else name), method


def _used_method(name: str, table: Mapping[str, object]) -> str:
    """The registered method that a table configures."""
    place, names = f"methods.{name}", METHODS.names()
    use = table.get("use", name)
    if not name.strip() or not name.isprintable():
        raise InputError(f"methods: {name!r} will not do as a label; use printable text")
    if use not in names and "use" in table:
        raise InputError(f"{place}.use: {use!r} is not a method; {suggest(str(use), names)}")
    if use not in names:
        raise InputError(
            f"{place}: {name!r} is not a method, and has no `use` to name one; "
            f"{suggest(name, names)}"
        )
    gives_way = METHODS.is_built_in(name) and name not in METHODS.reserved
    if name in names and use != name and not gives_way:
        raise InputError(f"{place}.use: would label {use} as {name}; give the table another name")
    return str(use)


def at_budget(label: str, method: Configured, budget: float) -> Configured:
    """`method` with its work multiplied by `budget`. Without such a setting it is unchanged."""
    key = METHODS.lookup(method.name).budget
    if key is None or budget == 1:
        return method
    if not is_number(work := method.settings[key]):
        raise InputError(f"budget: cannot multiply {key} = {work!r} of {label}; give it a number")
    # Twelve figures, so that budgets which differ by rounding find the same saved cells.
    scaled = float(f"{work * budget:.12g}")
    if isinstance(work, int) and math.isfinite(scaled):
        scaled = max(round(scaled), 1)
    try:
        return configure(method.name, {**method.settings, key: scaled}, method.model)
    except InputError as error:
        raise InputError(
            f"budget: {budget:g} does not suit {label}, so change it or that method's {key} "
            f"({error})"
        ) from None


def with_known_values(method: Configured, truths: Mapping[str, float]) -> Configured:
    """`method`, given those of the true values that are keywords of its model."""
    keywords = can_be_known(lookup_model(method.model))
    known = {key: value for key, value in truths.items() if key in keywords}
    replaced = known.keys() & keyword_settings(METHODS.lookup(method.name))
    settings = {key: value for key, value in method.settings.items() if key not in replaced}
    return configure(method.name, settings, method.model, known)


def check_known_values(method: Configured, truths: Mapping[str, Collection[float]]) -> None:
    """Refuse a method that cannot take these true values, or is set to another."""
    defined = METHODS.lookup(method.name)
    for key in truths.keys() & keyword_settings(defined):
        if method.settings[key] != defined.settings[key].default:
            problem = f"{method.name} is also set to {key} = {method.settings[key]}"
            raise InputError(problem, place="known", hint="keep one of the two")
    for extreme in (min, max):
        try:
            with_known_values(method, {key: extreme(values) for key, values in truths.items()})
        except InputError as error:
            if error.place == "known":
                raise
            problem = f"the true values do not suit {method.name} ({error})"
            raise InputError(problem, place="known") from None


def assumed_values(
    method: Configured, simulated: Model, known: Collection[str]
) -> dict[str, list[float]]:
    """`Layout.assumed` of one method. Nothing is known of one with no `needs` and no one model."""
    model, defined = lookup_model(method.model), METHODS.lookup(method.name)
    needs = NEEDS if defined.belongs_to else defined.needs or ()
    settings = {key: method.settings[key] for key in keyword_settings(defined)}
    assumed = {}
    for key in can_be_known(model):
        matters = any(key not in model.irrelevant.get(need, ()) for need in needs)
        is_fixed = key in simulated.keywords and key not in (*model.parameters, *known)
        value = settings.get(key, model.keywords[key].default)
        if matters and is_fixed and value is not None:
            try:
                with_known_values(method, {key: value})
                assumed[key] = [value, True]
            except InputError:
                assumed[key] = [value, False]
    return assumed
