"""The notebooks run at their quick setting, and stop with advice where something is missing."""

import os
import re
import runpy
import shutil
from pathlib import Path

import nbformat
import pytest
from helpers import ROOT

pytestmark = pytest.mark.slow

FOLDER = ROOT / "notebooks"
RUN = runpy.run_path(str(FOLDER / "run.py"))
NOTEBOOKS = [
    pytest.param(path.name, marks=[pytest.mark.r("glmnet", "geepack")] * ("with_r" in path.name))
    for path in sorted(FOLDER.glob("*.ipynb"))
]
PUBLIC_FILES = {
    "4_yeast.ipynb": ["yeastG1.rda", "combined.txt"],
    "6_teeth.ipynb": ["Teeth.rda", "perio.rda"],
}


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def results(notebook):
    """The text of each cell's value, without the figures."""
    outputs = (output for cell in code_cells(notebook) for output in cell.outputs)
    return [out.data["text/plain"] for out in outputs if out.output_type == "execute_result"]


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_runs_and_is_stored_with_its_outputs(name, monkeypatch):
    folder = os.environ.get("PQLWCR_DATA")
    for file in PUBLIC_FILES.get(name, []):
        if not (folder and Path(folder, file).exists()):
            pytest.skip(f"set PQLWCR_DATA to the folder with {file} (docs/datasets.md)")
    monkeypatch.setenv("PQLWCR_QUICK", "1")
    stored, fresh = nbformat.read(FOLDER / name, as_version=4), RUN["execute"](FOLDER / name)
    cells = code_cells(stored)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert not RUN["lacks_r_package"](stored)
    assert len(results(fresh)) == len(results(stored)) > 0
    if not any("PQLWCR_QUICK" in cell.source for cell in cells):
        assert results(fresh) == results(stored), "run `make notebooks`, and read the prose again"


@pytest.mark.parametrize(
    ("name", "variable", "advice"),
    [
        ("4_yeast.ipynb", "PQLWCR_DATA", "DataError: .*combined.txt"),
        ("5_comparison_with_r.ipynb", "R_HOME", "RUnavailable: .*Install R"),
        ("6_teeth.ipynb", "PQLWCR_DATA", "DataError: .*Teeth.rda"),
    ],
)
def test_a_notebook_says_what_it_lacks_and_keeps_its_outputs(
    name, variable, advice, tmp_path, monkeypatch
):
    monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.delenv("PQLWCR_QUICK", raising=False)
    copy = shutil.copyfile(FOLDER / name, tmp_path / name)
    assert re.match(advice, RUN["refresh"](copy))
    assert copy.read_bytes() == (FOLDER / name).read_bytes()
