"""The examples in the README and the docs run."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from helpers import ROOT

import pqlwcr

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL
    )


def pages_with(language):
    needs_r = pytest.mark.r("glmnet", "geepack")
    return [
        pytest.param(page, id=page.name, marks=[needs_r] * (page.name == "r.md"))
        for page in PAGES
        if blocks(page, language)
    ]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_examples(page):
    names = {"__name__": "__main__"}
    exec("\n".join(blocks(page, "python")), names)
    assert {"pqlwcr", "simulate"} & set(names)


@pytest.mark.parametrize("page", pages_with("console"))
def test_command_line_examples(page):
    commands = re.findall(r"^\$ (pqlwcr .*)", "".join(blocks(page, "console")), re.MULTILINE)
    assert commands
    for command in commands:
        done = subprocess.run(
            [sys.executable, "-m", *shlex.split(command)], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr


@pytest.mark.r("R")
def test_the_reticulate_example():
    if subprocess.run(["Rscript", "-e", "library(reticulate)"], capture_output=True).returncode:
        pytest.skip("the R package reticulate is not installed")
    (code,) = blocks(ROOT / "docs" / "r.md", "r")
    Path("example.R").write_text(code + 'cat("\\n", terms$estimate, "\\n", length(fitted))')
    done = subprocess.run(
        ["Rscript", "example.R"],
        capture_output=True,
        text=True,
        env=os.environ | {"RETICULATE_PYTHON": sys.executable},
    )
    assert done.returncode == 0, done.stderr
    *_, estimates, n_rows = done.stdout.splitlines()
    expected = pqlwcr.fit("log(bili) ~ albumin + ast + sex | id", pqlwcr.datasets.load_pbc())
    assert list(map(float, estimates.split())) == pytest.approx(
        list(expected.tidy()["estimate"]), rel=1e-5
    )
    assert int(n_rows) == expected.nobs


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
