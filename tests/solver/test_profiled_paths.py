"""Paths for survival times and grades: their stationarity conditions, and the two engines."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import KINDS, problem_of, samples_of

import pqlwcr
from pqlwcr._model.likelihood import likelihood
from pqlwcr._model.penalties import resolve_penalty
from pqlwcr._selection.resampling.tuning import Criterion, with_criterion
from pqlwcr._solver.convergence import require_most
from pqlwcr._solver.engines import fit_resamples, fit_rows, whole_path
from pqlwcr._solver.problem import End, Groups

ENGINES = ["numba", "numpy"]


def by_both(problem, samples):
    fast, plain = (fit_resamples(problem, samples, engine, 1, False) for engine in ENGINES)
    for name in ("ends", "peak", "sizes", "intercept"):
        assert_array_equal(getattr(fast, name), getattr(plain, name))
    assert_allclose(fast.dense(problem.x.shape[1]), plain.dense(problem.x.shape[1]), atol=1e-6)
    assert_allclose(fast.deviance, plain.deviance, rtol=1e-7)
    assert not fast.intercept[fast.succeeded].any()
    return fast


def worst_violation(problem, rows, fits):
    x = problem.x[rows]
    groups = problem.groups
    w = problem.weights[rows] / problem.weights[rows].sum()
    model = likelihood(
        problem.family, problem.y[rows], w, problem.periods and problem.periods.take(rows)
    )
    scale = np.where(groups.expand(groups.widths == 1), np.sqrt(w @ (x - w @ x) ** 2), 1)
    worst = 0
    for lam, coef in zip(fits.lam, fits.dense(x.shape[1]), strict=True):
        score = model.at(x @ coef + problem.offset[rows]).scores @ x / scale
        beta = coef * scale
        size = groups.norms(beta)
        slope = problem.penalty.slope(size, lam * np.minimum(problem.factors, 1e99))
        push = groups.expand(slope / np.where(size > 0, size, 1)) * beta
        worst = max(worst, (groups.norms(score - push) - np.where(size == 0, slope, 0)).max())
    return worst


@pytest.mark.parametrize("penalty", ["scad", "mcp", "lasso"])
@pytest.mark.parametrize("kind", KINDS)
def test_both_engines_reach_the_same_stationary_points(kind, penalty):
    problem = replace(
        problem_of(kind, 150, 10),
        penalty=resolve_penalty(penalty),
        groups=Groups.of(np.array([1, 2, 1, 1, 3, 1, 1])),
        factors=np.array([1, 1.4, 0, 2, 1.7, np.inf, 0.5]),
        max_terms=4,
    )
    samples = samples_of(150, [110, 150])
    for rows, path in zip(samples, by_both(problem, samples).split(), strict=True):
        assert len(path.lam) > 5
        assert worst_violation(problem, rows[rows >= 0], path) < 1e-7


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n", "p"), [(1200, 30), (90, 200)])
def test_tuned_paths_that_end_early(kind, n, p):
    problem = with_criterion(replace(problem_of(kind, n, p), max_terms=18), n, Criterion(1.0), True)
    samples = samples_of(n, [n, n - 10])
    best = by_both(problem, samples).within(18)
    assert best.dense(p)[0, 0]


@pytest.mark.parametrize("kind", ["start", "ordinal"])
def test_a_pickled_problem_gives_the_same_fits_on_two_threads(kind):
    problem = problem_of(kind, 60, 4)
    samples = samples_of(60, [60, 50, 40, 55])
    here = fit_resamples(problem, samples, "numba", 1, False)
    there = fit_resamples(pickle.loads(pickle.dumps(problem)), samples, "numba", 2, False)
    assert_array_equal(there.values, here.values)


@pytest.mark.parametrize("kind", KINDS)
def test_resamples_that_lack_an_outcome(kind):
    problem = replace(problem_of(kind, 200, 3), lam=np.array([0.05]))
    keeps = [problem.y == 0, problem.y != 2, problem.y > 0, problem.y == 0]
    samples = np.array([np.sort(np.where(keep, np.arange(200), -1))[::-1] for keep in keeps])
    fits = by_both(problem, samples)
    assert fits.ends.tolist() == [End.ONE_OUTCOME, 0, 0, End.ONE_OUTCOME]
    assert fits.succeeded.tolist() == [False, True, True, False]
    with pytest.raises(pqlwcr.DataError, match=r"one outcome only\. Events, or .* categories"):
        require_most(fits.take(~fits.succeeded))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("complete", [True, False])
def test_separation_ends_the_path(engine, kind, complete):
    problem = problem_of(kind, 80, 3)
    if complete:  # the column puts all rows in order
        problem.x[:, 0] = problem.y if kind == "ordinal" else problem.y / 2 - problem.periods.stop
    else:
        problem.x[:, 0] = (problem.y == 0) * (np.arange(80) % 2)
    with pytest.warns(pqlwcr.PqlwcrWarning, match="The path ends .* separation"):
        assert len(whole_path(replace(problem, lam=np.array([5.0, 0])), engine).lam) == 1


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("factor", [0, 1])
def test_a_column_that_the_strata_explain_stays_zero(engine, factor):
    problem = replace(problem_of("strata", 90, 4), factors=np.array([1.0, 1, 1, factor]))
    problem.x[:, 3] = problem.periods.strata
    path = fit_rows(problem, np.arange(90), engine)
    assert len(path.lam) == 100
    assert not path.dense(4)[:, 3].any()


@pytest.mark.parametrize("engine", ENGINES)
def test_a_censored_row_whose_risk_underflows_counts_for_nothing(engine):
    problem = replace(problem_of("cox", 90, 3), lam=np.zeros(1), penalty=resolve_penalty("lasso"))
    problem.x[0, 0] = -9999
    problem.y[0] = 0
    whole, rest = (fit_rows(problem, np.arange(first, 90), engine) for first in (0, 1))
    assert_allclose(whole.dense(3), rest.dense(3), atol=1e-5, equal_nan=False)


@pytest.mark.parametrize("engine", ENGINES)
def test_two_grades_are_logistic_regression(engine):
    problem = problem_of("ordinal", 120, 5)
    x = problem.x
    y = problem.y > 1
    options = {"weights": problem.weights, "max_terms": 4}
    graded = pqlwcr.path(x, 3 + 4 * y, "ordinal", engine=engine, **options)
    binary = pqlwcr.path(x, y, "binomial", **options)
    assert_allclose(graded.coef, binary.coef, atol=1e-6)
    assert_allclose(graded.deviance, binary.deviance, rtol=1e-7)


def test_cutpoints_settle_on_many_equal_rows():
    x = np.arange(200_000)[:, None] % 2
    y = np.random.default_rng(0).binomial(3, 0.3 + 0.2 * x[:, 0])
    fast, plain = (pqlwcr.path(x, y, "ordinal", lam=1.0, engine=e).deviance for e in ENGINES)
    counts = np.bincount(y)
    assert_allclose([*fast, *plain], -2 * counts @ np.log(counts / len(y)))


@pytest.mark.parametrize(
    ("family", "y", "message"),
    [
        ("cox", [1, 2, 3], r"needs the columns \(time, event\)"),
        ("cox", [[1], [2], [3]], r"needs the columns \(time, event\)"),
        ("cox", [[1, 1], [2, 2], [3, 1]], "event that is not 0 or 1 at position 1"),
        ("cox", [[1, 1], [2, 0], [-3, 1]], "negative time at position 2"),
        ("cox", [[0, 1, 1], [2, 2, 0], [0, 3, 1]], "not before its stop at position 1"),
        ("cox", [[1, 0], [2, 0], [3, 0]], "no event"),
        ("ordinal", [1, 2.5, 3], "no whole number at position 1"),
        ("ordinal", [2, 2, 2], "one category"),
    ],
)
def test_bad_responses(family, y, message):
    with pytest.raises(pqlwcr.DataError, match=message):
        pqlwcr.path([[1], [3], [2]], y, family)
