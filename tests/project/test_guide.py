"""The guide's pages show what their code gives."""

import re
import runpy

import pytest
from helpers import ROOT

pytestmark = pytest.mark.slow

FOLDER = ROOT / "docs" / "guide"
RUN = runpy.run_path(str(FOLDER / "run.py"))
each_page = pytest.mark.parametrize("page", RUN["PAGES"], ids=lambda page: page.name)


def settled(text):
    """Leave out the numbers that follow scikit-learn's random draws, which vary by version."""
    before, call, after = text.partition("IterativeImputer(")
    return before + call + re.sub(r"[-\d. ]+", " ", after)


@each_page
def test_a_page_shows_what_its_code_gives(page, tmp_path):
    text = page.read_text("utf-8")
    if absent := RUN["absent_files"](text):
        pytest.skip(f"PQLWCR_DATA, or R, lacks {', '.join(absent)} (docs/datasets.md)")
    fresh = RUN["with_outputs"](text, tmp_path)
    assert "```text" in fresh
    assert settled(fresh) == settled(text), "run `make guide`, and read the prose again"
    drawn = {picture.name for picture in tmp_path.iterdir()}
    assert drawn == set(re.findall(r"\((\w+\.png)\)", text))


@each_page
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (FOLDER / target).exists()] == []


@pytest.mark.parametrize("shown", ["", "\n```text\n41\n```\n"], ids=["absent", "stale"])
def test_an_output_is_rewritten(shown, tmp_path):
    first, second = "```python\nx = 6\n```\n", "\nProse.\n\n```python\nprint(7 * x)\n```\n"
    fresh = RUN["with_outputs"](first + shown + second + shown, tmp_path)
    assert fresh == first + second + "\n```text\n42\n```\n"


def test_the_picture_for_the_readme_is_small():
    assert (FOLDER / "readme.png").stat().st_size < 60_000
