"""Each statistic against its definition, worked by plain loops on a small table."""

import numpy as np
import pandas as pd
import pytest
from helpers import entry_pvalues, exit_pvalues
from scipy import stats

import pqlwcr
from pqlwcr._estimation import INDEPENDENCE
from pqlwcr._estimation.models.fitting import fit_columns
from pqlwcr._estimation.testing import scores
from pqlwcr._estimation.testing.partial import partial_effect
from pqlwcr._estimation.testing.residuals import Residuals
from pqlwcr._estimation.testing.wald import Sandwich
from pqlwcr._estimation.variances.sandwiches import ManclDeRouen, Plain, Satterthwaite
from pqlwcr._input import build_design
from pqlwcr._model.families import FAMILIES
from pqlwcr._selection.candidates import make_candidates
from pqlwcr._selection.weighted.steps import Steps
from pqlwcr._solver.problem import Groups

TABLE = pd.DataFrame(
    {
        "id": [1, 1, 2, 3, 3, 3, 4, 4, 5, 6, 6, 7, 7, 8, 9, 9, 10, 11, 11, 12],
        "a": [0, 2, 1, 3, 1, 4, 2, 0, 3, 1, 4, 0, 3, 2, 4, 1, 0, 2, 4, 3],
        "b": [1, 1, 0, 2, 2, 2, 0, 0, 1, 2, 2, 1, 1, 0, 0, 0, 2, 1, 1, 1],
        "c": [2, 0, 3, 1, 1, 0, 1, 2, 3, 3, 1, 0, 2, 0, 3, 1, 2, 3, 0, 1],
        "y": [1, 4, 2, 7, 3, 6, 2, 1, 6, 5, 9, 0, 4, 1, 7, 2, 3, 5, 5, 6],
    }
)
CLUSTERS = [list(rows) for rows in TABLE.groupby("id").indices.values()]
N, Y = len(CLUSTERS), TABLE["y"].to_numpy(float)
W = 1 / TABLE.groupby("id")["y"].transform("size").to_numpy()
DESIGN = build_design("y ~ a + b + c | id", TABLE, FAMILIES["gaussian"])


def columns(names, intercept=True):
    return TABLE.assign(one=1.0)[["one"] * intercept + list(names)].to_numpy(float)


def product(x, z, weights, rows=range(len(Y))):  # noqa: B008
    return sum(weights[j] * np.outer(x[j], z[j]) for j in rows)


def glm(x, family="gaussian"):
    """Return the coefficients, the weighted residuals, and each row's information."""
    beta = np.zeros(x.shape[1])
    for _ in range(60):
        mean = np.exp(x @ beta) if family == "poisson" else x @ beta
        h = W * (mean if family == "poisson" else 1)
        beta = beta + np.linalg.solve(product(x, x, h), x.T @ (W * (Y - mean)))
    return beta, W * (Y - mean), h


def partialled(own, given, h):
    return own - given @ np.linalg.solve(product(given, given, h), product(given, own, h))


def cluster_scores(x, residuals):
    return np.array([sum(x[j] * residuals[j] for j in rows) for rows in CLUSTERS])


def score_test(tested, given, family="gaussian"):
    x, d = columns(given), len(tested)
    _, residuals, h = glm(x, family)
    u = cluster_scores(partialled(columns(tested, False), x, h), residuals)
    inverse = np.linalg.inv(sum(np.outer(own, own) for own in u))
    means = [sum(h[j] * x[j] for j in rows) / np.sqrt(sum(h[rows])) for rows in CLUSTERS]
    taken = sum(mean @ np.linalg.solve(product(x, x, h), mean) for mean in means)
    t = sum(u) @ inverse @ sum(u) * (1 - taken / (N if d > 1 else 2 * N))
    kappa = sum((own @ inverse @ own) ** 2 for own in u) / (d * (d + 2))
    return stats.chi2.sf(t * (1 + t * kappa / 2), d)


def estimate(names, family="gaussian"):
    return fit_columns(
        DESIGN, FAMILIES[family], INDEPENDENCE, np.array(["abc".index(n) for n in names], int)
    )


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_entry(family):
    fitted, rest = estimate("a", family), np.array([1, 2])
    each = entry_pvalues(fitted, Groups.of(np.array([1, 1])), rest)
    assert each == pytest.approx([score_test(name, "a", family) for name in "bc"])
    both = entry_pvalues(fitted, Groups.of(np.array([2])), rest)
    assert both == pytest.approx([score_test("bc", "a", family)])


def test_exit():
    found = exit_pvalues(estimate("abc"), Groups.of(np.array([1, 2])))
    assert found == pytest.approx([score_test("a", "bc"), score_test("bc", "a")])


def test_the_rough_ranking_is_the_uncorrected_statistic():
    _, residuals, h = glm(columns("a"))
    u = cluster_scores(partialled(columns("bc", False), columns("a"), h), residuals)
    ones = np.ones(3, int)
    expected = [1, *stats.chi2.sf(sum(u) ** 2 / sum(u**2), 1)]
    assert scores.rough_pvalues(estimate("a"), Groups.of(ones), ones) == pytest.approx(expected)


@pytest.mark.parametrize("correction", [False, True])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_sandwich(family, correction):
    x = columns("ab")
    beta, residuals, h = glm(x, family)
    expected = 0
    for rows, u in zip(CLUSTERS, cluster_scores(x, residuals), strict=True):
        part = np.linalg.solve(product(x, x, h) - correction * product(x, x, h, rows), u)
        expected += np.outer(part, part)
    assert estimate("ab", family).params == pytest.approx(beta)
    assert Sandwich(
        estimate("ab", family), ManclDeRouen() if correction else Plain()
    ).covariance == pytest.approx(expected)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize(("tested", "base"), [("a", "b"), ("a", "ab"), ("ac", ""), ("ac", "ac")])
def test_partial_effect(tested, base, family):
    others, d = [name for name in "abc" if name not in tested], len(tested)
    beta, residuals, h = glm(columns([*others, *tested]), family)
    tilde = partialled(columns(tested, False), columns(others), h)
    total, covariance, spread = product(tilde, tilde, h), 0, 0
    for rows, u in zip(CLUSTERS, cluster_scores(tilde, residuals), strict=True):
        own = product(tilde, tilde, h, rows)
        part, share = np.linalg.solve(total - own, u), np.linalg.solve(total, own)
        covariance += np.outer(part, part) * N / (N - 4)
        spread += np.trace(share) ** 2 + np.trace(share @ share)

    beyond = Residuals(estimate(base, family))
    released = beyond.release(np.array([1 + base.index(n) for n in tested if n in base], int))
    own, controls = (np.array(["abc".index(n) for n in names]) for names in (tested, others))
    regression = beyond.one_step(own, controls, released)[0]
    found = partial_effect(
        regression if family == "gaussian" else regression.in_full(), Satterthwaite()
    )
    assert found.loadings @ found.slopes == pytest.approx(beta[-d:])
    assert found.errors == pytest.approx(np.sqrt(np.diag(covariance)))
    assert found.statistic == pytest.approx(beta[-d:] @ np.linalg.solve(covariance, beta[-d:]))
    satterthwaite = min(N - 4, d * (d + 1) / spread)
    assert found.df == pytest.approx(satterthwaite) if d == 1 else found.df <= satterthwaite + 1e-9


@pytest.mark.parametrize("fdr", [0.001, 0.02, 0.1, 0.5])
def test_forward_steps(fdr):
    level, chosen = 0.8 * fdr / 3, []
    while rest := [name for name in "abc" if name not in chosen]:
        best = min(rest, key=lambda name: score_test(name, chosen))
        if score_test(best, chosen) >= level * (len(chosen) + 1):
            break
        chosen.append(best)
    steps = Steps(make_candidates(DESIGN, N), FAMILIES["gaussian"], INDEPENDENCE, fdr)
    steps.forward()
    assert ["abc"[term] for term in steps.terms] == chosen


@pytest.mark.parametrize("fdr", [0.001, 0.01, 0.02, 0.1, 0.5])
def test_backward_steps(fdr):
    level, chosen = 0.8 * fdr / 3, list("abc")

    def given_the_rest(names):
        return {name: score_test(name, [n for n in names if n != name]) for name in names}

    def fails(name, is_paired):
        k, own = len(chosen), given_the_rest(chosen)[name]
        if own >= k * level or not is_paired or k == 1:
            return own >= k * level
        weakest = max(given_the_rest([n for n in chosen if n != name]).values())
        needed = stats.chi2.isf([k * level, (k - 1) * level], 1)
        return sum(stats.chi2.isf([own, weakest], 1)) < sum(needed)

    while failing := [
        name
        for rank, name in enumerate(sorted(chosen, key=given_the_rest(chosen).get, reverse=True))
        if fails(name, rank < 2)
    ]:
        chosen.remove(failing[0])
    steps = Steps(make_candidates(DESIGN, N), FAMILIES["gaussian"], INDEPENDENCE, fdr)
    steps.start_from([0, 1, 2])
    steps.backward()
    assert ["abc"[term] for term in steps.terms] == chosen


def test_the_size_test():
    x, parts, betas = columns("a"), [], []
    for weights in (W, np.ones(len(Y))):
        total = product(x, x, weights)
        betas.append(np.linalg.solve(total, x.T @ (weights * Y)))
        u = cluster_scores(x, weights * (Y - x @ betas[-1]))
        others = [total - product(x, x, weights, rows) for rows in CLUSTERS]
        parts.append(np.array(list(map(np.linalg.solve, others, u))))
    gap, spread = betas[0] - betas[1], parts[0] - parts[1]
    test = pqlwcr.fit("y ~ a | id", TABLE, unpenalized="a", n_resamples=5).ics_test()
    assert test.statistic == pytest.approx(gap @ np.linalg.solve(spread.T @ spread, gap))
