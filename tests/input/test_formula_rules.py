"""Missing values, positions, limits and advice in formulas. test_model_matrix.py asks R itself."""

import pickle
import re

import formula_grammar as grammar
import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES, quick
from record_format1_formulas import new_rows

import pqlwcr
from pqlwcr._input import build_design
from pqlwcr._model.families import FAMILIES

pytestmark = pytest.mark.filterwarnings("ignore:Missing values:pqlwcr.PqlwcrWarning")
DATA = grammar.table().assign(
    **{"body mass": lambda d: d.u, "code": lambda d: "0" + d.k.astype(str)}
)
WIDE = pd.DataFrame(np.random.default_rng(0).random((len(DATA), 3000))).add_prefix("v")
NAMES = list(WIDE)
WIDE = WIDE.join(DATA[["y", "id"]])


def design(terms, data=DATA, family="gaussian", **options):
    formula = terms if "~" in terms else f"y ~ {terms} | id"
    return build_design(formula, data, FAMILIES[family], **options)


def test_is_na_keeps_its_rows_in_the_fit_and_in_predictions():
    data = DATA.assign(y=DATA.y + 9 * DATA.xm.isna() + DATA.xm.fillna(0))
    result = quick("y ~ is.na(xm) + ifelse(is.na(xm), 0, xm) | id", data, lam=0, missing="raise")
    assert result.nobs == len(data)
    np.testing.assert_allclose(result.predict(data), result.fittedvalues)


def test_a_value_is_needed_only_where_it_is_used():
    made = design("ifelse(z > 0, xm, 0)")
    lost = (DATA.z > 0) & DATA.xm.isna()
    assert list(made.positions) == list(np.flatnonzero(~lost))
    np.testing.assert_array_equal(np.isnan(made.spec.encode(DATA, np.arange(1))[1]), lost)
    np.testing.assert_array_equal(made.spec.encode(made.sources, np.arange(1))[0], made.x)
    with pytest.raises(pqlwcr.DataError, match=f"{lost.sum()} of 360 rows in 'ifelse"):
        design("ifelse(z > 0, xm, 0)", missing="raise")


def test_the_caller_s_function_sees_no_missing_value():
    made = design("I(high(xm) | z > 0)", context={"high": lambda x: x > 0})
    assert list(made.positions) == list(np.flatnonzero(DATA.xm.notna() | (DATA.z > 0)))


@pytest.mark.parametrize(
    "term",
    [
        "I(log(x) > 0)",
        "I(!sqrt(x))",
        "I(log(x) > 0 & z > 0)",
        "ifelse(log(x) > 0, 'a', 'b')",
        "cut(log(x), 3)",
        "factor(log(x) > 0)",
        "bs(log(x), df = 2, degree = 0)",
        "I(z > mean(log(x)))",
        "I(is.na(xm) + (log(x) > 0))",
    ],
)
def test_an_undefined_value_is_an_error(term):
    with pytest.raises(pqlwcr.DataError, match="undefined in row"):
        design(term)


def test_the_order_of_levels_is_that_of_the_fit():
    spec = design("I(o >= 'moderate')").spec
    new = {"o": ["severe", "mild", "moderate"]}
    assert list(spec.encode(new, np.arange(1))[0][:, 0]) == [1, 0, 1]


@pytest.mark.parametrize(
    ("terms", "columns"),
    [
        ("a:c", "a[p]:c[w] a[q]:c[v] a[q]:c[w]"),
        ("x:a + x:c", "x:a[p] x:a[q] x:c[T.w]"),
        ("0 + x + x:a", "x x:a[T.q]"),
        ("x + -z", "x"),
        ("relevel(factor(j),2)", "relevel(factor(j),2)[T.2] relevel(factor(j),2)[T.4]"),
        ("C(j,Treatment(3))", "C(j,Treatment(3))[T.2] C(j,Treatment(3))[T.4]"),
        ("cut(k,3)", "cut(k,3)[T.(2.67,5.33]] cut(k,3)[T.(5.33,8.01]]"),
        ("bs(j,df=5)", "bs(j,df=5)[1] bs(j,df=5)[2]"),
    ],
)
def test_columns(terms, columns):
    assert design(terms).spec.columns == tuple(columns.split())


@pytest.mark.parametrize("name", ["b:I(k %in% 1:3)", "I(k%in%1:3) : b"])
def test_a_term_is_found_in_any_spelling(name):
    spec = design("b * I(k %in% 1:3)").spec
    assert list(np.flatnonzero(spec.locate("unpenalized", name))) == [3, 4]


@pytest.mark.slow
def test_a_sum_of_thousands_of_columns():
    total = " + ".join(NAMES)
    made = design(f"I({total})", WIDE)
    np.testing.assert_allclose(made.x[:, 0], WIDE[NAMES].sum(axis=1))
    spec = pickle.loads(pickle.dumps(made.spec))
    np.testing.assert_allclose(spec.encode(WIDE, np.arange(1))[0], made.x, rtol=1e-12)
    assert spec.locate("unpenalized", f"I({'+'.join(NAMES)})").all()


@pytest.mark.parametrize(
    ("terms", "limit"),
    [
        ("bs(v0, df = 1e7)", "limit of 1,000"),
        ("ns(v0, knots = seq(0, 1, 1e-5))", "limit of 1,000"),
        ("bs(v0, degree = 1e7)", "limit of 100"),
        ("poly(v0, 1e9, raw = TRUE)", "limit of 100"),
        ("I(v0 %in% 1:1e10)", "limit of 1,000,000"),
        ("I(v0 %in% seq(0, 1, 1e-300))", "limit of 1,000,000"),
        ("I(v0 %in% c(1:6e5, 1:6e5))", "limit of 1,000,000"),
        ("factor(v0, levels = 1:2e5)", "limit of 100,000"),
        ("cut(v0, 1e9)", "limit of 10,000"),
        ("bs(v0, 1000):bs(v1, 1000):bs(v2, 1000)", "limit of 4 GB"),
        (".^1000", "limit of 4 GB"),
        pytest.param("*".join(NAMES[:60]), "limit of 4 GB", id="long crossing"),
        pytest.param(
            "*".join(f"(v{n} + v{n + 20})" for n in range(16)), "limit of 4 GB", id="crossed sums"
        ),
        pytest.param("/".join(NAMES[:200]), "100 variables", id="long nesting"),
        pytest.param("(" * 5000 + "v0" + ")" * 5000, r"limit is about \d+", id="brackets"),
    ],
)
def test_absurd_sizes_are_refused(terms, limit):
    with pytest.raises(pqlwcr.FormulaError, match=limit):
        design(terms, WIDE)


@pytest.mark.parametrize(
    ("wrong", "advice", "mended"),
    [
        # The mended formula holds {} where the advice can be pasted as it stands.
        ("x^2", r"write (I.*)\.", "{}"),
        ("`body mass`^2", r"write (I.*)\.", "{}"),
        ("(x:log(u))^3", r"write (I.*)\.", "{}"),
        ("x^0.5", r"write I\(x\^0.5\)", "I(u^0.5)"),
        ("2 * x", r"as in (I\(2 \* x\))", "{}"),
        ("x > 0", r"inside I\(\)", "I(x > 0)"),
        ("body mass", "backticks", "`body mass`"),
        ("y ~ x + (1 | `body mass`)", "end: '(.*?)'", "{}"),
        ("y ~ x", "bar: '(.*)'", "{}"),
        ("y ~ x | a + id", "site:id", "y ~ x | a:id"),
        ("y - z ~ x | id", r"I\(a - b\)", "I(y - z) ~ x | id"),
        ("x + z + -z", "'a - b'", "x + z - z"),
        ("x:-z", r"I\(-b\)", "x:I(-z)"),
        ("-a * b", r"as in '(.*)'", "{}"),
        ("z - offset(x)", r"as in '(.*)'", "z {}"),
        ("z:offset(x)", r"as '(.*)'", "z {}"),
        ("I(0 < x < 1)", "a < x & x < b", "I(0 < x & x < 1)"),
        ("I(k == c(1, 2))", "use %in%", "I(k %in% c(1, 2))"),
        ("I(b == c('r', 's'))", "use %in%", "I(b %in% c('r', 's'))"),
        ("I(k %in% j)", "use ==", "I(k == j)"),
        ("I(k > '2')", "Leave out the quotes", "I(k > 2)"),
        ("I(b == 'R')", "levels ('r')", "I(b == {})"),
        (
            "I(a > 'p')",
            "ordered = TRUE",
            "I(factor(a, levels = c('p', 'q'), ordered = TRUE) > 'p')",
        ),
        ("as.numeric(b)", r"write I\(x (== 'r')\)", "I(b {})"),
        (
            "as.numeric(a)",
            "labels = 1:2",
            "as.numeric(factor(a, levels = c('q', 'p'), labels = 1:2))",
        ),
        ("log(k)", r"log1p\(x\)", "log1p(k)"),
        ("cut(k, c(0, 4, 8))", r"Add (.*)\.", "cut(k, c(0, 4, 8), {})"),
        ("cut(x, 0:1)", r"as in (.*)\.", "cut(x, {})"),
        ("relevel(factor(k), 8)", "as in ('8')", "relevel(factor(k), {})"),
        ("C(k, contr.treatment(5))", r"write (Treatment\('5'\))", "C(k, {})"),
        ("relevel(factor(l), TRUE)", "as in ('1')", "relevel(factor(l), {})"),
        ("C(b, contr.sum, 1)", "leave out the third", "C(b, contr.sum)"),
        ("C(b, 2)", r"such as (contr.sum)", "C(b, {})"),
        ("ns(u, 2, Boundary.knots = 1)", r"as in (c\(0, 100\))", "ns(u, 2, Boundary.knots = {})"),
        ("I(k %in% seq(9, by = 2))", r"as in (seq.*2\))", "I(k %in% {})"),
        ("I(poly(x, 2) * z)", "interaction with ':'", "poly(x, 2):z"),
        ("I(code)", r"write (factor\S*) if", "{}"),
        ("I(code * 2)", r"Write (as.numeric\S*) if", "I({} * 2)"),
    ],
)
def test_the_advice_works(wrong, advice, mended):
    with pytest.raises(pqlwcr.PqlwcrError, match=advice) as error:
        design(wrong)
    made = design(mended.format(*re.search(advice, str(error.value)).groups()))
    assert np.ptp(made.x, axis=0).all()


def test_the_advice_on_functions_and_names_works():
    with pytest.raises(pqlwcr.FormulaError, match=r"context=\{'np.cbrt': function\}"):
        design("np.cbrt(x)")
    made = design("np.cbrt(x)", context={"np.cbrt": np.cbrt})
    np.testing.assert_allclose(made.x[:, 0] ** 3, DATA.x)

    spec = design("log(u):b").spec
    with pytest.raises(pqlwcr.ArgumentError, match="Did you mean") as error:
        spec.locate("unpenalized", "log(u)")
    for name in re.findall("'(.*?)'", str(error.value).split("Did you mean")[1]):
        assert spec.locate("unpenalized", name).any()


@pytest.mark.parametrize(
    ("terms", "wrong", "advice", "mended"),
    [
        ("j", {"j": [3]}, "Give it as text", {"j": ["3"]}),
        ("j", {"j": [3]}, "as a categorical", {"j": pd.Categorical([3])}),
        ("x", {"x": ["one"]}, "Give numbers", {"x": [1]}),
        ("I(x > 0)", {"x": ["one"]}, "Use a numeric column", {"x": [1]}),
        ("x", {"X": [1]}, "Did you mean 'X'", {"x": [1]}),
        ("I(b == 's')", {"b": ["S"]}, "Correct the spelling", {"b": ["s"]}),
        ("x:z", {"x": [1e99], "z": [1e99]}, "Rescale", {"x": [1], "z": [1]}),
    ],
)
def test_the_advice_on_new_data_works(terms, wrong, advice, mended):
    spec = design(terms, DATA.astype({"j": "category"})).spec
    with pytest.raises(pqlwcr.DataError, match=advice):
        spec.encode(wrong, np.arange(1))
    assert spec.encode(mended, np.arange(1))[0] == 1


def test_a_model_of_format_1_keeps_its_meanings():
    model = pqlwcr.load(FIXTURES / "format1_formulas.pqlwcr")
    expected = np.loadtxt(FIXTURES / "format1_formulas.txt")
    np.testing.assert_allclose(model.predict(new_rows()), expected, rtol=1e-9)
