"""The notebooks run at their quick setting, and what is committed was run."""

import re
import runpy

import pytest
from places import ROOT

nbformat = pytest.importorskip("nbformat")
for package in ("nbclient", "ipykernel", "pandas", "matplotlib"):
    pytest.importorskip(package)

FOLDER = ROOT / "notebooks"
NOTEBOOKS = pytest.mark.parametrize("path", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem)


def checked_text(notebook):
    """All text output of a notebook that ran to its end without a warning."""
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert not [
        output for output in outputs if output.output_type == "error" or output.get("name") == "stderr"
    ]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    text = "\n".join(output.get("text") or output.data.get("text/plain", "") for output in outputs)
    assert not re.search(r"(?<![\w/)])/\w+/", text), "an absolute path"
    assert "DISAGREEMENT" not in text and "time limit" in text
    return text


@NOTEBOOKS
def test_a_notebook_runs_at_the_quick_setting(path):
    execute = runpy.run_path(str(FOLDER / "run.py"))["execute"]
    text = checked_text(execute(path, "quick"))
    assert "Setting: quick" in text and "synthetic" in text


@NOTEBOOKS
def test_a_committed_notebook_has_outputs_that_state_their_setting(path):
    assert re.search("Setting: (quick|full)", checked_text(nbformat.read(path, as_version=4)))
