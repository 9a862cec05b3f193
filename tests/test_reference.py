"""docs/python.md has every public name, and each docstring says what goes in and comes out."""

import inspect
import re
from pathlib import Path

import pytest

import vjpsweep
from vjpsweep import plots

PUBLIC = {name: getattr(module, name) for module in (vjpsweep, plots) for name in module.__all__}


def test_the_reference_has_every_public_name():
    page = (Path(__file__).parents[1] / "docs/python.md").read_text("utf-8")
    listed = re.findall(r"^::: vjpsweep\.(\w+)$", page, re.M)
    assert sorted(listed) == sorted([*vjpsweep.__all__, "plots"])


@pytest.mark.parametrize("name", sorted(PUBLIC.keys() - {"InputError", "Problem"}))
def test_a_docstring_is_full(name):
    """The two that are left out take no arguments that a user gives."""
    text, signature = inspect.getdoc(PUBLIC[name]), inspect.signature(PUBLIC[name])
    sections = dict(re.findall(r"^(\w+):\n((?: {4}.*\n?)+)", text, re.M))
    described = re.findall(r"^ {4}\**(\w+): \S", sections.get("Args", ""), re.M)
    assert described == list(signature.parameters)
    if inspect.isfunction(PUBLIC[name]):
        assert ("Returns" in sections) == (signature.return_annotation is not None)
        assert "InputError: " in sections.get("Raises", "")
