"""What a user's function takes, what its code does, and which names it uses."""

import ast
import dis
import inspect
import linecache
import sys
import warnings
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from importlib.util import resolve_name
from types import CodeType

# These depend on the layout of the source, or on what was compiled along with it.
_PADDING = {"NOP", "EXTENDED_ARG", "PUSH_NULL", "PRECALL", "RESUME", "NOT_TAKEN"}
_COMMENTARY = {"annotation", "returns", "type_comment", "kind", "ctx"}
_MUTATORS = {"append", "appendleft", "add", "extend", "insert", "update", "setdefault"}
_MUTATORS |= {"pop", "popleft", "popitem", "remove", "discard", "clear"}
_LOADS = ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_FAST", "LOAD_ATTR")

_Located = tuple[tuple[str, int], ast.FunctionDef | ast.Lambda]  # by its name and first line


def signature_of(function: Callable[..., object]) -> inspect.Signature:
    """Its signature, even if an annotation names what is imported only for type checking."""
    if sys.version_info >= (3, 14):  # which would evaluate every annotation
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.FORWARDREF)
    else:
        return inspect.signature(function)


def other_keywords(
    function: Callable[..., object], /, *arguments: object, **keywords: object
) -> dict[str, inspect.Parameter]:
    """The named parameters that are left after these. Raises TypeError if it cannot take these."""
    signature = signature_of(function)
    taken = signature.bind_partial(*arguments, **keywords).arguments
    return {
        key: each
        for key, each in signature.parameters.items()
        if key not in taken and each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }


def has_keyword(function: Callable[..., object], key: str) -> bool:
    try:
        with suppress(ValueError):  # compiled code may have no signature
            other_keywords(function, **{key: 0})
    except TypeError:
        return False
    return True


def logic(code: CodeType) -> list[object]:
    """The syntax tree of `code`, which every Python shares, or its bytecode if it has no source.

    Source counts only if it compiles to `code`, since a file may be edited after it is imported.
    """
    running = _bytecode(code)
    nodes, compiled = _parsed("".join(linecache.getlines(code.co_filename)))
    place = code.co_name, code.co_firstlineno
    matches = [node for at, node in nodes if at == place]
    if len(matches) == 1 and any(
        (other.co_name, other.co_firstlineno) == place and _bytecode(other) == running
        for other in compiled
    ):
        return [_tree(matches[0].args), _tree(matches[0].body)]
    return running


def names_in(code: CodeType, *operations: str) -> set[str]:
    """The names that these bytecode operations act on, in `code` and in what it defines."""
    return {
        step.argval
        for inner in _nested(code)
        for step in dis.get_instructions(inner)
        if step.opname in operations
    }


def imports_in(code: CodeType, package: str) -> Iterator[str]:
    """The full name of each module that `code`, in `package`, may import."""
    for inner in _nested(code):
        steps = [step for step in dis.get_instructions(inner) if step.opname not in _PADDING]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with suppress(ImportError):  # it is relative, and reaches beyond the package
                    yield (name := resolve_name("." * level.argval + step.argval, package))
                    yield from (f"{name}.{member}" for member in members.argval or ())


def changed_in_place(code: CodeType) -> set[str]:
    """The variables and attributes `x` that `code` changes as in `x[k] = v` or `x.append(v)`."""
    changed = set()
    for inner in _nested(code):
        loaded: dict[object, str] = {}  # the last name in the expression that starts at a place
        previous = paired = ""
        for step in dis.get_instructions(inner):
            start = step.positions and (step.positions.lineno, step.positions.col_offset)
            if step.opname in ("STORE_SUBSCR", "DELETE_SUBSCR", "STORE_SLICE"):
                changed.add(loaded.get(start, paired))
            elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and step.argval in _MUTATORS:
                changed.add(previous)
            previous = ""
            if step.opname.startswith(_LOADS) and isinstance(step.argval, str):
                loaded[start] = previous = step.argval
            elif "LOAD_FAST" in step.opname:  # two in one step, with the place of the first
                loaded[start], paired = step.argval
                previous = paired
    return changed - {""}


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


@lru_cache(32)
def _parsed(text: str) -> tuple[list[_Located], list[CodeType]]:
    """Each function in `text`, and all the code it compiles to."""
    try:
        with warnings.catch_warnings(action="ignore"):  # they were given when it was imported
            module = ast.parse(text)
            code = compile(module, "", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
    except (SyntaxError, ValueError):
        return [], []
    nodes: list[_Located] = []
    for node in ast.walk(module):
        if isinstance(node, ast.FunctionDef):
            first = node.decorator_list[0].lineno if node.decorator_list else node.lineno
            nodes.append(((node.name, first), node))
        elif isinstance(node, ast.Lambda):
            nodes.append((("<lambda>", node.lineno), node))
    return nodes, list(_nested(code))


def _tree(node: object) -> object:
    if isinstance(node, list):
        return [_tree(item) for item in node if not _is_docstring(item)]
    if not isinstance(node, ast.AST):
        return repr(node)
    # Newer Pythons add fields, which are empty in code that older ones can read.
    return [type(node).__name__] + [
        (name, _tree(value))
        for name, value in ast.iter_fields(node)
        if name not in _COMMENTARY and value is not None and value != []
    ]


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _bytecode(code: CodeType) -> list[object]:
    bytecode = dis.Bytecode(code)
    steps = [step for step in bytecode if step.opname not in _PADDING]
    offsets = [step.offset for step in steps]
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    listing: list[object] = [arguments]
    for step in steps:
        argument = step.argval
        if step.opcode in dis.hasjrel:
            argument = bisect_left(offsets, argument)
        elif isinstance(argument, CodeType):
            argument = _bytecode(argument)
        elif step.opname == "KW_NAMES":  # which Python 3.11 does not look up
            argument = code.co_consts[step.arg or 0]
        elif step.opname == "STORE_NAME" and argument == "__firstlineno__":
            listing.pop()
        listing.append((step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), argument))
    for handler in getattr(bytecode, "exception_entries", ()):
        listing.append([bisect_left(offsets, offset) for offset in handler[:3]])
    return listing
