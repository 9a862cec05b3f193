from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted(Path(__file__).parents[1].glob("notebooks/*.ipynb"))


@pytest.mark.parametrize("file", NOTEBOOKS, ids=lambda file: file.stem)
def test_is_stored_without_outputs(file):
    assert not any(cell.get("outputs") for cell in nbformat.read(file, 4).cells)


@pytest.mark.slow
@pytest.mark.parametrize("file", NOTEBOOKS, ids=lambda file: file.stem)
def test_runs_at_small_size_and_draws(file):
    notebook = nbformat.read(file, 4)
    for cell in notebook.cells:
        cell.source = cell.source.replace("SMALL = False", "SMALL = True")
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": file.parent}}).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert sum("application/vnd.holoviews_exec.v0+json" in data for data in shown) >= 3
