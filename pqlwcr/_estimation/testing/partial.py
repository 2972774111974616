"""The partial effect of a term: its estimate given other columns, with an error and a test."""

import numpy as np
from scipy import special

from ..._common import Floats
from ..._model import is_least_squares
from ..models.dispersion import variance_components
from ..models.interface import Estimate
from .findings import Partial, ScoreTests, Verdict
from .regression import Regression
from .scores import joint_pvalue

LEAST_DF = 3
_RARE = 0.25
"""A term is rare if its degrees of freedom are below this share of the clusters."""

_DOUBT = 3
"""Wald's p-value is in doubt if the score test's is this many times as large, and over 0.001."""


def partial_effect(regression: Regression) -> Partial:
    """Return the estimate with its sandwich, Σ e_i e_i′ · n / (n - k), for k columns in all.

    Cluster i has the share L_i = I_i(x̃, x̃) of the information, and e_i = (1 - L_i)⁻¹ u_i sets its
    score against the other clusters alone.
    """
    equations, tilde, d = regression.equations, regression.tilde, len(regression.slopes)
    shares = np.stack([equations.cluster_information(tilde, tilde[:, [j]]) for j in range(d)], 2)
    u = at_fit = regression.scores()
    turn, n_sound = _sound_directions(shares)
    shares, u = turn[:n_sound] @ shares @ turn[:n_sound].T, u @ turn[:n_sound].T
    n, spare = len(u), len(u) - regression.n_others - d
    df = min(spare, _degrees_of_freedom(shares))
    if df - n_sound + 1 < LEAST_DF:
        return Partial.lacking(d, Verdict.FEW_CLUSTERS)
    rest = np.eye(n_sound) - shares
    e = u / rest[:, 0] if n_sound == 1 else np.linalg.solve(rest, u[..., None])[..., 0]
    wald = Partial(regression.loadings @ turn.T, turn @ regression.slopes, e.T @ e * n / spare, df)
    if is_least_squares(equations.family):
        return _with_pooled_test(wald, regression, turn) if df < _RARE * n else wald
    tests = tuple(column_test(regression, at_fit, own) for own in regression.loadings)
    if d == 1:
        return wald._replace(score_pvalue=np.nan_to_num(tests[0].pvalues), score_tests=tests)
    pvalue = joint_pvalue(regression.null_scores(turn[:n_sound].T), regression.n_others)
    return wald._replace(score_pvalue=pvalue, score_tests=tests)


def _with_pooled_test(wald: Partial, regression: Regression, turn: Floats) -> Partial:
    """Add a test whose variance comes from all clusters, for a term that few of them hold.

    The sandwich is too small whenever those few happen to be alike. The slopes are a′y with
    a = Hx̃, and so have the covariance σ_u² Σ_i (Σ_j a_ij)(Σ_j a_ij)′ + σ_e² a′a if all clusters
    share the variances σ_u² between and σ_e² within them.
    """
    equations, d = regression.equations, len(wald.covariance)
    design, a = equations.design, equations.information(regression.tilde @ turn.T)
    var_u, var_e = variance_components(design, design.y - equations.eta - regression.move)
    sums = design.cluster_sums(a)
    covariance = var_u * sums.T @ sums + var_e * a.T @ a
    variances = np.sum(wald.loadings @ covariance * wald.loadings, axis=1)
    tests = tuple(map(ScoreTests.normal, wald.loadings @ wald.slopes, variances))
    statistic = wald._replace(covariance=covariance[:d, :d]).statistic
    return wald._replace(score_pvalue=special.chdtrc(d, statistic), score_tests=tests)


def column_test(regression: Regression, at_fit: Floats, loadings: Floats) -> ScoreTests:
    """Return the score test of the coefficient `loadings @ slopes`, given the term's others."""
    direction = loadings / abs(loadings).max()
    direction /= np.linalg.norm(direction)
    null = regression.null_scores(direction[:, None])[:, 0]
    k = regression.n_others + len(loadings) - 1
    return ScoreTests.of(float(loadings @ regression.slopes), at_fit @ direction, null, k)


def _degrees_of_freedom(shares: Floats) -> float:
    """Return Satterthwaite's d(d + 1) / Σ (tr(L_i)² + tr(L_i²)), which for one column is 1 / ΣL².

    There are fewer where a few clusters hold most of one direction, as a level's.
    """
    d, traces = shares.shape[1], np.einsum("ijj->i", shares)
    overall = float(d * (d + 1) / (traces @ traces + np.sum(shares**2)))
    return overall if d == 1 else min(overall, _weakest(shares)[1] + d - 1)


def _weakest(shares: Floats) -> tuple[Floats, float]:
    """Return directions, of which the last is that in which one cluster holds the most, and the
    degrees of freedom of that one."""
    heaviest = np.einsum("ijk,ijk->i", shares, shares).argmax()
    directions = np.linalg.eigh(shares[heaviest])[1].T
    return directions, 1 / float(np.sum((shares @ directions[-1] @ directions[-1]) ** 2))


def _sound_directions(shares: Floats) -> tuple[Floats, int]:
    """Turn a term's directions so that those of a rare level or a lone end of a spline come last.
    Return the turn, and the number of the others."""
    turn, n_sound = np.eye(shares.shape[1]), shares.shape[1]
    while n_sound > 1:
        directions, df = _weakest(turn[:n_sound] @ shares @ turn[:n_sound].T)
        if df >= LEAST_DF:
            break
        turn[:n_sound], n_sound = directions @ turn[:n_sound], n_sound - 1
    return turn, n_sound


def doubtful(estimate: Estimate, covariance: Floats) -> list[int]:
    """Return the places of the columns whose Wald test is significant beyond their score test.

    That takes scores that a few clusters dominate, outside least squares. `covariance` is that of
    the estimate's `params`.
    """
    equations, found = estimate.equations, []
    if is_least_squares(equations.family):
        return []
    with np.errstate(all="ignore"):
        wald = special.chdtrc(1, estimate.params**2 / np.diag(covariance)[: len(estimate.beta)])
    for place in range(equations.design.spec.intercept, len(wald)):
        if wald[place] < 0.05:
            regression = Regression.of(estimate, np.array([place]))
            score = column_test(regression, regression.scores(), np.ones(1)).pvalues
            found += [place] * bool(score > max(_DOUBT * wald[place], 0.001))
    return found
