"""What formulaic does for us: it builds the design matrices, and its transforms work."""

import io
import subprocess
from unittest import mock

import formulaic
import numpy as np
import pandas as pd
import pytest
from formulaic.materializers import PandasMaterializer
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from tables import design, encode

import pqlwcr
from pqlwcr._input.design.columns import matrix, products
from pqlwcr._input.design.columns.variables import Rows
from pqlwcr._input.table.table import Table

RANDOM = np.random.default_rng(0)
NAMES = [f"x{number}" for number in range(35)]
DATA = pd.DataFrame(RANDOM.normal(size=(240, len(NAMES))), columns=NAMES).assign(
    f=RANDOM.choice(list("abcd"), 240),
    h=RANDOM.choice(list("uv"), 240),
    t=RANDOM.uniform(0, 12, 240),
    g=np.arange(240) // 3,
    y=lambda d: np.sin(d["t"] * np.pi / 6) + d["x0"] + RANDOM.normal(0, 0.3, 240),
)
NEW = pd.DataFrame({"t": np.linspace(-3, 15, 37), "x0": 0.0})


def formulas(variables):
    return st.recursive(
        st.sampled_from(variables),
        lambda side: st.builds("({} {} {})".format, side, st.sampled_from("+*:/"), side),
        max_leaves=5,
    )


def assert_is_formulaics(terms):
    made = design(f"y ~ {terms} | g", DATA)
    theirs = formulaic.model_matrix(f"{terms} - 1", DATA)
    theirs = {frozenset(name.split(":")): column for name, column in theirs.items()}
    ours = [frozenset(name.split(":")) for name in made.spec.columns]
    assert set(ours) == set(theirs)
    assert_allclose(made.x.T, [theirs[name] for name in ours], rtol=1e-12)


@given(formulas(NAMES[:5]))
def test_numeric_terms_give_formulaics_matrix(terms):
    assert_is_formulaics(terms)


@pytest.mark.parametrize(
    ("count", "form"), [(4, "({0})^2"), (35, "({0})^2"), (6, "({0})^3"), (35, "({0}) * (t + {0})")]
)
def test_many_products_give_formulaics_matrix(count, form):
    assert_is_formulaics(form.format(" + ".join(NAMES[:count])))


@given(formulas(["x0", "x1", "f", "h", "C(f, contr.sum)", "ns(t, 2)"]), st.sampled_from("01"))
@pytest.mark.filterwarnings("ignore:Some columns are duplicates")
def test_new_rows_get_the_columns_that_formulaic_built(terms, intercept):
    made = design(f"y ~ {intercept} + {terms} | g", DATA)
    assert_allclose(encode(made, DATA), made.x, atol=1e-12)


def built_by_formulaic(formula, data, **options):
    """Return how many columns formulaic's materializer built, and how many the design has."""
    widths = []
    materialize = PandasMaterializer.get_model_matrix

    def watched(self, spec):
        made = materialize(self, spec)
        widths.append(made.shape[1])
        return made

    with mock.patch.object(PandasMaterializer, "get_model_matrix", watched):
        made = design(formula, data, **options)
    return sum(widths), made.x.shape[1]


@pytest.mark.parametrize("missing", ["drop", "impute"])
@pytest.mark.parametrize(
    "terms", ["x0", "x0 + x1 + x0:x1", ".", "(x0 + x1 + f)^2", "log(t) + f * h", "ns(t, 3) * x0"]
)
def test_formulaic_builds_every_ordinary_design(terms, missing):
    data = DATA.assign(x0=DATA["x0"].mask(DATA.index == 7))
    built, width = built_by_formulaic(f"y ~ {terms} | g", data, missing=missing)
    assert built == width


@pytest.mark.parametrize(("width", "expected"), [(199, 199), (499, 499), (500, 0)])
def test_the_direct_path_begins_at_500_columns(width, expected):
    columns = pd.DataFrame(np.random.default_rng(1).normal(size=(240, width))).add_prefix("x")
    assert built_by_formulaic("y ~ . | g", columns.join(DATA[["y", "g"]])) == (expected, width)


@given(
    formulas(["x0", "x1", "short", "f", "h", "C(f, contr.sum)", "ns(t, 2)", "I(short == 0.1)"]),
    st.sampled_from("01"),
    st.sampled_from(["drop", "impute"]),
    st.sampled_from([1000, 1_000_000]),
)
@pytest.mark.filterwarnings("ignore::pqlwcr.PqlwcrWarning")
def test_the_two_paths_give_one_matrix(terms, intercept, missing, block_cells):
    data = DATA.assign(
        x1=DATA["x1"].mask(DATA.index % 9 == 0),
        f=DATA["f"].mask(DATA.index % 11 == 0),
        short=(DATA.index % 7 / 10).astype("float32"),
    )
    formula = f"y ~ {intercept} + {terms} | g"
    with mock.patch.object(matrix, "_BLOCK_CELLS", block_cells):
        by_formulaic = design(formula, data, missing=missing)
    with mock.patch.object(products, "WIDE", 0):
        direct = design(formula, data, missing=missing)
    assert_allclose(by_formulaic.x, direct.x, rtol=1e-14, atol=1e-15)


def test_formulaic_builds_any_of_a_designs_columns():
    made = design("y ~ f * h * x0 | g", DATA)
    table = Table(DATA)
    variables = made.spec.variables
    values = {item: table.column(item.name) for item in variables if item.levels}
    columns = np.random.default_rng(2).permutation(made.x.shape[1])[:7]
    wanted = [made.spec.products[column] for column in columns]
    built = products.multiply_out(wanted, variables, values, Rows(table, made.positions))
    assert_allclose(built, made.x[:, columns])


def test_odd_names_and_levels_never_reach_formulaic():
    data = DATA.assign(**{"1 / 0": DATA["f"].map({"a": "{", "b": "]:", "c": "__c", "d": "{0}"})})
    made = design("y ~ `1 / 0` * x0 | g", data.astype({"1 / 0": "category"}))
    assert "1 / 0[T.{0}]:x0" in made.spec.columns
    assert_allclose(made.x, encode(made, data))


@pytest.mark.parametrize(
    "term",
    [
        "cr(t, df=5)",
        "cs(t, knots=[3, 4, 8], lower_bound=1, upper_bound=11)",
        "cr(t, df=4, constraints='center')",
        "cr(t, 4, lower_bound=2, upper_bound=9, constraints='center', extrapolation='clip')",
        "cc(t, df=3, lower_bound=0, upper_bound=12)",
        "cc(t, df=4, constraints='center')",
        "standardize(t)",
        "exp2(t)",
    ],
)
def test_a_transform_means_what_it_does_in_formulaic(term):
    made = design(f"y ~ {term} | g", DATA)
    theirs = formulaic.model_matrix(f"0 + {term}", DATA)
    assert_allclose(made.x, theirs, atol=1e-12)
    assert_allclose(encode(made, NEW), theirs.model_spec.get_model_matrix(NEW), atol=1e-12)


@pytest.mark.parametrize("knots", [[5, 6], [1, 4, 5, 9]])
@pytest.mark.parametrize(("name", "ends"), [("cr", "natural"), ("cc", "periodic")])
def test_a_cubic_spline_interpolates_its_coefficients(name, ends, knots):
    made = design(f"y ~ {name}(t, knots={knots}, lower_bound=0, upper_bound=12) | g", DATA)
    heights = np.cos(np.arange(made.x.shape[1]))
    curve = CubicSpline([0, *knots, 12], np.resize(heights, len(knots) + 2), bc_type=ends)
    assert_allclose(made.x @ heights, curve(DATA["t"]), atol=1e-12)


@pytest.mark.r("mgcv")
@pytest.mark.parametrize(("name", "df"), [("cr", 6), ("cc", 5)])
def test_a_cubic_spline_is_that_of_mgcv(name, df):
    code = (
        f'd <- read.csv(file("stdin")); term <- mgcv::s(t, bs = "{name}", k = 6); '
        "made <- mgcv::smoothCon(term, d)[[1]]; "
        "write.csv(mgcv::PredictMat(made, data.frame(t = seq(-3, 15, 0.5))), row.names = FALSE)"
    )
    text = subprocess.check_output(["Rscript", "-e", code], input=DATA.to_csv(), text=True)
    made = design(f"y ~ {name}(t, {df}) | g", DATA)
    assert_allclose(encode(made, NEW), pd.read_csv(io.StringIO(text)), atol=1e-9)


@pytest.mark.parametrize(
    ("contrasts", "coding"),
    [
        ("Sum", [[1, 0], [0, 1], [-1, -1]]),
        ("Treatment", [[0, 0], [1, 0], [0, 1]]),
        ("contr.SAS", [[1, 0], [0, 1], [0, 0]]),
        ("contr.diff", np.array([[-2, -1], [1, -1], [1, 2]]) / 3),
        ("Diff(backward=False)", np.array([[2, 1], [-1, 1], [-1, -2]]) / 3),
        ("Helmert(reverse=False)", [[2, 0], [-1, 1], [-1, -1]]),
        ("Poly([0, 1, 3])", np.array([[-4, 2], [-1, -3], [5, 1]]) / np.sqrt([42, 14])),
    ],
)
def test_contrasts(contrasts, coding):
    made = design(f"y ~ C(f, {contrasts}) | g", DATA[DATA["f"] != "d"])
    assert_allclose(encode(made, {"f": list("abc")}), coding, atol=1e-12)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("cr(t)", "'df' or 'knots'"),
        ("cr(t, 2)", "at least 3"),
        ("cc(t, knots = 5)", "at least 2"),
        ("cc(t, 1e6)", "above the limit"),
        ("cr(t, 4, knots = 5)", "both"),
        ("cr(t, 4, constraints = c(1, 1))", "only be 'center'"),
        ("cr(0 * t, 4)", "two values"),
        ("C(f, Poly(c(1, 1, 2, 3)))", "must differ"),
        ("C(f, Sum('a'))", "too many"),
        ("factor(Treatment)", "no column 'Treatment'"),
        ("C(Diff)", "no column 'Diff'"),
        ("Q('t')", "backticks"),
        ("lag(t)", "other clusters"),
    ],
)
def test_refusals(term, message):
    with pytest.raises(pqlwcr.FormulaError, match=message):
        design(f"y ~ {term} | g", DATA)


@pytest.mark.parametrize(
    "term", ["cr(t, 5)", "cr(t, 4, constraints='center')", "cc(t, 4, constraints='center')"]
)
def test_a_cubic_spline_from_fit_to_file(term, tmp_path):
    result = pqlwcr.fit(f"y ~ {term} + x0 | g", DATA, method="weighted", select="terms")
    refit = result.refit()
    basis = formulaic.model_matrix(f"{term} + x0", DATA)
    beta = np.linalg.lstsq(np.asarray(basis), DATA["y"])[0]

    def curve(rows):
        return np.asarray(basis.model_spec.get_model_matrix(rows)) @ beta

    assert_allclose(refit.predict(NEW), curve(NEW), atol=1e-8)
    slopes = (
        curve(DATA.assign(t=DATA["t"] + 1e-5)) - curve(DATA.assign(t=DATA["t"] - 1e-5))
    ) / 2e-5
    assert_allclose(refit.margins("t")["estimate"], slopes.mean(), atol=1e-6)

    result.save(file := tmp_path / "model.pqlwcr")
    assert_allclose(pqlwcr.load(file).predict(NEW), result.predict(NEW))


def test_each_fold_learns_its_own_knots():
    data = DATA.assign(fold=DATA["g"] % 2)
    formula = "y ~ cc(t, 4, constraints='center') + x0 | g"
    options = {"method": "weighted", "select": "terms"}
    cv = pqlwcr.cross_validate(formula, data, folds="fold", n_jobs=1, **options)
    held_out = data["fold"] == 0
    alone = pqlwcr.fit(formula, data[~held_out], **options)
    assert_allclose(cv.predictions["predicted"][held_out], alone.predict(data[held_out]), atol=1e-9)
