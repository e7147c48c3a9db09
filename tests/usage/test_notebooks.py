"""The notebooks, at a reduced size."""

import nbformat
import pytest
from nbclient import NotebookClient

from ..conftest import DATA, ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def has_pictures(notebook):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    return any("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_with_its_outputs(path):
    assert has_pictures(nbformat.read(path, 4))


@pytest.mark.validate
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs(path, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXGEO_QUICK", "1")
    monkeypatch.setenv("JAXGEO_DATA", str(DATA))
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    assert has_pictures(notebook)
