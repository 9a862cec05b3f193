"""For `make docs`: the README is the site's first page, and linked files are copied into it."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

_ROOT = Path(__file__).parents[1]
_LINKED = ("clusters", "experiments", "notebooks")


def on_files(files: Files, config: Any) -> Files:
    readme = (_ROOT / "README.md").read_text(encoding="utf-8")
    readme = re.sub(r"\[([^]]+)\]\(\w+/\)", r"\1", readme)  # a site cannot list a folder
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    for folder in _LINKED:
        for path in filter(Path.is_file, (_ROOT / folder).iterdir()):
            files.append(File.generated(config, f"{folder}/{path.name}", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace("](../README.md", "](index.md").replace("](../", "](")
