"""Agreement with what the real R packages returned. These run without R."""

import numpy as np
import pytest
from record_r import GRID, NCVREG_CASES, PGEE_CASES, formula, recorded
from scipy import stats

import pqlwcr

DATA, FROM_R = recorded()


@pytest.mark.parametrize(("place", "case"), list(enumerate(PGEE_CASES)))
def test_pgee(place, case):
    ours = pqlwcr.pgee(formula(case["family"]), DATA, **case)
    np.testing.assert_allclose(ours.raw_params, FROM_R["pgee_params"][place], atol=1e-6)
    assert ours.correlation == pytest.approx(FROM_R["pgee_correlation"][place], abs=1e-6)
    # R's errors are too small by the root of the dispersion, where that is not 1.
    errors = np.array(FROM_R["pgee_bse"][place]) * ours.dispersion**0.5
    np.testing.assert_allclose(ours.bse.dropna(), errors[ours.bse.notna()], atol=1e-6)


@pytest.mark.parametrize("engine", ["numba", "numpy"])
@pytest.mark.parametrize(("place", "case"), list(enumerate(NCVREG_CASES)))
def test_ncvreg(place, case, engine):
    ours = pqlwcr.path(DATA.filter(regex="^x"), DATA["gaussian"], lam=GRID, engine=engine, **case)
    np.testing.assert_allclose(np.c_[ours.intercept, ours.coef], FROM_R["ncvreg"][place], atol=1e-5)


def test_rbin_on_the_same_latent_values():
    ours = pqlwcr.simulate.correlated_binary(DATA["x1"], DATA["id"], latent=DATA["latent"])
    assert ours.tolist() == FROM_R["rbin"]


def test_rbin_in_distribution():
    def p_value(rho):
        drawn = pqlwcr.simulate.correlated_binary(
            np.tile([0.5, -1.0], 20_000), np.repeat(np.arange(20_000), 2), rho
        )
        return stats.chi2_contingency(
            [np.bincount(drawn.reshape(-1, 2) @ [2, 1]), FROM_R["rbin_pairs"]]
        ).pvalue

    assert p_value(0.4) < 0.001 < p_value(0.5)
