"""Efron's rule for ties, and the intervals of survival curves."""

import json
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES, ROOT, text_of, weighted
from numpy.testing import assert_allclose
from scipy import optimize

from pqlwcr import ArgumentError, PqlwcrWarning
from pqlwcr._cli import main
from pqlwcr._estimation.effects.curves import mean_curve

# The data have 30 clusters, and a strong effect.
pytestmark = pytest.mark.filterwarnings("ignore:The refit's test of")

DATA = pd.DataFrame(json.loads((FIXTURES / "recorded_likelihoods.json").read_text())["data"])
TERMS = ["x1", "x2", "x3"]
FORMULAS = [
    f"Surv({times}, event) ~ x1 + x2 + x3 {strata} | id"
    for times in ("stop", "start, stop")
    for strata in ("", "+ strata(stratum)")
]
NEW = pd.DataFrame({"x1": [1, 2], "x2": 0, "x3": 1, "stratum": [1, 2]}, index=["a", "b"])
TIMES = [3, 10]


def fitted(formula, data=DATA):
    return weighted(formula, data, weights="w", estimand="row", unpenalized=TERMS)


def curves(refit, **options):
    return refit.predict(NEW, "survival", times=TIMES, **options)


@pytest.mark.r("survival")
def test_efrons_rule_agrees_with_coxph(tmp_path):
    DATA.to_csv(file := tmp_path / "data.csv", index=False)
    printed = subprocess.check_output(["Rscript", ROOT / "tests" / "efron.R", file], text=True)
    for formula, line in zip(FORMULAS, printed.splitlines(), strict=True):
        refit = fitted(formula).refit(correction=False, ties="efron")
        ours = np.r_[refit.params, refit.cov_params().to_numpy().ravel(), curves(refit).loc["a"]]
        assert_allclose(ours, np.array(line.split(), float), rtol=1e-7)


def test_efrons_rule_maximizes_its_likelihood():
    x, (w, start, stop, event) = (
        DATA[TERMS].to_numpy(),
        DATA[["w", "start", "stop", "event"]].T.to_numpy(),
    )

    def loss(beta):
        risk = w * np.exp(x @ beta)
        total = -(w * event) @ x @ beta
        for time in np.unique(stop[event > 0]):
            tied = (stop == time) & (event > 0)
            gone = np.arange(tied.sum()) / tied.sum() * risk[tied].sum()
            total += (
                w[tied].mean() * np.log(risk[(start < time) & (time <= stop)].sum() - gone).sum()
            )
        return total

    best = optimize.minimize(loss, np.zeros(3), jac="3-point", tol=1e-9).x
    assert_allclose(fitted(FORMULAS[2]).refit(ties="efron").params, best, atol=1e-6)


def test_the_summary_names_the_rule_where_it_matters():
    coarse = fitted(FORMULAS[0], DATA.assign(stop=np.ceil(DATA["stop"] / 8)))
    assert "Ties Breslow's rule" in text_of(coarse)
    assert "Ties Efron's rule" in text_of(coarse.refit(ties="efron"))
    assert coarse.refit(ties="efron").params["x1"] > coarse.refit().params["x1"] > 0
    untied = fitted(FORMULAS[0], DATA.assign(stop=DATA["stop"] + DATA.index / 100))
    assert "Ties" not in text_of(untied)
    assert_allclose(untied.refit(ties="efron").bse, untied.refit().bse)
    with pytest.raises(ArgumentError, match="belongs to a Cox model"):
        weighted("x1 ~ x2 | id", DATA).refit(ties="efron")


@pytest.mark.parametrize("ties", ["breslow", "efron"])
@pytest.mark.slow
def test_the_errors_are_the_derivatives_by_the_clusters_weights(ties):
    data = DATA.copy()
    if ties == "efron":  # with ties, its sandwich is only near that derivative
        data["stop"] -= data.index / 1000
        data["start"] -= 0.25
    rows, times = np.arange(0, len(data), 2), np.array(TIMES, float)
    shares = data["w"].to_numpy()[rows] / data["w"].to_numpy()[rows].sum()

    def estimates(cluster):
        moved = data.assign(w=data["w"] * (1 + 1e-5 * (data["id"] == cluster)))
        refit = fitted(FORMULAS[3], moved).refit(ties=ties)
        mean = shares @ refit.predict(data.iloc[rows], "survival", times=TIMES).to_numpy()
        return np.r_[curves(refit).to_numpy().ravel(), np.log(-np.log(mean))]

    parts = (np.array(list(map(estimates, range(30)))) - estimates(None)) / 1e-5
    refit = fitted(FORMULAS[3], data).refit(correction=False, ties=ties)
    table = curves(refit, interval=True)
    errors = np.r_[table["std_error"], mean_curve(refit._record, rows, times)[1].errors]
    assert_allclose(errors, np.linalg.norm(parts, axis=0), rtol=1e-3)
    assert table.index.tolist() == list("aabb")
    assert table["time"].tolist() == 2 * TIMES
    assert_allclose(table["estimate"], curves(refit).to_numpy().ravel())


def test_imputed_data_sets_are_pooled_on_the_log_log_scale():
    random = np.random.default_rng(0)
    tables = [DATA.assign(x1=DATA["x1"] + random.normal(0, 0.5, len(DATA))) for _ in range(3)]

    def log_log(data):
        table = curves(fitted(FORMULAS[1], data).refit(), interval=True)
        s = table["estimate"].to_numpy()
        return np.log(-np.log(s)), (table["std_error"].to_numpy() / (s * np.log(s))) ** 2

    estimates, variances = np.transpose(list(map(log_log, tables)), (1, 0, 2))
    expected = variances.mean(axis=0) + 4 / 3 * estimates.var(axis=0, ddof=1)
    assert_allclose(log_log(tables)[1], expected)


def test_what_the_clusters_cannot_tell_has_no_interval():
    refit = fitted(FORMULAS[1]).refit()
    table = refit.predict(NEW.assign(x1=[1, None]), "survival", times=[0, 3], interval=True)
    assert table["estimate"].iloc[0] == 1
    assert table["conf_low"].notna().tolist() == [False, True, False, False]
    alone = fitted("Surv(stop, event) ~ x1 + x2 + x3 + strata(id) | id").refit()
    first = DATA.query("event == 1").head(1)
    with pytest.warns(PqlwcrWarning, match="single cluster at risk"):
        table = alone.predict(first, "survival", times=first["stop"], interval=True)
    assert table[["std_error", "conf_low", "conf_high"]].isna().all(axis=None)


def test_intervals_of_hazards_keep_their_ratios_far_from_zero():
    near, far = (fitted(FORMULAS[0], DATA.assign(x1=DATA["x1"] + s)).refit() for s in (0, 600))
    risks = far.predict(interval=True)["estimate"]
    assert_allclose(risks / risks[0], near.predict() / near.predict()[0], rtol=1e-6)


def test_the_plot_has_a_band_for_each_curve():
    assert len(fitted(FORMULAS[1]).plot("survival").collections) == 3
    plt.close("all")


def test_the_command_line_gives_both(tmp_path, capsys):
    data, new, model, out = (str(tmp_path / name) for name in ("d.csv", "n.csv", "model", "o.csv"))
    DATA.to_csv(data, index=False)
    NEW.to_csv(new, index=False)
    options = [
        "--method",
        "weighted",
        "--weights",
        "w",
        "--estimand",
        "row",
        "--unpenalized",
        *TERMS,
    ]
    assert main(["fit", data, FORMULAS[1], *options, "--ties", "efron", "--save", model]) == 0
    assert "Efron's rule" in capsys.readouterr().out
    options = ["--kind", "survival", "--times", "3", "10", "--interval", "--ties", "efron"]
    assert main(["predict", model, new, *options, "--csv", out]) == 0
    written = pd.read_csv(out, index_col="row")
    assert written.index.tolist() == [1, 1, 2, 2]
    assert_allclose(written, curves(fitted(FORMULAS[1]).refit(ties="efron"), interval=True))
