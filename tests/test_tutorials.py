from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.brydges import FOLDER, MISSING

TUTORIALS = sorted((Path(__file__).parents[1] / "tutorials").glob("*.ipynb"))


@pytest.mark.slow
@pytest.mark.parametrize("path", TUTORIALS, ids=lambda path: path.stem)
def test_tutorial_runs_and_draws(path, tmp_path, monkeypatch):
    if path.stem == "ion_traps" and not FOLDER.is_dir():
        pytest.skip(MISSING)
    monkeypatch.setenv("BRYDGES_DATA", str(FOLDER.resolve()))
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
