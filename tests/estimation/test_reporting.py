"""Contrasts, tests of terms, intervals for predictions, ratios and maketables."""

from dataclasses import replace

import maketables
import numpy as np
import pandas as pd
import pytest
from helpers import quick, table, weighted
from scipy import stats

import pqlwcr
from pqlwcr._model.families import COX, ORDINAL
from pqlwcr._output.tables.ratios import ratio_name, ratio_note

DATA = table().assign(event=lambda d: d["t"] % 3 == 0, amount=lambda d: np.exp(d["y"] / 4))
NUMBERS = ["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]


@pytest.fixture(scope="module")
def result():
    return quick("log(amount) ~ x * z + f + w | g", DATA, unpenalized=["f", "x:z"])


@pytest.fixture(scope="module")
def refit(result):
    return result.refit()


def test_a_contrast_of_levels_is_a_coefficient_under_another_baseline(refit):
    other = quick(
        "log(amount) ~ x * z + relevel(f, 'c') | g", DATA, unpenalized=["relevel(f, 'c')", "x:z"]
    )
    for flag in (False, True):
        expected = other.refit().tidy(flag).set_index("term").loc[["relevel(f, 'c')[T.b]"]]
        found = refit.contrast("`f[T.b]` - `f[T.c]`", exponentiate=flag)
        np.testing.assert_allclose(found[NUMBERS], expected, rtol=1e-6)


def test_several_contrasts(refit):
    found = refit.contrast(["(x + z) / 2, -x = -1", "x:z", "f[T.c] + 1 = 2 * `x:z`"])
    b = refit.params
    assert list(found["contrast"]) == ["(x + z) / 2", "-x = -1", "x:z", "f[T.c] + 1 = 2 * `x:z`"]
    expected = [(b["x"] + b["z"]) / 2, 1 - b["x"], b["x:z"], b["f[T.c]"] + 1 - 2 * b["x:z"]]
    np.testing.assert_allclose(found["estimate"], expected)
    np.testing.assert_allclose(found["std_error"][1:3], refit.bse[["x", "x:z"]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("`f[T.bb]` - x", r"Did you mean 'f\[T.b\]'"),
        ("x - w", "'w' was not selected.*unpenalized='w'"),
        ("x - x", "depends on no coefficient"),
        *((text, "cannot be read") for text in ("x * z", "x / 0", "x = z = 1", "x,", "", "`x")),
        *((text, "cannot be read") for text in ("x:z - x", "1e-3 * x", "x == z", "x + 'a'")),
        *((other, "is a text") for other in ([], [1, -1], None)),
    ],
)
def test_bad_contrasts(refit, text, message):
    with pytest.raises(pqlwcr.ArgumentError, match=message):
        refit.contrast(text)


def test_the_tests_of_terms(refit):
    tests, levels = refit.test_terms().set_index("term"), ["f[T.b]", "f[T.c]"]
    assert tests["df"].to_dict() == {"x": 1, "z": 1, "f": 2, "x:z": 1}
    np.testing.assert_allclose(tests["p_value"][["z", "x:z"]], refit.pvalues[["z", "x:z"]])
    b = refit.params[levels]
    statistic = b @ np.linalg.solve(refit.cov_params().loc[levels, levels], b)
    assert tests["statistic"]["f"] == pytest.approx(statistic)
    assert np.log(tests["p_value"]["f"]) == pytest.approx(stats.f.logsf(statistic / 2, 2, 54))


def test_a_term_on_one_cluster_costs_only_what_depends_on_it():
    refit = quick("y ~ x + I(g == 3) | g", DATA, unpenalized="I(g == 3)").refit()
    for found in (refit.contrast(["x", "x + `I(g == 3)`"]), refit.test_terms()):
        assert list(found["p_value"].isna()) == list(found["note"] != "") == [False, True]
    assert refit.margins("x")["std_error"][0] == pytest.approx(refit.bse["x"])
    assert refit.predict(interval=True)["std_error"].isna().equals(DATA["g"] == 3)


def test_a_model_without_terms():
    refit = quick("y ~ w | g", DATA, lam=100).refit()
    assert refit.test_terms().empty
    np.testing.assert_allclose(
        refit.predict(DATA[:2], interval=True)["std_error"], refit.bse.item()
    )


def test_intervals_keep_the_index_and_the_missing_rows(refit):
    new = pd.DataFrame({"x": [0, np.nan], "z": 0, "f": "a"}, index=["u", "v"])
    found = refit.predict(new, interval=True)
    np.testing.assert_allclose(found.loc["u"], refit.tidy().loc[0, found.columns].astype(float))
    assert found.loc["v"].isna().all()
    np.testing.assert_allclose(
        refit.predict(interval=True)["estimate"], refit.predict(), rtol=1e-12
    )


def test_each_frame_is_plain_and_shows_the_caveat(refit):
    for frame in (
        refit.contrast("x"),
        refit.test_terms(),
        refit.margins("x"),
        refit.predict(interval=True),
        refit.tidy(exponentiate=True),
    ):
        assert type(frame) is pd.DataFrame
        assert "given the selected model" in repr(frame)
        assert "given the selected model" in frame._repr_html_()
        assert "given" not in frame.to_csv()


@pytest.mark.parametrize(
    ("response", "family", "link", "ratio"),
    [
        ("event", "binomial", "logit", "odds ratio"),
        ("event", "binomial", "log", "risk ratio"),
        ("event", "binomial", "cloglog", "hazard ratio"),
        ("t", "quasipoisson", "log", "rate ratio"),
        ("amount", "gamma", "log", "ratio of means"),
        ("log(amount)", "gaussian", "identity", "ratio of geometric means"),
        ("event", "binomial", "probit", None),
        *((y, "gaussian", "identity", None) for y in ("y", "log(t, t + 1)", "sqrt(t)", "`a b`")),
    ],
)
def test_ratios(response, family, link, ratio):
    data = DATA.assign(**{"a b": DATA["y"]})
    options = {"link": link, "unpenalized": "w", "n_resamples": 1}
    refit = quick(f"{response} ~ w | g", data, family, **options).refit()
    if ratio is None:
        with pytest.raises(pqlwcr.ArgumentError, match=r"no ratio.*fit again"):
            refit.summary(exponentiate=True)
        return
    expected = refit.tidy()
    changed = ["estimate", "conf_low", "conf_high"]
    expected[changed] = np.exp(expected[changed])
    pd.testing.assert_frame_equal(refit.tidy(exponentiate=True), expected, check_names=False)
    shown = refit.summary(exponentiate=True).table[ratio].astype(float)
    np.testing.assert_allclose(shown, expected["estimate"], rtol=0.005)


@pytest.mark.parametrize(
    "response",
    [
        "log2(amount)",
        "np.log10(amount)",
        "I(log2(amount))",
        "log(amount, 3)",
        "log(base = exp(2), x = amount)",
        "log(amount, fold)",
        "log(amount, 1 / 2)",
    ],
)
def test_every_logarithm_gives_the_same_ratios_in_every_table(response):
    def tables(response):
        result = weighted(f"{response} ~ x + z | g", DATA, context={"fold": 4})
        models = (result, result.refit(), result.infer())
        frames = [model.tidy(exponentiate=True) for model in models]
        frames.append(result.refit().contrast("x - z", exponentiate=True))
        shown = [model.summary(exponentiate=True).table for model in models]
        return [frame[["estimate", "conf_low", "conf_high"]] for frame in frames] + shown

    for found, expected in zip(tables(response), tables("log(amount)"), strict=True):
        pd.testing.assert_frame_equal(found, expected)


def test_ratios_where_no_intercept_is_fitted(refit):
    spec = replace(refit._record.design.spec, intercept=False, absorbs_level=True)
    for family, name in ((COX, "hazard ratio"), (ORDINAL, "odds ratio")):
        assert ratio_name(True, family, spec) == name
        assert "intercept" not in ratio_note(name, spec)


def test_a_ratio_near_one_keeps_its_digits():
    refit = quick("log(amount) ~ x | g", DATA.assign(x=1e4 * DATA["x"])).refit()
    shown = float(refit.summary(exponentiate=True).table.iloc[1, 0])
    assert shown - 1 == pytest.approx(refit.params["x"], rel=0.02)


def test_maketables_shows_each_model_as_itself(result, refit):
    cells = maketables.ETable([result, refit]).df.droplevel(0)
    assert list(cells.columns.get_level_values(0)) == ["log(amount)"] * 2
    assert list(cells.loc["x"]) == [
        f"{result.params['x']:.3f} \n (-)",
        f"{refit.params['x']:.3f}*** \n ({refit.bse['x']:.3f})",
    ]
    assert "w" not in cells.index
    assert list(cells.loc["Observations"]) == [str(len(DATA))] * 2
    assert list(cells.loc["S.E. type"]) == ["none", "clustered, given the selection"]


def test_the_plug_in_table_of_a_refit_is_what_maketables_reads_by_itself(refit):
    read = maketables.get_extractor(refit).coef_table(refit)
    pd.testing.assert_frame_equal(refit.__maketables_coef_table__, read, check_names=False)
