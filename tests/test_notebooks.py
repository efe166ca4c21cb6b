"""The manual's notebooks run in a real kernel, at a small size."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).resolve().parents[1] / "docs/notebooks").glob("*.ipynb"))
SMALL = {
    "analysis": "n_sites = 8; n_years = 25; draws = 40",
    "own-model": "simulations = 200; epochs = 1; assessed = 10",
    "same-day": "n_sites = 6; first_year = 2009; draws = 20; simulated_years = 20",
}


def figures(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return sum("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_draws_the_figures_that_the_manual_shows(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")  # The kernel then draws inline, as it does for a user.
    notebook = nbformat.read(path, as_version=4)
    shown = figures(notebook)
    (sizes,) = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    sizes.source = SMALL[path.stem]
    NotebookClient(notebook, startup_timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert figures(notebook) == shown > 0
