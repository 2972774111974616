"""Run the notebooks from top to bottom, and store their outputs.

    python notebooks/run.py [NOTEBOOK ...]

With PQLWCR_QUICK=1 in the environment they use fewer data sets, and are not written back. One that
stops, or lacks an R package, keeps its stored outputs. The prose is written by its author, so
read it again whenever an output has changed.
"""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

FOLDER = Path(__file__).parent


def execute(path):
    notebook = nbformat.read(path, as_version=4)
    options = {"record_timing": False, "coalesce_streams": True, "timeout": 1800}
    return NotebookClient(notebook, resources={"metadata": {"path": FOLDER}}, **options).execute()


def for_keeping(notebook):
    """Drop what depends on the machine: progress bars, the compiler's notice and the version."""
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    return notebook


def lacks_r_package(notebook):
    """Whether `r_bridge.compare` skipped a check for want of its package."""
    return any("install.packages(" in str(cell.get("outputs")) for cell in notebook.cells)


def refresh(path):
    """Run one notebook, and return what kept it from being stored, if anything went wrong."""
    try:
        notebook = for_keeping(execute(path))
    except CellExecutionError as error:
        return f"{error.ename}: {error.evalue}"
    if os.environ.get("PQLWCR_QUICK"):
        return None
    if lacks_r_package(notebook):
        return "An R package is missing: r_bridge.status() says which."
    nbformat.write(notebook, path)
    return None


if __name__ == "__main__":
    faults = []
    for path in sys.argv[1:] or sorted(FOLDER.glob("*.ipynb")):
        print(f"Running {path}", flush=True)
        if fault := refresh(path):
            faults.append(f"{path} keeps its stored outputs. {fault}")
    sys.exit("\n".join(faults) or None)
