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
    needs_r = pytest.mark.r("glmnet", "geepack", "ordinal")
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
@pytest.mark.slow
def test_python_examples(page):
    names = {"__name__": "__main__"}
    exec("\n".join(blocks(page, "python")), names)
    assert {"pqlwcr", "simulate"} & set(names)


@pytest.mark.parametrize("page", pages_with("console"))
@pytest.mark.slow
def test_command_line_examples(page):
    commands = re.findall(r"^\$ (pqlwcr .*)", "".join(blocks(page, "console")), re.MULTILINE)
    assert commands
    for command in commands:
        done = subprocess.run(
            [sys.executable, "-m", *shlex.split(command)], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr


@pytest.mark.r("R", "survival", "HSAUR3")
def test_the_r_package_s_page_runs_and_shows_what_r_prints(tmp_path):
    needed = ["Rscript", "-e", "library(reticulate); library(generics)"]
    if subprocess.run(needed, capture_output=True).returncode:
        pytest.skip("the R packages reticulate and generics are not installed")
    install = ["R", "CMD", "INSTALL", "--no-docs", "--no-byte-compile", "--no-test-load", "-l", "."]
    subprocess.run([*install, ROOT / "r_bridge" / "package"], capture_output=True, check=True)
    page = ROOT / "docs" / "r_package.md"
    code = [".libPaths(c('.', .libPaths())); options(digits = 3)", *blocks(page, "r")]
    code.append("cat('\\n', format(coef(fit), digits = 15))")
    Path("example.R").write_text("\n".join(code), "utf-8")
    done = subprocess.run(
        ["Rscript", "example.R"],
        capture_output=True,
        text=True,
        env=os.environ | {"RETICULATE_PYTHON": sys.executable},
    )
    assert done.returncode == 0, done.stderr
    assert [shown for shown in blocks(page, "text") if shown not in done.stdout] == []
    formula = "log(bili) ~ albumin + ast + protime + age + sex | id"
    visits = pqlwcr.datasets.load_pbc()
    visits["sex"] = visits["sex"].astype("category").cat.reorder_categories(["m", "f"])
    expected = pqlwcr.fit(formula, visits, method="weighted").params
    estimates = list(map(float, done.stdout.splitlines()[-1].split()))
    assert estimates == pytest.approx(list(expected), rel=1e-6)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
