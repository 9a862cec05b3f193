"""Sphinx's settings for `build_site.py`."""

import re
import textwrap
from pathlib import Path
from typing import Any

from bokeh.resources import Resources
from docutils import nodes
from latex2mathml.converter import convert

project = html_title = "vjpsweep"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["notebooks/files"]  # the copies to download

html_theme = "furo"
html_copy_source = html_show_copyright = False
html_static_path = Resources("absolute", components=["bokeh", "bokeh-widgets"]).js_files
html_math_renderer = "mathml"  # which browsers typeset with no script and no font from outside

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # build_site.py has run them
nb_output_stderr = "remove"  # progress, and the names of temporary files

smartquotes = False  # quoted names are typed as they stand
default_role = "code"  # docstrings mark code as Markdown does
add_module_names = False
autodoc_member_order = "bysource"
autodoc_default_options = {"exclude-members": "key, edges, estimator"}  # which are not for users
autodoc_typehints = "none"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"


def _as_mathml(translator: Any, node: nodes.Element) -> None:
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    formula = convert(node.astext(), display=display)
    translator.body.append(f"<p>{formula}</p>" if display == "block" else formula)
    raise nodes.SkipNode


def _as_restructured_text(*arguments: Any) -> None:
    """Convert a docstring's Markdown code blocks, and unindent the later lines of its Returns."""
    lines = arguments[-1]
    text = re.sub(
        r"^( *)```(\w+)\n(.*?)^ *```",
        lambda block: f"{block[1]}.. code:: {block[2]}\n\n{textwrap.indent(block[3], '    ')}",
        "\n".join(lines),
        flags=re.MULTILINE | re.DOTALL,
    )
    text = re.sub(
        r"(?<=Returns:\n)(.+\n?)+", lambda part: part[0].replace("\n        ", "\n    "), text
    )
    lines[:] = text.split("\n")


def _load_bokeh(app: Any, page: str, *_: Any) -> None:
    if page.startswith("notebooks/"):
        for file in html_static_path:
            app.add_js_file(Path(file).name)


def setup(app: Any) -> None:
    app.connect("html-page-context", _load_bokeh)
    app.add_html_math_renderer("mathml", (_as_mathml, None), (_as_mathml, None))
    app.connect("autodoc-process-docstring", _as_restructured_text, priority=100)
