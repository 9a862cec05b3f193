"""Methods by name."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from importlib.metadata import EntryPoint

from vjpsweep.core.defaults import DEFAULT_MODEL
from vjpsweep.core.errors import InputError, within
from vjpsweep.core.method import Configured
from vjpsweep.core.problem import Need
from vjpsweep.registry.catalogue import Catalogue, package_version
from vjpsweep.registry.known_values import check_needs, check_taken, checked_known
from vjpsweep.registry.method_call import MethodCall
from vjpsweep.registry.method_definition import Definition, define
from vjpsweep.registry.models import lookup_model, own_functions

# A class with `belongs_to` fits that model alone. The rest have `needs`, as a user's method may.
# One whose settings depend on each other has `resolved(values, given)`, and one whose settings
# suit only some models has `check_model(model)`.
_BUILT_IN = {
    "pmcmc": "methods.pmcmc:ParticleMCMC",
    "mcmc": "methods.mcmc:AdaptiveMetropolis",
    "importance": "methods.importance:ImportanceSampling",
    "abc-series": "models.turns.rejection_abc:SeriesABC",
    "abc-threshold": "models.turns.rejection_abc:ThresholdABC",
    "abc-transition": "models.turns.rejection_abc:TransitionABC",
    "two-state": "models.turns.grid_methods:TwoState",
    "exact": "models.turns.grid_methods:Exact",
    "threshold": "models.turns.turn_detector:ThresholdDetector",
    "abc-regression": "methods.abc.adaptive:RegressionABC",
    "abc-smc": "methods.abc.adaptive:SequentialABC",
    "abc-score": "methods.abc.score:ScoreABC",
}
# No name is ever added to these: a user's method or label may already have it.
_RESERVED = (
    *("pmcmc", "two-state", "exact"),
    *("abc-series", "abc-threshold", "abc-transition", "abc-regression", "abc-smc"),
)


def register_method(
    name: str,
    method: Callable[..., object],
    *,
    version: str | int | None = None,
    approximate: bool | None = None,
    from_grid: bool | None = None,
    budget: str | None = None,
    needs: Collection[Need] | None = None,
    any_prior: bool | None = None,
) -> None:
    """Make a method usable as `name` in specs and in `fit`. Registering a name again replaces it.

    The keyword arguments may be attributes of `method` instead.

    Args:
        name: Any printable text but `pmcmc`, `exact`, `two-state`, `abc-series`, `abc-threshold`,
            `abc-transition`, `abc-regression` or `abc-smc`. The name of any other built-in method
            then stands for yours.
        method: A function `f(data, prior, rng, *, setting=default) -> Posterior`, or a class
            whose init parameters are its settings and whose instances take `(data, prior, rng)`.
        version: Keeps its results from mixing with another version's. By default it is a digest
            of its code, and of the values and helpers that it uses.
        approximate: Whether its draws are of an approximate posterior, as ABC's are. Its ESS is
            then starred.
        from_grid: Whether it draws from a grid or a formula, and so has any ESS that it is asked
            for. It is then marked †, and not ranked by cost per ESS.
        budget: The setting that says how much work it does, such as "simulations". A spec's
            `budget` multiplies it. Without one the method is run once, for all budgets.
        needs: What it uses of a model: any of "simulator", "log_likelihood" and "state_space".
            It is then called as `f(data, prior, rng, problem)`, with a `Problem` that gives
            those, and is refused for a model that lacks one.
        any_prior: Whether it allows for a prior that is not flat, through `prior.log_density` or by
            drawing only from `prior.sample`. If not, it is refused for such a prior.

    Raises:
        InputError: If the name is taken, `method` cannot be called in that way, or `budget` is
            not one of its settings.
    """
    METHODS.check_name(name)
    if version is None:
        version = getattr(method, "version", None)
    defined = define(name, method, version, approximate, from_grid, budget, needs, any_prior)
    METHODS.registered[name] = defined.digested() if version is None else defined


def refresh_method(name: str) -> None:
    """Bring a default version up to date: a notebook may redefine a helper at any time."""
    if (method := METHODS.lookup(name)).digest:
        METHODS.registered[name] = method.digested()


def configure(
    name: str,
    settings: Mapping[str, object],
    model: str = DEFAULT_MODEL,
    known: Mapping[str, float] | None = None,
) -> Configured:
    """The method `name` with these settings, for `model` unless they or the method name another.

    The fit is given the `known` values of the model's keywords. An error about a setting starts
    with its key.
    """
    method, settings = METHODS.lookup(name), dict(settings)
    named = None if "model" in method.settings else settings.pop("model", None)
    with within("model"):
        if method.belongs_to and named not in (None, method.belongs_to):
            hint = "leave this out, or use another method"
            raise InputError(f"{name} fits only {method.belongs_to}", hint=hint)
        fitted = lookup_model(method.belongs_to or (model if named is None else named))
    known = checked_known(known, fitted)
    as_settings = {key: known[key] for key in keyword_settings(method) if key in known}
    check_needs(method.needs or (), fitted, name)
    check_taken(known.keys() - as_settings.keys(), fitted, name, method.needs or ())
    values = method.values(as_settings | settings)
    built = method.build(values)
    if method.built_in and hasattr(built, "check_model"):
        built.check_model(fitted.given(known))
    # A user's model travels to the workers only with a method that reads it.
    carried = fitted.given(known) if fitted.dimensions or method.needs is not None else None
    call = MethodCall(
        built,
        carried,
        method.needs,
        method.problem_by_name,
        method.built_in,
        fitted.normalised,
        method.any_prior,
    )
    return Configured(
        name,
        values,
        method.version,
        method.approximate,
        method.from_grid,
        fitted.name,
        call,
        known,
        method.gives_evidence,
        from_user=fitted.from_user or not method.built_in,
    )


def registered_code(method: Configured) -> list[Callable[..., object]]:
    """What a user registered, of a method and of its model."""
    defined, code = METHODS.lookup(method.name), own_functions(lookup_model(method.model))
    return code if defined.built_in else [defined.source, *code]


def keyword_settings(method: Definition) -> list[str]:
    """The settings that stand for keywords of the one model that it fits, as `exact` has gamma."""
    keywords = lookup_model(method.belongs_to).keywords if method.belongs_to else {}
    return [key for key in method.settings if key in keywords]


def _built_in(name: str, source: type) -> Definition:
    return replace(
        define(name, source, getattr(source, "version", "1"), any_prior=True),
        built_in=True,
        belongs_to=getattr(source, "belongs_to", None),
        gives_evidence=getattr(source, "gives_evidence", False),
    )


def _installed(entry: EntryPoint, source: Callable[..., object]) -> Definition:
    return define(entry.name, source, getattr(source, "version", package_version(entry)))


METHODS = Catalogue("method", _BUILT_IN, _built_in, _installed, _RESERVED)
