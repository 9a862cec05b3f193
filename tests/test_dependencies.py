"""What the package imports is what it declares."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from itertools import chain
from pathlib import Path

ROOT = Path(__file__).parents[1]
USED_THROUGH_OTHERS = {"netcdf4", "markdown-it-py"}  # xarray's engine, and Panel's


def normalised(requirement):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def requirements():
    """With those of the extras that are for users."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [lines for name, lines in project["optional-dependencies"].items() if name != "dev"]
    return list(chain(project["dependencies"], *extras))


def imported_modules():
    for file in (ROOT / "vjpsweep").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module


def test_imports_and_declarations_agree():
    modules = {name.partition(".")[0] for name in imported_modules()}
    modules -= {"vjpsweep", "annotationlib", *sys.stdlib_module_names}  # that is from Python 3.14
    providers = packages_distributions()
    imported = {normalised(providers.get(module, [module])[0]) for module in modules}
    assert imported | USED_THROUGH_OTHERS == set(map(normalised, requirements()))


def test_every_dependency_has_a_lower_bound():
    assert [line for line in requirements() if ">=" not in line] == []
