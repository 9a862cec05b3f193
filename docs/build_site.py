"""`make docs`: build the manual as a site that works from the disk, with no outside request.

The README is its first page. `python docs/build_site.py FOLDER` builds it somewhere else.
"""

import inspect
import re
import shutil
import sys
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory

from sphinx.cmd.build import build_main

DOCS = Path(__file__).parent
ROOT = DOCS.parent
SIDEBAR = {
    "Start": ["install", "tutorial-films", "tutorial-sweeps"],
    "How to: films": ["describing", "problems", "fitting", "comparing", "transport"],
    "How to: sweeps": ["plots", "pages", "clusters", "extending"],
    "Notebooks": ["notebooks/*"],
    "Reference": [
        "commands",
        "python",
        "tracks",
        "models",
        "spec",
        "methods",
        "results",
        "storage",
    ],
    "How it works": ["pmcmc-vs-abc", "paper", "mathematics", "performance", "architecture"],
}


def first_page() -> str:
    """The README, with the lists that make the sidebar."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    readme = re.sub(r"\[([^]]+)\]\(\w+/\)", r"\1", readme)  # a site cannot list a folder
    lists = (
        "\n".join(["```{toctree}", ":hidden:", ":glob:", f":caption: {title}", *pages, "```"])
        for title, pages in SIDEBAR.items()
    )
    return "\n\n".join([readme, *lists])


def page(text: str) -> str:
    """A page of docs/, with its links moved, and each line `::: name` filled from a docstring."""

    def directive(line: re.Match[str]) -> str:
        target = resolve_name(line[1])
        kind = "class" if inspect.isclass(target) else "module" if inspect.ismodule(target) else ""
        members = "\n   :members:" if kind else ""
        # A subclass's inherited members are public too, but not those of ValueError.
        inherited = "\n   :inherited-members: ValueError, object" if kind == "class" else ""
        return f"```{{eval-rst}}\n.. auto{kind or 'function'}:: {line[1]}{members}{inherited}\n```"

    text = text.replace("](../README.md", "](index.md").replace("](../", "](")
    return re.sub(r"^::: (\S+)$", directive, text, flags=re.MULTILINE)


def build(site: Path) -> int:
    """Sphinx's exit status. A broken link or anchor is an error."""
    with TemporaryDirectory() as name:
        source = Path(name)
        for folder in (
            ROOT / "clusters",
            ROOT / "experiments",
            ROOT / "notebooks",
            DOCS / "figures",
        ):
            shutil.copytree(
                folder, source / folder.name, ignore=shutil.ignore_patterns(".*", "*.md")
            )
        (source / "index.md").write_text(first_page(), encoding="utf-8")
        for file in DOCS.glob("*.md"):
            (source / file.name).write_text(
                page(file.read_text(encoding="utf-8")), encoding="utf-8"
            )
        options = ["--quiet", "--fail-on-warning", "--conf-dir", str(DOCS), "--doctree-dir"]
        return build_main([*options, str(source / ".doctrees"), str(source), str(site)])


if __name__ == "__main__":
    sys.exit(build(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "build/site"))
