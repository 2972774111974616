"""Run the notebooks from top to bottom, and store their outputs.

    python notebooks/run.py [NOTEBOOK ...]

With PQLWCR_QUICK=1 in the environment they use fewer data sets, and are not written back.
"""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parent


def execute(path):
    notebook = nbformat.read(path, as_version=4)
    options = {"record_timing": False, "coalesce_streams": True, "timeout": 1800}
    return NotebookClient(notebook, resources={"metadata": {"path": FOLDER}}, **options).execute()


def for_keeping(notebook):
    """Drop what depends on the machine: progress bars, the compiler's notice and the version."""
    notebook.metadata.pop("language_info", None)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    return notebook


def is_incomplete(notebook):
    return any("**Missing:**" in str(cell.get("outputs")) for cell in notebook.cells)


if __name__ == "__main__":
    for path in sys.argv[1:] or sorted(FOLDER.glob("*.ipynb")):
        notebook = for_keeping(execute(path))
        if os.environ.get("PQLWCR_QUICK"):
            print(f"{path}: ran at the quick setting")
        elif is_incomplete(notebook):
            print(
                f"{path}: lacks R or data, so its stored outputs stay. Run it in Jupyter to see "
                "what."
            )
        else:
            nbformat.write(notebook, path)
            print(f"{path}: written")
