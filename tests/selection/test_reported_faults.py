"""What users of other packages ran into, with survival times, grades and imputed data sets."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import quick, study, text_of, weighted
from numpy.testing import assert_allclose

import pqlwcr
from pqlwcr import DataError, PqlwcrWarning


def outcomes(n=120, seed=0):
    """x0 acts, and more so in the stratum b."""
    data, random = study(n, 3, seed), np.random.default_rng(seed + 1)
    size = len(data)
    s = random.choice(list("abc"), size)
    eta = data["x0"] * (0.6 + 1.2 * (s == "b"))
    time, end = random.exponential(np.exp(-eta)), random.exponential(3, size)
    grade = 1 + np.searchsorted([-1, 0, 1.5], eta + random.logistic(size=size))
    return data.assign(t=np.minimum(time, end), e=time < end, s=s, grade=grade)


def imputed(data, m=3, seed=0):
    """Return the data with gaps in x1 and s, and m ways to fill them."""
    random = np.random.default_rng(seed)
    gaps = data.assign(x1=data["x1"].mask(data.index % 7 == 0), s=data["s"].mask(data.index < 60))

    def filled():
        levels = pd.Series(random.choice(list("abc"), len(data), p=[0.8, 0.1, 0.1]))
        return gaps.fillna({"x1": pd.Series(random.normal(size=len(data))), "s": levels})

    return gaps, [filled() for _ in range(m)]


def stack(tables, first=1):
    return pd.concat(table.assign(imp=k) for k, table in enumerate(tables, first))


@pytest.mark.parametrize("estimand", ["cluster", "row"])
@pytest.mark.parametrize(
    ("response", "family"),
    [("y", "gaussian"), ("event", "binomial"), ("Surv(t, e)", "cox"), ("grade", "ordinal")],
)
def test_a_weight_of_zero_counts_in_its_own_data_set_alone(response, family, estimand, tmp_path):
    random = np.random.default_rng(1)
    tables = [
        table.assign(
            w=1.0 * (random.random(len(table)) < 0.5 + 0.3 * (table["y"] * table["x1"] > 0))
        )
        for table in imputed(outcomes())[1]
    ]
    formula = f"{response} ~ x0 + x1 | id"
    options = {"weights": "w", "unpenalized": ["x0", "x1"], "estimand": estimand}
    own = [weighted(formula, table, family, **options).refit() for table in tables]
    estimates = np.array([refit.params for refit in own])
    variance = np.mean([r.bse**2 for r in own], axis=0) + 4 / 3 * estimates.var(axis=0, ddof=1)
    for run in (weighted, quick):
        run(formula, stack(tables), family, imputations="imp", **options).save(tmp_path / "model")
        result = pqlwcr.load(tmp_path / "model")
        assert_allclose(result.refit().params, estimates.mean(axis=0), atol=1e-8)
        assert_allclose(result.refit().bse ** 2, variance, rtol=1e-6)
        assert_allclose(result.infer().params, result.refit().params[["x0", "x1"]], atol=1e-6)
        assert np.isfinite(result.resid).all()
        assert "3 imputed data sets" in text_of(result)


def test_no_trials_count_in_their_own_data_set_alone():
    random = np.random.default_rng(0)
    data = outcomes()
    counts = (random.poisson(1, (2, len(data))) for _ in range(3))
    tables = [data.assign(a=a, b=b) for a, b in counts]
    formula = "cbind(a, b) ~ x0 | id"
    own = [weighted(formula, table, "binomial", unpenalized="x0").params for table in tables]
    pooled = weighted(formula, stack(tables), "binomial", unpenalized="x0", imputations="imp")
    assert_allclose(pooled.params, np.mean(own, axis=0), atol=1e-8)


@pytest.mark.parametrize("run", [weighted, quick])
@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("age * s + x1", {"select": "terms"}),
        ("age * s + x1", {"hierarchy": True}),
        ("age + age:s + x1", {"hierarchy": True}),
        ("age * dose + x1", {"hierarchy": True}),
    ],
)
def test_the_strata_stand_for_a_part_of_a_product(run, terms, options):
    data = outcomes(250).eval("age = 60 + 5 * x0")
    data["dose"] = data["s"].map({"a": 0.1, "b": 0.7, "c": 0.1})
    result = run(f"Surv(t, e) ~ {terms} + strata(s) | id", data, **options)
    product, step = ("age:dose", 0.6) if "dose" in terms else ("age:s[T.b]", 1)
    assert {"age", product} <= set(result.selected)
    assert not {"s", "dose"} & set(result.selected_terms)
    assert result.refit().params[product] * step == pytest.approx(1.2 / 5, abs=0.08)
    with warnings.catch_warnings(action="ignore"):  # that s has no result
        assert {"age:s", product} & set(result.infer().discoveries())


@pytest.mark.parametrize("origin", [600, -600, 3000])
def test_hazards_keep_their_ratios_far_from_zero(origin):
    data = outcomes().eval(f"year = {origin} + x0")
    near, far = (weighted(f"Surv(t, e) ~ {x} | id", data) for x in ("x0", "year"))
    with warnings.catch_warnings(record=True, action="always") as said:
        risks = far.predict(data)
    assert_allclose(risks / risks[0], near.predict() / near.predict()[0], rtol=1e-6)
    assert ["mean fitted row" in str(one.message) for one in said] == [True] * (origin == 3000)


def test_curves_do_not_depend_on_how_far_apart_the_strata_lie():
    data = outcomes()
    data["far"] = data["x0"] + 450 * (data["s"] == "b")
    near, far = (
        weighted(f"Surv(t, e) ~ {x} + strata(s) | id", data, unpenalized=x) for x in ("x0", "far")
    )
    assert_allclose(
        *(fit.predict(kind="survival", times=[0, 0.5]) for fit in (near, far)), atol=1e-6
    )


@pytest.mark.parametrize(
    ("labels", "is_plain"),
    [
        (["<5", "5-9", "10-19", "20+"], False),
        (["none", "mild/some", "can't say", "severe"], False),
        (["2 days", "3 weeks", "6 months", "1 year"], False),
        (["-", "+", "++", "+++"], False),
        (["N", "L", "M", "H"], False),
        (["G1", "G2", "G5", "G10"], False),
        (["-4 pt", "-3 pt", "-2 pt", "-1 pt"], False),
        (["A", "B", "C", "D"], True),
        (["stage I", "stage II", "stage III", "stage IV"], True),
        (["1 none", "2 mild", "3 bad", "4 worst"], True),
        (["10-19", "20-29", "30-39", "40+"], True),
    ],
)
def test_grades_that_are_sorted_as_text_warn_unless_they_show_their_order(labels, is_plain):
    data = outcomes()
    data["g"] = np.array(labels)[data["grade"] - 1]
    right = weighted("grade ~ x0 | id", data, "ordinal").params["x0"]
    response = "ordered(g)"
    if not is_plain:
        with pytest.warns(PqlwcrWarning, match=r"alphabetical order.*ordered\(g, levels = c\("):
            weighted("ordered(g) ~ x0 | id", data, "ordinal")
        response = f"ordered(g, levels = c({', '.join(map(repr, labels))}))"
    assert weighted(f"{response} ~ x0 | id", data, "ordinal").params["x0"] == pytest.approx(right)


def graded(n, n_grades, k):
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.normal(size=(10 * n, k))).add_prefix("x")
    data = data.assign(id=np.arange(10 * n) // 10, g=random.integers(0, n_grades, 10 * n))
    return weighted("g ~ . | id", data, "ordinal", unpenalized=list(data)[:k])


def test_a_proportional_test_says_when_the_clusters_are_too_few():
    notes = graded(30, 5, 10).proportional_test()["note"]
    assert "30 clusters are too few for 30 degrees of freedom" in notes.iloc[-1]
    assert not notes.iloc[:-1].any()
    assert "note" not in graded(200, 5, 10).proportional_test()


def test_a_proportional_test_of_very_many_slopes_has_the_terms_alone():
    table = graded(1100, 200, 6).proportional_test()
    assert table["p_value"].iloc[:-1].between(0.001, 1).all()
    assert "over 1,000 degrees of freedom" in table["note"].iloc[-1]


def test_one_rule_scales_all_lines_of_a_plot():
    data = outcomes().eval("big = 100 * x1")
    inference = weighted("y ~ big + s + C(event) | id", data, select="terms").infer()
    ax = inference.plot()
    drawn = np.concatenate([ln.get_xdata() for ln in ax.get_lines() if ln.get_marker() == "o"])
    columns = pd.get_dummies(data[["big", "s", "event"]], drop_first=True).astype(float)
    expected = inference.params.to_numpy() * columns[["big", "s_b", "s_c", "event"]].std(ddof=0)
    assert "per standard deviation" in ax.get_xlabel()
    assert_allclose(np.sort(drawn[np.isfinite(drawn)]), np.sort(expected))


@pytest.mark.parametrize(("origin", "unit"), [(1.7e9, 1), (1.7e12, 1e3), (2020, 3e-8), (0, 1e-12)])
def test_periods_do_not_depend_on_the_origin_or_the_unit_of_time(origin, unit):
    data = outcomes()
    data["a"] = np.random.default_rng(0).integers(0, 600, len(data))
    data["b"] = data["a"] + 61 + np.ceil(300 * data["t"])
    moved = data.assign(a=origin + unit * data["a"], b=origin + unit * data["b"])
    first, second = (weighted("Surv(a, b, e) ~ x0 | id", d, estimand="row") for d in (data, moved))
    assert_allclose(first.params, second.params)


@pytest.mark.parametrize(("event", "other"), [("Deceased", "Living"), ("Relapse", "Free")])
def test_each_value_of_an_event_is_offered(event, other):
    data = outcomes()
    data["status"] = np.where(data["e"], event, other)
    with pytest.raises(DataError, match=f"status == '{event}'") as caught:
        weighted("Surv(t, status) ~ x0 | id", data)
    assert f"status == '{other}'" in str(caught.value)
    followed = weighted(f"Surv(t, status == '{event}') ~ x0 | id", data)
    assert_allclose(followed.params, weighted("Surv(t, e) ~ x0 | id", data).params)


@pytest.mark.parametrize("has_ids", [True, False])
def test_the_filled_values_are_counted_in_the_original(has_ids):
    data = outcomes()
    data.loc[:9, "y"] = np.nan  # these rows are dropped
    gaps, tables = imputed(data)
    long = stack([gaps, *tables], first=0)
    if has_ids:
        long = long.rename_axis(".id").reset_index().sample(frac=1, random_state=0)
    count = gaps.loc[10:, ["x1", "s"]].isna().to_numpy().sum()
    assert f"Imputed {count} values" in text_of(
        weighted("y ~ x1 + s | id", long, imputations="imp")
    )


def test_a_stratum_of_one_data_set_leaves_the_others_their_curves():
    tables = imputed(outcomes())[1]
    tables[1].loc[:5, "s"] = "ab"
    result = weighted("Surv(t, e) ~ x0 + x1 + strata(s) | id", stack(tables), imputations="imp")
    new = pd.DataFrame({"x0": 0, "x1": 0, "s": ["a", "ab", "b", "c"]})
    with pytest.warns(PqlwcrWarning, match="stratum that some imputed data set lacks"):
        curves = result.predict(new, "survival", times=[0.5])[0.5]
    assert np.isnan(curves[1])
    assert_allclose(curves[[0, 2, 3]], np.exp(-0.5), atol=0.12)


def test_a_list_of_tables_is_a_stack(tmp_path):
    gaps, tables = imputed(outcomes())
    formula = "y ~ . - t - e - grade - event - count | id"
    expected = weighted(formula, stack(tables), imputations="imp").refit().tidy()
    tables[1].to_parquet(tmp_path / "second.parquet")
    mixed = (tables[0].to_dict("list"), tmp_path / "second.parquet", tables[2].iloc[::-1, ::-1])
    beside = weighted(formula, gaps, imputations=tables)
    for result in (weighted(formula, tables), weighted(formula, mixed), beside):
        pd.testing.assert_frame_equal(result.refit().tidy(), expected)
    assert f"Imputed {gaps.isna().to_numpy().sum()} values" in text_of(beside)

    options = {"method": "weighted", "folds": 2, "n_jobs": 1}
    first, *others = (
        pqlwcr.cross_validate(formula, data, imputations=given, **options).frequency
        for data, given in ((stack(tables), "imp"), (tables, None), (gaps, tables))
    )
    assert all(map(first.equals, others))


def test_listed_tables_keep_the_order_of_their_levels():
    tables = imputed(outcomes())[1]
    tables[0]["s"] = pd.Categorical(tables[0]["s"], list("cba"))
    for table in tables[1:]:
        table["s"] = pd.Categorical(table["s"], list("cbaz"))
    assert weighted("y ~ s | id", tables).params.index[1:].tolist() == ["s[T.b]", "s[T.a]"]


def test_a_list_that_is_not_of_imputed_tables_is_refused():
    data = outcomes()
    for given, cause in [
        ([data], "needs at least two"),
        ([data, data.drop(columns="x2")], "tables 1 and 2 has 'x2'"),
        ([data, data[1:]], "do not match"),
        (data.to_dict("records"), "Wrap it in pandas.DataFrame"),
    ]:
        with pytest.raises(DataError, match=cause):
            weighted("y ~ x0 | id", given)
    with pytest.raises(DataError, match="only fit and cross_validate take"):
        weighted("y ~ x0 | id", data).predict([data, data])


@pytest.mark.parametrize("options", [{}, {"method": "weighted"}])
def test_a_formula_without_terms_gives_the_typical_clusters_mean(options, tmp_path):
    data = outcomes()
    quick("y ~ 1 | id", data, **options | {"n_resamples": None}).save(tmp_path / "model")
    result = pqlwcr.load(tmp_path / "model")
    means = data.groupby("id")["y"].mean()
    assert result.refit().params.to_dict() == {"Intercept": pytest.approx(means.mean())}
    assert result.refit().bse.item() == pytest.approx(means.sem(), rel=0.01)
    assert_allclose(result.predict(data), means.mean(), atol=0.02)
    assert result.ics_test().pvalue < 0.001
    assert "Intercept" in text_of(result)
    with pytest.raises(pqlwcr.ArgumentError, match="no terms to test"):
        result.infer()


def test_maketables_shows_an_empty_cox_model():
    maketables = pytest.importorskip("maketables")
    data = outcomes()
    empty, other = (weighted(f"Surv(t, e) ~ {x} | id", data, fdr=0.001) for x in ("x1", "x0"))
    assert not empty.selected
    cells = maketables.ETable([empty, other.refit()]).df
    assert cells.shape[1] == 2
    assert cells.iloc[0, 0] == ""
    assert maketables.ETable([empty]).df.shape[1] == 1
