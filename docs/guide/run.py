"""Run the guide's pages, and write their outputs into them.

    python docs/guide/run.py [PAGE ...]

A page's `python` blocks run in order, in an empty folder. What a block prints, with the package's
warnings, becomes the `text` block after it. If a picture's link comes next, the figure that the
block drew is saved under that name. A page that lacks its files in PQLWCR_DATA is left as it is.
The prose is written by its author, so read it again whenever an output has changed.
"""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

import pqlwcr

FOLDER = Path(__file__).resolve().parent
PAGES = sorted(FOLDER.glob("*.md"))
WIDTH, DPI = 88, 100
EXAMPLE = re.compile(
    r"^(?P<block>```python\n(?P<code>.*?)^```\n)"
    r"(?:\n```text\n.*?^```\n)?"
    r"(?P<link>\n!\[[^]]*\]\((?P<picture>[^)]+)\)\n)?",
    re.MULTILINE | re.DOTALL,
)


def absent_files(text):
    """Return what a page reads and is not there: a file `folder / "name"`, or a package of R."""
    folder = os.environ.get("PQLWCR_DATA")
    names = set(re.findall(r'folder / "(.+?)"', text))
    absent = sorted(name for name in names if not (folder and Path(folder, name).exists()))
    return absent + [name for name in re.findall(r"package = '(\w+)'", text) if not r_has(name)]


def r_has(package):
    command = ["Rscript", "-e", f"find.package('{package}')"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def printed_by(code, names):
    """Run one block, and return what it prints, with the package's warnings in their places."""
    show_elsewhere = warnings.showwarning

    def show(message, category, *where):
        if issubclass(category, pqlwcr.PqlwcrWarning):
            print(textwrap.fill(f"{category.__name__}: {message}", WIDTH), end="\n\n")
        else:
            show_elsewhere(message, category, *where)

    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()) as output:
        warnings.simplefilter("always", pqlwcr.PqlwcrWarning)
        warnings.showwarning = show
        exec(code, names)
    return "\n".join(line.rstrip() for line in output.getvalue().rstrip().splitlines())


def with_outputs(text, pictures):
    """Return a page's text with fresh outputs, and save its pictures in the folder `pictures`."""
    names = {"__name__": "__main__"}

    def run(example):
        output = printed_by(example["code"], names)
        if example["picture"]:
            (number,) = plt.get_fignums()  # the block must have drawn one figure
            plt.figure(number).savefig(pictures / example["picture"], dpi=DPI, bbox_inches="tight")
        plt.close("all")
        shown = f"\n```text\n{output}\n```\n" if output else ""
        return example["block"] + shown + (example["link"] or "")

    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):
        return EXAMPLE.sub(run, text)


if __name__ == "__main__":
    plt.switch_backend("Agg")
    faults = []
    for page in map(Path, sys.argv[1:] or PAGES):
        text = page.read_text("utf-8")
        if absent := absent_files(text):
            faults.append(
                f"{page} keeps its outputs. PQLWCR_DATA, or R, lacks {', '.join(absent)}."
            )
        else:
            print(f"Running {page}", flush=True)
            page.write_text(with_outputs(text, page.resolve().parent), "utf-8")
    sys.exit("\n".join(faults) or None)
