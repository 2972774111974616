"""The notebooks run at their quick setting, and say what is missing where something is."""

import os
import runpy

import nbformat
import pytest
from helpers import ROOT

FOLDER = ROOT / "notebooks"
NOTEBOOKS = sorted(path.name for path in FOLDER.glob("*.ipynb"))
execute = runpy.run_path(str(FOLDER / "run.py"))["execute"]


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def prose(notebook):
    return [
        output.data["text/markdown"]
        for output in outputs(notebook)
        if "text/markdown" in output.get("data", {})
    ]


@pytest.fixture(autouse=True)
def quick_setting(monkeypatch):
    monkeypatch.setenv("PQLWCR_QUICK", "1")


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_runs_and_is_stored_with_its_outputs(name):
    if "yeast" in name and not os.environ.get("PQLWCR_DATA"):
        pytest.skip("set PQLWCR_DATA to the folder with the yeast files (docs/datasets.md)")
    stored, fresh = nbformat.read(FOLDER / name, as_version=4), execute(FOLDER / name)
    assert prose(stored)
    assert prose(fresh)
    assert not any("**Missing:**" in text for text in prose(stored))
    if "PQLWCR_QUICK" not in str([cell.source for cell in stored.cells]):
        assert prose(fresh) == prose(stored)


@pytest.mark.parametrize(
    ("name", "variable", "advice"),
    [
        ("4_yeast.ipynb", "PQLWCR_DATA", "combined.txt"),
        ("5_comparison_with_r.ipynb", "R_HOME", "Install R"),
    ],
)
def test_a_notebook_says_what_it_lacks(name, variable, advice, tmp_path, monkeypatch):
    monkeypatch.setenv(variable, str(tmp_path))
    first = prose(execute(FOLDER / name))[0]
    assert first.startswith("**Missing:**")
    assert advice in first
