"""Three trials, each from its file to the table that its paper would print."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from live_r import from_r

import pqlwcr


def saved_by_r(package, name, folder):
    code = f"data({name}, package = '{package}'); saveRDS({name}, '{folder / name}.rds')"
    subprocess.run(["Rscript", "-e", code], check=True)
    return pqlwcr.read_table(folder / f"{name}.rds")


@pytest.mark.r("nlme")
def test_fev_gives_the_difference_at_each_visit():
    file = Path(os.environ.get("PQLWCR_DATA", ".")) / "fev_data.rda"
    if not file.is_file():
        pytest.skip("set PQLWCR_DATA to the folder with fev_data.rda (docs/datasets.md)")
    formula = "FEV1 ~ RACE + SEX + ARMCD * AVISIT"
    model = pqlwcr.gee(f"{formula} | USUBJID", file, estimand="planned", time="AVISIT")
    table = model.margins("ARMCD", by="AVISIT")
    expected = from_r(
        pqlwcr.read_table(file).dropna(subset="FEV1"),
        f"library(nlme); fit <- gls({formula}, d, corSymm(form = ~ VISITN | USUBJID), "
        "varIdent(form = ~ 1 | AVISIT), method = 'ML')\n"
        "coef(fit)['ARMCDTRT'] + c(0, tail(coef(fit), 3))",
    )
    assert list(table["estimate"]) == pytest.approx(expected, abs=1e-3)
    assert (table["conf_low"] > 0).all()


@pytest.mark.r("nlme", "HSAUR3")
def test_beat_the_blues_gives_the_means_had_nobody_left(tmp_path):
    wide = saved_by_r("HSAUR3", "BtheB", tmp_path).reset_index(names="id")
    months = wide.melt(["id", "treatment", "bdi.pre"], wide.filter(regex=r"\dm$"), "month", "bdi")
    formula = "bdi ~ bdi.pre + treatment * month"
    model = pqlwcr.gee(
        f"{formula} | id", months.astype({"month": "category"}), estimand="planned", time="month"
    )
    table = model.means("treatment", by="month")
    expected = from_r(
        months.dropna(),
        f"library(nlme); fit <- gls({formula}, d, corSymm(form = ~ as.integer(month) | id), "
        "varIdent(form = ~ 1 | month), method = 'ML')\n"
        "base <- mean(d$bdi.pre[!duplicated(d$id)])\n"
        "predict(fit, expand.grid(treatment = c('TAU', 'BtheB'), month = levels(d$month), "
        "bdi.pre = base))",
    )
    assert list(table["estimate"]) == pytest.approx(expected, abs=1e-3)


@pytest.mark.r("clubSandwich")
def test_school_awards_give_a_risk_ratio_and_an_icc(tmp_path):
    pupils = saved_by_r("clubSandwich", "AchievementAwardsRCT", tmp_path)
    pupils = pupils[pupils["year"] == "2001"]
    formula = "Bagrut_status ~ treated + school_type + sex + lagscore"
    model = pqlwcr.gee(f"{formula} | school_id", pupils, "binomial", estimand="row")
    ratio = model.margins("treated", compare="ratio").iloc[0]
    risk_ratio, log_error, icc = from_r(
        pupils,
        f"fit <- glm({formula}, binomial, d)\n"
        "risk <- function(b, arm) mean(plogis(model.matrix(formula(fit), "
        "transform(d, treated = arm)) %*% b))\n"
        "log_ratio <- function(b) log(risk(b, 1) / risk(b, 0))\n"
        "g <- apply(1e-6 * diag(6), 1, function(h) log_ratio(coef(fit) + h) - "
        "log_ratio(coef(fit)))\n"
        "v <- as.matrix(clubSandwich::vcovCR(fit, d$school_id, 'CR2'))\n"
        "r <- residuals(fit, 'pearson'); n <- table(d$school_id)\n"
        "squares <- anova(lm(r ~ factor(d$school_id)))[['Mean Sq']]\n"
        "m0 <- (sum(n) - sum(n^2) / sum(n)) / (length(n) - 1)\n"
        "c(exp(log_ratio(coef(fit))), sqrt(g %*% v %*% g) / 1e-6, "
        "-diff(squares) / (squares[1] + (m0 - 1) * squares[2]))",
    )
    assert ratio["estimate"] == pytest.approx(risk_ratio)
    assert ratio["std_error"] == pytest.approx(log_error, rel=0.02)
    assert np.sqrt(ratio["conf_low"] * ratio["conf_high"]) == pytest.approx(risk_ratio)
    assert model.icc().loc["ICC", "estimate"] == pytest.approx(icc, abs=0.015)
