import pytest
from conftest import ROOT

nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")


@pytest.mark.parametrize("name", ["quick_start", "paper", "million_users"])
def test_it_runs_at_a_small_size_and_shows_a_picture(name, tmp_path, monkeypatch, text_model):
    monkeypatch.setenv("NNIM_SMALL", "1")
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=120, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    if name == "million_users":  # it starts with nnim doctor
        report = "".join(output.get("text", "") for output in outputs)
        assert "approximate  ok" in report
        assert "Everything that ran is in order." in report


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_source_is_never_a_name_on_the_index(path, tmp_path, monkeypatch):
    setup = next(cell.source for cell in nbformat.read(path, as_version=4).cells if "SOURCE =" in cell.source)
    setup, commands = setup.replace('SOURCE = ""', 'SOURCE = "nnim-torch"'), []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    monkeypatch.setattr("subprocess.check_call", commands.append)
    with pytest.raises(ValueError, match="'nnim-torch' is none"):
        exec(setup, {})
    (tmp_path / "nnim-torch").mkdir()
    exec(setup, {})
    assert str(tmp_path.resolve() / "nnim-torch") in commands[0]
