import sys
from importlib.util import find_spec
from pathlib import Path

import nbformat
import pytest
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
# What each must print, and how many figures it shows.
EXPECTED = {
    "1-analyse-a-recording": ("jhaptal at", 1),
    "2-train-on-your-own-data": ("val/score", 1),
    "3-compare-the-decoders": ("default   sams: [ 0.5  4.   7.5 11.  14.5 18.  21.5]", 2),
    "4-dhrupad-sections": ("60.0 s: vocal", 1),
    "5-compare-with-madmom": ("madmom+avartan  all", 1),
}
NOTEBOOKS = pytest.mark.parametrize("path", sorted(FOLDER.glob("*.ipynb")), ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@NOTEBOOKS
def test_it_is_stored_without_outputs_and_opens_with_the_line_to_change(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    cells = code_cells(notebook)
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    assert cells[0].source.startswith(("AUDIO = None", "CORPUS = None"))


@pytest.mark.slow
@NOTEBOOKS
def test_it_runs_from_an_empty_folder(path, tmp_path, monkeypatch):
    if "madmom" in path.stem and not find_spec("madmom"):
        pytest.skip("needs madmom: make peers")
    for variable in ("TMPDIR", "IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    manager = AsyncKernelManager(kernel_name="python3")
    manager.kernel_spec.argv[0] = sys.executable  # the user's own python3 kernel may lack Avartan
    client = NotebookClient(notebook, km=manager, timeout=900, startup_timeout=180)
    client.execute(cwd=tmp_path, cleanup_kc=True)
    nbformat.write(notebook, tmp_path / path.name)  # to look at after a failure

    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    shown = [output.get("data", {}) for output in outputs]
    printed = "".join(
        [*(o.get("text", "") for o in outputs), *(data.get("text/plain", "") for data in shown)]
    )
    text, figures = EXPECTED[path.stem]
    assert text in printed
    assert sum("image/png" in data for data in shown) == figures
