"""`make docs`: build the manual as a site that works from the disk, with no outside request.

The README is its first page, and the notebooks are run, which takes some minutes.
`python docs/build_site.py FOLDER` builds it somewhere else.
"""

import html
import inspect
import json
import re
import shutil
import sys
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient
from sphinx.cmd.build import build_main
from typer.main import get_command

from vjpsweep.cli.commands import app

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
# Run before each notebook. A plot then needs only Bokeh's script, and no live kernel.
PLAIN_BOKEH = """
import holoviews as hv
import hvplot.pandas
from bokeh.embed import components
from hvplot.ui import hvPlotExplorer

def _as_html(plot):
    script, place = components(hv.render(plot, backend="bokeh"))
    return {"text/html": place + script}

_formatter = get_ipython().display_formatter.mimebundle_formatter
_formatter.for_type(hv.core.Dimensioned, _as_html)
_formatter.for_type(hvPlotExplorer, lambda explorer: _as_html(explorer.hvplot()))
"""


def first_page() -> str:
    """The README, with the lists that make the sidebar."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    readme = re.sub(r"\[([^]]+)\]\(\w+/\)", r"\1", readme)  # a site cannot list a folder
    lists = (
        "\n".join(["```{toctree}", ":hidden:", ":glob:", f":caption: {title}", *pages, "```"])
        for title, pages in SIDEBAR.items()
    )
    return "\n\n".join([readme, *lists])


def options() -> str:
    """Each command's own help."""
    sections = []
    for name, command in get_command(app).commands.items():
        sections.append(f"### `vjpsweep {name}`\n\n{inspect.cleandoc(command.help)}\n")
        for each in command.params:
            if record := each.get_help_record(command.context_class(command)):
                usage = re.sub("<(.*)>", "NUMBER" if "--" in record[0] else "", record[0]).strip()
                sections.append(f"- `{usage}`: {html.escape(record[1], quote=False)}")
        sections.append("")
    return "\n".join(sections)


def run_notebook(file: Path) -> None:
    """Give a copy of a notebook its outputs, and a link to the file itself under its title."""
    print(f"Running {file.name}", flush=True)
    (file.parent / "files").mkdir(exist_ok=True)
    shutil.copy(file, file.parent / "files")
    notebook = nbformat.read(file, 4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(PLAIN_BOKEH))
    NotebookClient(notebook, resources={"metadata": {"path": ROOT / "notebooks"}}).execute()
    del notebook.cells[0]
    for cell in notebook.cells:
        if cell.cell_type == "code":  # HoloViews displays scripts that reach for the internet
            cell.outputs = [each for each in cell.outputs if each.output_type != "display_data"]
    link = f"{{download}}`Download this notebook <files/{file.name}>` to run it."
    notebook.cells[0].source += f"\n\n{link}"
    nbformat.write(notebook, file)


def give_search_the_pages(site: Path) -> None:
    """Search fetches each page that it finds, to quote it, which a page on a disk may not do."""
    articles = {
        file.relative_to(site).as_posix(): found[0]
        for file in site.rglob("*.html")
        if (found := re.search("(?s)<article.*</article>", file.read_text(encoding="utf-8")))
    }
    (site / "articles.js").write_text(
        f"const articles = {json.dumps(articles)}\n"
        "window.fetch = async (path) => new Response(articles[path.replace('./', '')])\n"
    )
    search = site / "search.html"
    text = search.read_text(encoding="utf-8")
    script = '<script src="articles.js"></script></head>'
    search.write_text(text.replace("</head>", script), encoding="utf-8")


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
    text = re.sub(r"(?m)^::: options$", lambda _: options(), text)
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
        for file in sorted(source.glob("notebooks/*.ipynb")):
            run_notebook(file)
        flags = ["--quiet", "--fail-on-warning", "--conf-dir", str(DOCS), "--doctree-dir"]
        status = build_main([*flags, str(source / ".doctrees"), str(source), str(site)])
    if not status:
        give_search_the_pages(site)
    return status


if __name__ == "__main__":
    sys.exit(build(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "build/site"))
