"""Data frames as people bring them, and predictions from them."""

import decimal
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import assert_same_fit, quick

from pqlwcr import DataError, PqlwcrWarning

ALL = "y ~ . | g"

SAME_TABLE = {
    "by time": lambda d: d.iloc[np.argsort(d.groupby("g").cumcount(), kind="stable")],
    "text ids": lambda d: d.assign(g=[f"p{59 - g}" for g in d.g]),
    "float ids": lambda d: d.assign(g=d.g / 100),
    "huge ids": lambda d: d.assign(g=d.g + 2**60),
    "date ids": lambda d: d.assign(g=pd.to_datetime(d.g, unit="D")),
    "unused ids": lambda d: d.assign(g=pd.Categorical(d.g, range(99, -1, -1))),
    "ids in the index": lambda d: d.set_index("g"),
    "unused levels": lambda d: d.assign(f=pd.Categorical(d.f, list("_abcd"))),
    "padded levels": lambda d: d.assign(f=d.f + np.where(d.t > 4, " ", "")),
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "arrow dictionary": lambda d: d.assign(
        f=pd.arrays.ArrowExtensionArray(pa.array(pd.Categorical(d.f)))
    ),
    "objects": lambda d: d.astype(object),
    "text": lambda d: d.astype(str),
    "decimals": lambda d: d.assign(x=[decimal.Decimal(str(x)) for x in d.x]),
    "row names": lambda d: d.reset_index(names="Unnamed: 0"),
    "polars": pl.from_pandas,
    "lazy polars": lambda d: pl.from_pandas(d).lazy(),
    "arrow table": pa.Table.from_pandas,
    "dict": lambda d: d.to_dict("list"),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_forms_of_one_table(data, form):
    clean = quick(ALL, data)
    other = SAME_TABLE[form](data)
    before = other.copy() if isinstance(other, pd.DataFrame) else None
    result = quick(ALL, other)
    assert_same_fit(result, clean)
    np.testing.assert_allclose(result.predict(other), result.fittedvalues, rtol=1e-12)
    if before is not None:
        pd.testing.assert_frame_equal(other, before)


@pytest.mark.parametrize("form", ["plain", "nullable", "arrow", "objects", "polars"])
def test_one_mask_for_missing_values(data, form):
    data = data.astype({"g": float, "t": float}).assign(b=(data.t > 3).astype(object))
    gone = data.index[data.g == 5]
    data.loc[gone, "y"] = np.nan
    for row, column in enumerate(["x", "g", "f", "t", "b"]):
        data.loc[40 + 10 * row, column] = None
    result = quick(ALL, SAME_TABLE.get(form, lambda d: d)(data))
    assert_same_fit(result, quick(ALL, data.dropna().astype({"b": bool})))
    assert f"dropped {len(gone) + 5} rows and 1 cluster" in " ".join(str(result).split())
    with pytest.raises(DataError, match=f"{len(gone)} of {len(data)} rows in 'y'"):
        quick(ALL, data, missing="raise")


def test_a_costly_column_is_named_and_a_removed_one_costs_nothing(data):
    holed = data.assign(w=data.w.mask(data.index % 7 == 0))
    with pytest.warns(PqlwcrWarning, match="'w' alone"):
        quick(ALL, holed)
    assert quick("y ~ . - w | g", holed).nobs == len(data)
    with pytest.raises(DataError, match=r"Every row.*'w'"):
        quick(ALL, data.assign(w=np.nan))


def test_a_duplicate_index_and_a_missing_value_inside_scale(data):
    data.loc[3, "x"] = np.nan
    result = quick("y ~ scale(x) + z | g", data.set_axis(data.index % 4))
    assert_same_fit(result, quick("y ~ scale(x) + z | g", data.dropna().reset_index(drop=True)))
    assert list(result.resid.index) == list(data.dropna().index % 4)


def test_small_integers_multiply_as_floats(data):
    small = data.assign(a=(data.t * 12).astype("int8"), b=(data.index % 3 + 1).astype("int8"))
    small["y"] += 0.1 * small.a * small.b
    for term in ("a:b", "I(a * b)"):
        assert_same_fit(
            quick(f"y ~ x + {term} | g", small),
            quick(f"y ~ x + {term} | g", small.astype({"a": float})),
        )


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (lambda d: d.x.mask(d.index == 4, np.inf), r"'v' is infinite in row 5"),
        (lambda d: d.x * 1e200, "'v' is too large"),
        (lambda d: d.x * 1e-200, "'v' is too small"),
        (lambda d: pd.to_datetime(d.t, unit="D"), "dates.*'- v'"),
        (lambda d: pd.to_datetime(d.t, unit="D").dt.date, "dates.*'- v'"),
        (lambda d: pd.to_timedelta(d.t, unit="D"), "dates.*'- v'"),
        (lambda d: [f"0{t}/02/2024" for t in d.t], "dates.*'- v'"),
        (lambda d: [f"note {i}" for i in d.index], "nearly every row.*'- v'"),
        (lambda d: [f"patient {g}" for g in d.g], "each cluster.*'- v'"),
        (lambda d: d.x.astype(object).mask(d.index == 6, "n.d."), r"'v'.*'n.d.' in row 7"),
        (lambda d: d.t.astype(str).mask(d.index == 6, "<0.5"), r"'v'.*'<0.5' in row 7"),
        (lambda d: d.t.astype(str) + ",5", r"'v' looks numeric.*,5' in row 1"),
        (lambda d: [f"0{t}" for t in d.t], "leading zeros"),
        (lambda d: d.t.astype(str).mask(d.t < 6, "<6"), "'<6' in row"),
        (lambda d: [[t] for t in d.t], "nested values"),
        (lambda d: d.x * 1j, "complex"),
    ],
)
def test_columns_that_cannot_be_meant(data, column, message):
    odd = data.assign(v=column)
    with pytest.raises(DataError, match=message):
        quick(ALL, odd)
    assert_same_fit(quick("y ~ . - v | g", odd), quick(ALL, data))


@pytest.mark.parametrize(
    ("coded", "event"),
    [
        (lambda b: b, "True"),
        (lambda b: b.astype("boolean"), "True"),
        (lambda b: b.astype(object), "True"),
        (lambda b: np.where(b, "yes", "no"), "yes"),
        (lambda b: np.where(b, "Yes", "no"), "Yes"),
        (lambda b: np.where(b, "ill", "healthy"), "ill"),
        (
            lambda b: pd.Categorical(np.where(b, "case", "control"), ["control", "none", "case"]),
            "case",
        ),
        (lambda b: np.where(b, "Dead", "alive"), "Dead"),
        (lambda b: b + 1, "2"),
        (lambda b: 2 * b - 1, "1"),
    ],
)
def test_binary_responses(data, coded, event):
    binary = data.x + 2 * data.w > 0
    result = quick("y ~ x + z | g", data.assign(y=coded(binary)), "binomial")
    assert_same_fit(result, quick("y ~ x + z | g", data.assign(y=1.0 * binary), "binomial"))
    assert f"the event is y = {event}" in str(result)


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("y ~ x | g", "poisson", "at least 0"),
        ("t ~ x | g", "binomial", "from 0 to 1"),
        ("I(t - 1) ~ x | g", "gamma", "above 0"),
        ("I(0 * t) ~ x | g", "gaussian", "constant"),
        ("f ~ x | g", "binomial", "one level against the rest"),
        ("ifelse(t > 4, 'a', 'b') ~ x | g", "gaussian", "family='binomial'"),
    ],
)
def test_responses_outside_the_family(data, formula, family, message):
    with pytest.raises(DataError, match=message):
        quick(formula, data, family)


def test_zero_counts_are_fine_and_fractions_are_pointed_out(data):
    assert quick("I(t - 1) ~ x | g", data, "poisson").nobs == len(data)
    with pytest.warns(PqlwcrWarning, match="quasipoisson"):
        quick("I(t / 3) ~ x | g", data, "poisson")


@pytest.mark.parametrize("engine", ["numba", "numpy"])
def test_constant_columns_and_a_rare_level(data, engine):
    data = data.assign(k=0.1, one="a", f=data.f.mask(data.index == 0, "rare"))
    result = quick(ALL, data, lam=0, engine=engine)
    assert not result.resample_params[["k", "one[a]"]].any(axis=None)
    drawn = [0 in result.resample_rows(k) for k in range(20)]
    assert list(result.resample_params["f[T.rare]"] != 0) == drawn
    assert 0 < sum(drawn) < 20


@pytest.mark.parametrize("copy", [lambda d: d.x, lambda d: 32 - 1.8 * d.x])
@pytest.mark.parametrize("penalty", ["scad", "lasso"])
def test_duplicates_are_named_and_the_first_stands_for_both(data, copy, penalty):
    with pytest.warns(PqlwcrWarning, match="'x' and 'twin'"):
        result = quick(ALL, data.assign(twin=copy), penalty=penalty, criterion="bic")
    assert result.frequency["twin"] == 0
    np.testing.assert_allclose(
        result.params[:-1], quick(ALL, data, penalty=penalty, criterion="bic").params, atol=1e-7
    )


@pytest.mark.parametrize("engine", ["numba", "numpy"])
def test_resamples_with_one_outcome_are_counted_once(data, engine):
    data["y"] = 1 * data.index.isin(data.drop_duplicates("g").index[:4])
    with pytest.warns(PqlwcrWarning, match="one outcome only, and were left out") as caught:
        result = quick("y ~ x | g", data, "binomial", engine=engine)
    failed = [not data.y.iloc[result.resample_rows(k)].any() for k in range(20)]
    assert len(caught) == 1
    assert f"{sum(failed)} drew one outcome" in str(caught[0].message)
    assert list(result.resample_params["x"].isna()) == failed
    assert np.isfinite(result.params).all()


def test_most_resamples_failing_is_an_error(data):
    data["y"] = 1 * (data.index == data.index[data.groupby("g").g.transform("size") == 5][0])
    with pytest.raises(DataError, match="no fit: most drew one outcome"):
        quick("y ~ x | g", data, "binomial")


def test_separation_gives_modest_coefficients_and_one_warning(data):
    with pytest.warns(PqlwcrWarning, match="separation") as caught:
        result = quick("y ~ I(x + sign(x)) + z | g", data.assign(y=data.x > 0), "binomial")
    assert len(caught) == 1
    assert 0 < result.params.iloc[1] < 5
    assert "a selected column separates the outcomes" in " ".join(str(result).split())


def test_no_convergence_is_reported(data):
    with pytest.raises(DataError, match="did not converge"):
        quick("y ~ x | g", data.assign(y=data.x > 0), "binomial", link="identity", lam=0)


def test_clusters_of_one_row_and_too_few_clusters(data):
    result = quick(ALL, data.assign(g=data.index))
    assert result.n_resamples == 1
    assert "Every cluster has one row" in str(result)
    for count in (1, 2):
        with pytest.raises(DataError, match=f"only {count} cluster"):
            quick(ALL, data.assign(g=data.g % count))


@pytest.mark.parametrize("engine", ["numba", "numpy"])
@pytest.mark.parametrize(
    ("y_unit", "x_unit", "x_shift", "y_shift"),
    [
        (1e8, 1, 0, 0),
        (1e-8, 1, 0, 0),
        (1, 1e8, 0, 0),
        (1e8, 1e-8, 0, 0),
        (1, 1, 1e9, 0),
        (1, 1, 0, 1e9),
    ],
)
def test_extreme_units(data, engine, y_unit, x_unit, x_shift, y_shift):
    clean = quick(ALL, data, n_resamples=5)
    moved = data.assign(y=data.y * y_unit + y_shift, x=data.x * x_unit + x_shift)
    result = quick(ALL, moved, engine=engine, n_resamples=5)
    assert result.selected == clean.selected
    for ours, plain in ((result.params, clean.params), (result.refit().bse, clean.refit().bse)):
        assert ours["x"] * x_unit / y_unit == pytest.approx(plain["x"], rel=1e-5)


@pytest.mark.parametrize(
    "other",
    [
        np.ones((5, 3)),
        None,
        pd.Series([1.0]),
        {"y": [1], "g": [1, 2]},
        pd.DataFrame(columns=["y", "g", "x"]),
    ],
)
def test_things_that_are_no_table(other):
    with pytest.raises(DataError, match=r"data frame|same length|no rows"):
        quick(ALL, other)


class TestPrediction:
    @pytest.fixture
    def result(self, data):
        result = quick(
            "y ~ scale(x) + bs(z, df=4) + w + f + offset(log(t)) | g", data, aggregate={"w": 99}
        )
        assert "f[T.c]" in result.selected
        return result

    def test_new_rows_use_what_the_fit_learnt(self, result, data):
        pd.testing.assert_series_equal(
            result.predict(data), result.fittedvalues, check_names=False, rtol=1e-12, atol=1e-12
        )
        few = data.loc[[9, 2, 2], ["t", "f", "z", "x"]]
        pd.testing.assert_series_equal(
            result.predict(few), result.fittedvalues[few.index], check_names=False
        )
        assert result.predict(few[:0]).empty

    def test_a_missing_value_gives_nan_only_where_it_is_needed(self, result, data):
        new = data[:5].assign(w=np.nan, t=[1, 1, 1, np.nan, 1]).astype({"f": object})
        new.loc[0, "x"] = np.nan
        new.loc[1, "f"] = None
        assert list(result.predict(new).isna()) == [True, True, False, True, False]
        assert result.predict(new.assign(f=np.nan)).isna().all()

    def test_empty_rows_of_a_file_keep_their_place(self, data, tmp_path):
        (file := tmp_path / "new.csv").write_text("x,z\n1,1\n,\n2,2\n")
        assert list(quick("y ~ x + z | g", data).predict(file).isna()) == [False, True, False]

    def test_a_comparison_refuses_an_unseen_level(self, data):
        with pytest.raises(DataError, match="level 'C'"):
            quick("y ~ I(f == 'c') | g", data).predict(data.assign(f="C"))

    def test_a_level_that_was_read_as_a_number(self, data):
        result = quick("y ~ f | g", data.replace({"f": {"c": "2"}}))
        np.testing.assert_allclose(result.predict({"f": [2]}), result.predict({"f": ["2"]}))

    def test_the_offset_and_the_link_apply(self, data):
        counts = data.assign(y=np.random.default_rng(0).poisson(data.t * np.exp(data.x / 2)))
        result = quick("y ~ x + offset(log(t)) | g", counts, "poisson")
        expected = np.exp(result.params["Intercept"] + result.params["x"] * data.x) * data.t
        np.testing.assert_allclose(result.predict(data), expected)
        np.testing.assert_allclose(result.predict(data, kind="link"), np.log(expected))
        np.testing.assert_allclose(result.resid, counts.y - expected)

    @pytest.mark.parametrize(
        ("change", "message"),
        [
            (lambda d: d.assign(f="d"), "level 'd'"),
            (lambda d: d.assign(f=1), "f was a factor"),
            (lambda d: d.assign(x="high"), "'x' holds the levels"),
            (lambda d: d.assign(t=0), "infinite"),
            (lambda d: d.drop(columns="z"), "lacks 'z'"),
        ],
    )
    def test_a_failed_call_changes_nothing(self, result, data, change, message):
        before = result.predict(data)
        with warnings.catch_warnings(action="error"), pytest.raises(DataError, match=message):
            result.predict(change(data))
        pd.testing.assert_series_equal(result.predict(data), before, rtol=1e-12, atol=1e-12)
