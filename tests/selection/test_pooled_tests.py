"""With imputed data sets, every test counts the variance between them."""

import numpy as np
import pytest
from advice import visits
from helpers import weighted

DATA = visits(60).query("t <= 90 + 90 * site")
M = 5


def imputed(column):
    """Return data sets that disagree on half of a column's values."""
    random = np.random.default_rng(1)
    draws = random.standard_normal((M, len(DATA))) * (DATA.index % 2).to_numpy()
    return [DATA.assign(**{column: DATA[column] + draw}) for draw in draws]


def test_a_comparison_follows_rubins_rules():
    sets = imputed("y")
    tests = [weighted("y ~ x - 1 | id", own, unpenalized="x").ics_test() for own in sets]
    gaps = np.array([-np.diff(test.estimates).item() for test in tests])
    within = np.mean(gaps**2 / [test.statistic for test in tests])
    pooled = weighted("y ~ x - 1 | id", sets, unpenalized="x").ics_test()
    expected = gaps.mean() ** 2 / (within + (1 + 1 / M) * gaps.var(ddof=1))
    assert pooled.statistic == pytest.approx(expected)


def statistics(result):
    if result.family.name == "gaussian":
        return np.array([result.ics_test().statistic, result.within_test().statistic])
    return result.proportional_test()["statistic"].to_numpy()


@pytest.mark.parametrize(
    ("response", "family"), [("y", None), ("Surv(days, event)", None), ("grade", "ordinal")]
)
def test_copies_change_nothing_and_disagreement_weakens_a_test(response, family):
    def fitted(data):
        return weighted(f"{response} ~ x | id", data, family, unpenalized="x")

    np.testing.assert_allclose(statistics(fitted([DATA] * 3)), statistics(fitted(DATA)))
    sets = imputed("x")
    each = np.mean([statistics(fitted(own)) for own in sets], axis=0)
    assert (statistics(fitted(sets)) < each).all()


@pytest.mark.parametrize("variance", ["sandwich", "moderated"])
def test_alternatives_are_less_sure(variance):
    sets = [own.assign(z=own["x"] + 0.15 * own["z"]) for own in imputed("y")]
    mean = sets[0].assign(y=np.mean([own["y"] for own in sets], axis=0))

    def surest(data):
        result = weighted("y ~ x + z | id", data, variance=variance, max_terms=1)
        return result.alternatives()["probability"].max()

    assert surest([mean] * M) == pytest.approx(surest(mean), abs=0.005)
    assert surest(sets) < surest(mean) - 0.01
