from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient


@pytest.mark.parametrize("name", ["quick_start", "paper", "million_users"])
def test_it_runs_at_a_small_size_and_shows_a_picture(name, tmp_path, monkeypatch):
    monkeypatch.setenv("NNIM_SMALL", "1")
    notebook = nbformat.read(Path(__file__).parents[1] / "notebooks" / f"{name}.ipynb", as_version=4)
    NotebookClient(notebook, timeout=120, resources={"metadata": {"path": tmp_path}}).execute()
    assert any(
        "image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    )
