"""The solver against its stationarity conditions, statsmodels, closed forms and its twin."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import MODELS, arrays
from hypothesis import given
from hypothesis import strategies as st

import pqlwcr

PENALTIES = ["scad", "mcp", "lasso"]
ENGINES = ["numba", "numpy"]


def reference_family(family, link):
    links = sm.families.links
    made = {
        "identity": links.Identity,
        "log": links.Log,
        "logit": links.Logit,
        "probit": links.Probit,
        "cloglog": links.CLogLog,
    }
    kinds = {"gaussian": "Gaussian", "binomial": "Binomial", "poisson": "Poisson", "gamma": "Gamma"}
    return getattr(sm.families, kinds[family.removeprefix("quasi")])(made[link](), check_link=False)


def slope(penalty, size, lam):
    """The penalties' derivatives, as the paper and Zhang (2010) give them."""
    if penalty == "scad":
        return np.where(size <= lam, lam, np.maximum(3.7 * lam - size, 0) / 2.7)
    return np.maximum(lam - size / 3, 0) if penalty == "mcp" else np.full_like(size, lam)


def worst_violation(path, x, y, model, penalty, offset=0.0, free=(), intercept=True, scale=True):
    family = reference_family(*model)
    centred = x - x.mean(axis=0) if intercept else x
    spread = np.sqrt((centred**2).mean(axis=0)) if scale else 1.0
    worst = 0.0
    for lam, level, coef in zip(path.lam, path.intercept, path.coef, strict=True):
        eta = level + x @ coef + offset
        mean = family.link.inverse(eta)
        rows = (y - mean) * family.link.inverse_deriv(eta) / family.variance(mean)
        score = rows @ centred / spread / len(y)
        beta = coef * spread
        bound = np.where(np.isin(np.arange(len(beta)), free), 0, slope(penalty, abs(beta), lam))
        errors = np.where(beta == 0, abs(score) - bound, abs(score - bound * np.sign(beta)))
        worst = max(worst, errors.max(), abs(rows.mean()) if intercept else 0)
    return worst


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("model", MODELS)
def test_both_engines_reach_the_same_stationary_points(model, penalty):
    x, y = arrays(*model, n=250)
    fast, plain = (
        pqlwcr.path(x, y, model[0], link=model[1], penalty=penalty, engine=e) for e in ENGINES
    )
    assert len(fast.lam) == 100
    assert not fast.coef[0].any()
    assert fast.coef[1].any()
    for path in (fast, plain):
        assert worst_violation(path, x, y, model, penalty) < 1e-7
    np.testing.assert_allclose(fast.coef, plain.coef, atol=1e-6)
    np.testing.assert_allclose(fast.deviance, plain.deviance, rtol=1e-7)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("model", MODELS)
def test_lambda_zero_is_the_glm(model, engine):
    x, y = arrays(*model, n=250)
    offset = np.linspace(0, 0.05, len(y))
    with warnings.catch_warnings(action="ignore"):
        glm = sm.GLM(y, sm.add_constant(x), reference_family(*model), offset=offset).fit(
            tol=1e-12, tol_criterion="params", maxiter=500
        )
    path = pqlwcr.path(x, y, model[0], link=model[1], lam=0, offset=offset, engine=engine)
    np.testing.assert_allclose(np.r_[path.intercept, path.coef[0]], glm.params, atol=1e-6)
    assert path.deviance[0] == pytest.approx(glm.deviance, rel=1e-8)


@given(
    model=st.sampled_from(
        [("gaussian", "identity"), ("binomial", "logit"), ("poisson", "log"), ("gamma", "log")]
    ),
    penalty=st.sampled_from(PENALTIES),
    n=st.integers(60, 120),
    p=st.sampled_from([3, 20, 300]),
    seed=st.integers(0, 1000),
    intercept=st.booleans(),
    standardize=st.booleans(),
    free=st.sampled_from([(), (2,)]),
)
@pytest.mark.slow
def test_options_and_wide_data(model, penalty, n, p, seed, intercept, standardize, free):
    x, y = arrays(*model, n=n, p=p, seed=seed)
    offset = np.linspace(-0.2, 0.2, n)
    options = {
        "penalty": penalty,
        "intercept": intercept,
        "standardize": standardize,
        "unpenalized": free,
    }
    fast, plain = (
        pqlwcr.path(x, y, model[0], **options, offset=offset, max_terms=8, engine=e)
        for e in ENGINES
    )
    assert worst_violation(fast, x, y, model, penalty, offset, free, intercept, standardize) < 1e-6
    assert np.count_nonzero(fast.coef, axis=1).max() <= 8 + len(free)
    np.testing.assert_allclose(fast.coef, plain.coef, atol=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
def test_orthonormal_columns_give_the_scad_threshold(engine):
    raw = np.random.default_rng(1).standard_normal((40, 5))
    x = np.linalg.qr(raw - raw.mean(axis=0))[0] * np.sqrt(40)
    path = pqlwcr.path(x, x @ [0.5, -1.5, 3.0, -5.0, 0], lam=1, engine=engine)
    np.testing.assert_allclose(path.coef[0], [0, -0.5, (2.7 * 3 - 3.7) / 1.7, -5, 0], atol=1e-9)


@pytest.mark.parametrize("engine", ENGINES)
def test_nearly_collinear_columns_still_reach_least_squares(engine):
    t = np.linspace(10, 12, 80)
    x = np.c_[t, t**2, t**3]
    y = np.sin(3 * t)
    expected = np.linalg.lstsq(sm.add_constant(x), y)[0][1:]
    np.testing.assert_allclose(pqlwcr.path(x, y, lam=0, engine=engine).coef[0], expected, rtol=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
def test_huge_counts_with_a_wide_offset(engine):
    random = np.random.default_rng(3)
    x = random.standard_normal((100, 3))
    offset = random.normal(8, 4, 100)
    y = random.poisson(np.exp(offset + 0.3 * x[:, 0]))
    glm = sm.GLM(y, sm.add_constant(x), sm.families.Poisson(), offset=offset).fit()
    path = pqlwcr.path(x, y, "poisson", offset=offset, engine=engine, penalty="lasso", lam=0)
    np.testing.assert_allclose(path.coef[0], glm.params[1:], atol=1e-7)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("model", [MODELS[0], MODELS[2], MODELS[3], MODELS[8]])
def test_whole_weights_are_repeated_rows_at_any_scale(model, engine):
    x, y = arrays(*model, p=40)
    times = np.arange(len(y)) % 4 + 1
    options = {"link": model[1], "max_terms": 9, "engine": engine}
    weighted = pqlwcr.path(x, y, model[0], weights=1e-6 * times, **options)
    repeated = pqlwcr.path(x.repeat(times, axis=0), y.repeat(times), model[0], **options)
    np.testing.assert_allclose(weighted.coef, repeated.coef, atol=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_negative_binomial_matches_statsmodels(engine):
    x, y = arrays("poisson", "log")
    glm = sm.GLM(y, sm.add_constant(x), sm.families.NegativeBinomial(alpha=0.4)).fit(tol=1e-13)
    path = pqlwcr.path(x, y, "negative_binomial", theta=2.5, lam=0, engine=engine)
    np.testing.assert_allclose(path.coef[0], glm.params[1:], atol=1e-6)
    assert path.deviance[0] == pytest.approx(glm.deviance, rel=1e-8)


@pytest.mark.parametrize("model", [MODELS[0], MODELS[2], MODELS[8]])
def test_many_rows_keep_their_curvature_and_are_screened_without_a_copy(model, monkeypatch):
    x, y = arrays(*model, n=1500, p=70)
    x += 1e4
    copied, plain = (pqlwcr.path(x, y, model[0], max_terms=15, engine=e) for e in ENGINES)
    monkeypatch.setattr("pqlwcr._solver.compiled.records._COPIED_CELLS", 0)
    assert worst_violation(copied, x, y, model, "scad") < 1e-7
    np.testing.assert_allclose(copied.coef, plain.coef, atol=1e-6)
    uncopied = pqlwcr.path(x, y, model[0], max_terms=15)
    np.testing.assert_allclose(uncopied.coef, copied.coef, atol=1e-9)


def test_many_active_columns_outgrow_the_first_workspace():
    random = np.random.default_rng(2)
    x = random.standard_normal((500, 330))
    y = x.sum(axis=1) + random.standard_normal(500)
    expected = np.linalg.lstsq(sm.add_constant(x), y)[0][1:]
    np.testing.assert_allclose(pqlwcr.path(x, y, lam=0).coef[0], expected, atol=1e-7)


def test_a_single_lambda_is_the_same_point_as_on_the_default_path():
    x, y = arrays("binomial", "logit", p=60)
    whole = pqlwcr.path(x, y, "binomial", max_terms=12)
    np.testing.assert_allclose(
        pqlwcr.path(x, y, "binomial", lam=whole.lam[-1]).coef[0], whole.coef[-1], atol=1e-6
    )


def test_own_variance_and_link_match_statsmodels():
    x, y = arrays("poisson", "log")
    root = pqlwcr.Link("sqrt", np.sqrt, np.square, lambda eta: 2 * eta)
    own = pqlwcr.Family("tweedie", lambda mean: mean**1.5, root, bounds=(0, np.inf))
    tweedie = sm.families.Tweedie(sm.families.links.Sqrt(), var_power=1.5, check_link=False)
    with warnings.catch_warnings(action="ignore"):
        glm = sm.GLM(y, sm.add_constant(x), tweedie).fit(tol=1e-13, tol_criterion="params")
    path = pqlwcr.path(x, y, own, lam=0)
    assert (y == 0).any()
    np.testing.assert_allclose(path.coef[0], glm.params[1:], atol=1e-6)
    assert path.deviance[0] == pytest.approx(glm.deviance, rel=1e-5)


def test_an_own_family_is_not_mistaken_for_the_builtin_of_its_name():
    x, y = arrays("gamma", "log")
    impostor = pqlwcr.Family("gaussian", np.square, "log", bounds=(0, np.inf))
    np.testing.assert_allclose(
        pqlwcr.path(x, y, impostor).coef, pqlwcr.path(x, y, "gamma").coef, atol=1e-6
    )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize("complete", [True, False])
def test_separation_ends_the_path(engine, link, complete):
    x, y = arrays("binomial", "logit")
    x[:, 0] = y + np.linspace(0, 0.5, len(y)) if complete else y * (np.arange(len(y)) % 4 == 0)
    with pytest.raises(pqlwcr.DataError, match=r"separation|converge"):
        pqlwcr.path(x, y, "binomial", link=link, lam=0, engine=engine)
    with pytest.warns(pqlwcr.PqlwcrWarning, match="The path ends"):
        assert len(pqlwcr.path(x, y, "binomial", link=link, lam=[2, 0], engine=engine).lam) == 1


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        ([[1], [np.nan]], [1, 2], {}, "missing or infinite value at position 1"),
        ([1, 2], [1, 2], {}, "2 axes"),
        ([[1], [2]], [1, 2, 3], {}, "y has 3 values"),
        ([["a"], ["b"]], [1, 2], {}, "real numbers"),
        ([[1], [2]], [0, 3], {"family": "binomial"}, "from 0 to 1"),
        ([[1], [2]], [0, 0], {"family": "poisson"}, "one outcome"),
        ([[1], [2]], [1, 2], {"weights": [1, 0]}, "positive number for each"),
        ([[1], [2]], [1, 2], {"family": "negative_binomial"}, "Only pqlwcr.fit estimates"),
        ([[1], [2]], [1, 2], {"unpenalized": [1]}, "columns 0 to 0"),
    ],
)
def test_bad_arrays(x, y, options, message):
    with pytest.raises(pqlwcr.PqlwcrError, match=message):
        pqlwcr.path(x, y, **options)
