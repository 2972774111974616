"""What must hold for any table and any formula."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import quick, table
from hypothesis import given, settings
from hypothesis import strategies as st

import pqlwcr

pytestmark = pytest.mark.slow

seeds = st.integers(0, 10_000)
families = st.sampled_from(["gaussian", "binomial", "poisson"])


def for_family(family, seed):
    data = table(n=90, seed=seed)
    random = np.random.default_rng(seed)
    if family == "binomial":
        data["y"] = 1 * (data.x + random.logistic(size=len(data)) > 0)
    elif family == "poisson":
        data["y"] = random.poisson(np.exp(data.x / 2 + 0.5))
    return data


def estimates(data, family):
    with warnings.catch_warnings(action="ignore", category=pqlwcr.PqlwcrWarning):
        return (
            quick("y ~ . | g", data, family, aggregate="mean").params.drop("Intercept").sort_index()
        )


@given(seeds, families)
def test_cluster_labels_and_row_order_do_not_matter(seed, family):
    data = for_family(family, seed)
    random = np.random.default_rng(seed)
    other = data.assign(g=random.permutation(90).astype(str)[data.g]).sample(
        frac=1, random_state=seed
    )
    pd.testing.assert_series_equal(estimates(other, family), estimates(data, family), atol=1e-7)


@given(seeds, families, st.permutations(list("gyxzwtf")))
def test_column_order_does_not_matter(seed, family, order):
    data = for_family(family, seed)
    pd.testing.assert_series_equal(
        estimates(data[order], family), estimates(data, family), atol=1e-7
    )


@given(seeds, families, st.integers(-8, 8), st.sampled_from([-1, 1]), st.integers(-100, 100))
def test_units_only_rescale(seed, family, power, sign, shift):
    data = for_family(family, seed)
    unit = sign * 10.0**power
    rescaled = estimates(data.assign(x=(data.x + shift) * unit), family)
    rescaled["x"] *= unit
    pd.testing.assert_series_equal(rescaled, estimates(data, family), atol=1e-7)


def fits_or_refuses(formula, data, family="gaussian", method=quick):
    with warnings.catch_warnings(action="ignore", category=pqlwcr.PqlwcrWarning):
        try:
            result = method(formula, data, family)
        except pqlwcr.PqlwcrError:
            return
    assert np.isfinite(result.params).all()
    assert str(result)
    np.testing.assert_allclose(
        result.predict(data.loc[result.fittedvalues.index]),
        result.fittedvalues,
        rtol=1e-9,
        atol=1e-9,
    )


pieces = st.sampled_from(
    [
        *"xzwtfgy.+-*:/^()|~,012`'{}=<!&%[#@",
        " ",
        "I(",
        "log(",
        "C(",
        "poly(",
        "bs(",
        "ns(",
        "offset(",
        "scale(",
        "cut(",
        "c(",
        "%in%",
        "TRUE",
    ]
)
variables = st.recursive(
    st.sampled_from([*"xztf2", "'a'", "c(1, 3)", "NULL", "NA", "1e9"]),
    lambda inner: (
        st.builds(
            "{}({})".format,
            st.sampled_from(
                [
                    "I",
                    "log",
                    "factor",
                    "scale",
                    "poly",
                    "bs",
                    "ns",
                    "C",
                    "mean",
                    "offset",
                    "relevel",
                    "cut",
                    "ifelse",
                    "as.numeric",
                    "c",
                    "seq",
                    "is.na",
                    "round",
                    "quantile",
                    "contr.treatment",
                ]
            ),
            st.lists(inner, max_size=3).map(", ".join),
        )
        | st.builds(
            "I({} {} {})".format,
            inner,
            st.sampled_from(["+", "^", "/", "==", ">", "&", "%in%"]),
            inner,
        )
    ),
    max_leaves=4,
)
terms = st.recursive(
    variables | st.sampled_from([*".01xf"]),
    lambda inner: st.builds(
        "({} {} {})".format, inner, st.sampled_from([*"++-*:/^", "%in%"]), inner
    ),
    max_leaves=4,
)


@settings(max_examples=500)
@given(st.just("y") | variables, terms | st.lists(pieces, max_size=8).map("".join))
def test_any_formula_gives_a_fit_or_our_own_error(response, right):
    fits_or_refuses(f"{response} ~ {right} | g", table(n=20))


cells = st.sampled_from(
    [
        st.integers(0, 1),
        st.integers(0, 4),
        st.floats(-5, 5),
        st.floats(),
        st.booleans() | st.none(),
        st.sampled_from(["a", "b", "", None, "1", "1,5", "007", "NA", "-", "2024-01-01", 2.5]),
        st.just(pd.Timestamp(0)) | st.none(),
    ]
)


@settings(max_examples=300)
@given(
    st.data(),
    st.integers(0, 24),
    st.sampled_from(["gaussian", "binomial", "poisson", "gamma"]),
    st.sampled_from([quick, quick, pqlwcr.naive_lasso, pqlwcr.pgee]),
)
def test_any_table_gives_a_fit_or_our_own_error(draw, n_rows, family, method):
    columns = {
        name: draw.draw(st.lists(draw.draw(cells), min_size=n_rows, max_size=n_rows))
        for name in "yab"
    }
    data = pd.DataFrame(columns).assign(g=np.arange(n_rows) // draw.draw(st.integers(1, 3)))
    fits_or_refuses(
        draw.draw(st.sampled_from(["y ~ . | g", "y ~ a * b - 1 | g"])), data, family, method
    )


@settings(max_examples=200)
@given(st.lists(st.sampled_from([*'ab12,,;\t ."\n\n\r', "NA", "é", "-"]), max_size=40).map("".join))
def test_any_text_gives_a_table_or_an_error_of_its_own_wording(tmp_path_factory, text):
    (file := tmp_path_factory.getbasetemp() / "any.csv").write_bytes(text.encode())
    try:
        outcome = repr(pqlwcr.read_table(file).shape)
    except pqlwcr.DataError as error:
        outcome = str(error)
    assert "cannot be read as" not in outcome
