"""The notebooks, at a reduced size."""

import nbformat
import pytest
from nbclient import NotebookClient

from ..conftest import DATA, ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.long(*(path.stem for path in NOTEBOOKS if path.stem != "tutorial"))
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_with_its_outputs_and_runs(path, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXGEO_QUICK", "1")
    monkeypatch.setenv("JAXGEO_DATA", str(DATA))
    notebook = nbformat.read(path, 4)

    def pictures():
        return sum(
            "image/png" in output.get("data", {})
            for cell in notebook.cells
            for output in cell.get("outputs", [])
        )

    assert pictures()
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    assert pictures()
