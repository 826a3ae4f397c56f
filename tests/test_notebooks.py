"""The notebooks run from top to bottom in an empty folder."""

import re
from importlib import import_module

import pytest

from support.public_data import ROOT

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")

NOTEBOOKS = sorted((ROOT / "docs/notebooks").glob("*.ipynb"))


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_is_stored_with_its_outputs_and_imports_public_names_only(path):
    cells = code_cells(nbformat.read(path, as_version=4))
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert any("image/png" in one.get("data", {}) for cell in cells for one in cell.outputs)
    assert not re.search(r'"[^"]*(/tmp/|/home/|/root/|Warning)', path.read_text("utf-8"))
    imports = re.findall(r"from (gridpact\S*) import (.+)", "\n".join(c.source for c in cells))
    assert imports
    for package, names in imports:
        assert package.count(".") == 1
        assert set(names.split(", ")) <= set(import_module(package).__all__)


def test_each_runs_and_draws_without_warnings(tmp_path, monkeypatch):
    """They share a kernel, to import the libraries once, but no names and no folder."""
    monkeypatch.delenv("MPLBACKEND", raising=False)  # So that plots are drawn into the notebook.
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    own_cells, together = {}, nbformat.v4.new_notebook()
    for path in NOTEBOOKS:
        (folder := tmp_path / path.stem).mkdir()
        afresh = f"import os\nos.chdir({str(folder)!r})\n%reset -f"
        together.cells.append(nbformat.v4.new_code_cell(afresh))
        own_cells[path.name] = code_cells(nbformat.read(path, as_version=4))
        together.cells += own_cells[path.name]
    nbclient.NotebookClient(together, timeout=240).execute(cwd=str(tmp_path))

    assert len(own_cells) >= 4
    for name, cells in own_cells.items():
        outputs = [output for cell in cells for output in cell.outputs]
        assert any("image/png" in output.get("data", {}) for output in outputs), name
        assert [one.text for one in outputs if "Warning" in one.get("text", "")] == [], name
