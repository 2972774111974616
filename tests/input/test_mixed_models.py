"""The advice for formulas of mmrm, lme4 and their relatives, followed to the letter."""

import re
import subprocess

import numpy as np
import pytest
from advice import messages, visits
from numpy.testing import assert_allclose
from tables import design

import pqlwcr

VISITS = visits().assign(week=lambda d: d["t"] // 90 + 1)
DROPOUT = VISITS[(VISITS["week"] < 3) | (VISITS.groupby("id")["y"].transform("first") < 0.5)]


def advised(formula):
    """Return the formula and the arguments that the error gives."""
    message = messages(pqlwcr.gee, formula, VISITS)
    return re.search(r"'(y ?~.*?)'", message)[1], dict(re.findall(r"(\w+)='(\w+)'", message))


@pytest.mark.parametrize(
    ("terms", "mended", "corstr"),
    [
        ("x + us(week | id)", "x | id", "unstructured"),
        ("us(week | site / id) + x", "x | id", "unstructured"),
        ("x + mmrm::toeph(week | id) + z", "x + z | id", "unstructured"),
        ("x + ar1(factor(week) + 0 | id)", "x | id", "ar1"),
        ("x + cs(week | id) | id", "x | id", "exchangeable"),
        ("x + sp_exp(t | id)", "x | id", "growth"),
        ("x + (1 + week || id)", "x | id", "growth"),
        ("x + (1 | id) + (0 + week | id)", "x | id", "growth"),
        ("x + (1 | site:id)", "x | site:id", "exchangeable"),
        ("x + (1 | site/id)", "x | site/id", "exchangeable"),
        ("x + (1 | site) + (1 | id)", "x | site/id", None),
    ],
)
@pytest.mark.filterwarnings("ignore::pqlwcr.PqlwcrWarning")
def test_the_advice_keeps_the_terms_and_the_cluster(terms, mended, corstr):
    formula, options = advised(f"y ~ {terms}")
    assert (formula, options.get("corstr")) == (f"y ~ {mended}", corstr)
    assert pqlwcr.gee(formula, VISITS, **options).params["x"] == pytest.approx(0.7, abs=0.1)


@pytest.mark.r("nlme")
def test_the_advice_for_an_mmrm_gives_the_estimates_of_gls():
    code = (
        'library(nlme); d <- read.csv(file("stdin")); cat(coef(gls(y ~ x + factor(week), d, '
        'corSymm(form = ~ week | id), varIdent(form = ~ 1 | week), method = "ML")))'
    )
    theirs = subprocess.check_output(["Rscript", "-e", code], input=DROPOUT.to_csv(), text=True)
    formula, options = advised("y ~ x + factor(week) + us(week | id)")
    ours = pqlwcr.gee(formula, DROPOUT, **options).params
    assert_allclose(ours, np.array(theirs.split(), float), atol=1e-4)


@pytest.mark.parametrize("term", ["frailty(id)", "Error(id / week)"])
def test_other_names_for_the_cluster(term):
    assert "end the formula with '| id'" in messages(pqlwcr.gee, f"y ~ x + {term}", VISITS)


def test_a_bar_in_a_call_still_means_or():
    made = design("y ~ log(1 + (x > 0 | z > 0)) | id", VISITS)
    assert_allclose(made.x[:, 0], np.log(2) * ((VISITS["x"] > 0) | (VISITS["z"] > 0)))
