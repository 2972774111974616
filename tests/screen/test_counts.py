"""Sequencing counts: logcounts(.), clr(.), and the warnings of depth."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pqlwcr
from pqlwcr import DataError, FormulaError, PqlwcrWarning
from pqlwcr._input.design.columns.variables import Rows
from pqlwcr._input.responses.counts import LogCounts, expected_logs
from pqlwcr._input.table.table import Table

IDS = np.arange(120) // 3
SAMPLES = pd.DataFrame({"id": IDS, "arm": IDS % 2, "site": np.array(["x", "y", "z"])[IDS % 3]})
IN_ARM = SAMPLES[["arm"]].to_numpy() == 1


def sparse_counts(depth=1.0, fall=1.0, width=100):
    """In arm 1 the samples have `depth` times the reads, and the first 15 taxa `fall`."""
    random = np.random.default_rng(0)
    logs = random.normal(1, 2, width) + 0.4 * random.normal(size=(40, width))[IDS]
    logs[:, :15] = 4 + 0.4 * random.normal(size=(40, 15))[IDS]
    means = np.exp(logs + 0.4 * random.normal(size=logs.shape) + random.normal(0, 0.3, (120, 1)))
    return random.poisson(
        means * np.where(IN_ARM, depth * np.where(np.arange(width) < 15, fall, 1), 1)
    )


def codes(caught):
    return [warning.message._diagnostic.code for warning in caught]


def test_the_integral_is_the_mean_over_all_rarefactions():
    counts, chances = np.array([0, 1, 2, 7, 60, 5000]), np.array([0.001, 0.3, 1])
    expected = [
        [stats.binom(k, p).pmf(np.arange(k + 1)) @ np.log1p(np.arange(k + 1)) for k in counts]
        for p in chances
    ]
    np.testing.assert_allclose(expected_logs(counts, chances), expected, atol=1e-5)


@pytest.mark.parametrize("p", [0.2, 1.5, 2])
def test_the_mean_of_a_poisson_count_s_transform_does_not_depend_on_its_depth(p):
    k = np.arange(200)
    mean = stats.poisson(6 / p).pmf(k) @ expected_logs(k, np.array([p]))[0]
    assert mean == pytest.approx(stats.poisson(6).pmf(k) @ np.log1p(k), abs=1e-5)


def test_large_counts_are_interpolated_and_shallow_samples_are_scaled_up():
    counts = np.tile([0, 3, 64, 65, 777, 123_456], (41, 1)).astype(float)
    sizes = np.r_[0.25, np.ones(20), np.linspace(2, 90, 20)]
    made = LogCounts(sizes, False, counts.max())(counts)
    exact = expected_logs(counts[0], 2 / sizes[1:]) / np.log(2)
    np.testing.assert_allclose(made[1:], exact, atol=5e-3)
    np.testing.assert_allclose(2 ** made[0] - 1, 4 * (2 ** made[1] - 1), rtol=1e-4)
    assert not made[:, 0].any()


def test_many_abundant_genes_give_the_medians_of_ratios():
    counts = np.random.default_rng(0).poisson(np.outer([100, 200, 400], np.ones(150))) * 1.0
    rows = Rows(Table(SAMPLES), np.arange(3))
    expected = np.median(counts / stats.gmean(counts), axis=1)
    sizes = LogCounts.of(lambda: np.split(counts, 3, axis=1), rows).sizes
    np.testing.assert_allclose(sizes, expected, rtol=1e-5)
    np.testing.assert_allclose(
        LogCounts.of(lambda: [counts[:, :99]], rows).sizes, counts[:, :99].sum(1)
    )


def test_depth_alone_fools_clr_and_its_remedy_works():
    counts = sparse_counts(depth=0.2)
    with pytest.warns(PqlwcrWarning, match=r"logcounts\(\.\)") as caught:
        assert len(pqlwcr.screen("clr(.) ~ arm | id", SAMPLES, counts).discoveries("arm")) > 10
    assert codes(caught) == ["sparse_log_ratios"]
    assert len(pqlwcr.screen("logcounts(.) ~ arm | id", SAMPLES, counts).discoveries("arm")) < 3


@pytest.mark.parametrize(("whole", "reads"), [(1, 300), (100, 3)])
def test_the_remedy_for_sparse_proportions_works(whole, reads):
    counts = sparse_counts(depth=0.5, fall=0.25)
    proportions = whole * counts / counts.sum(axis=1, keepdims=True)
    left = f"logcounts(round(. * {reads}))"
    with pytest.warns(PqlwcrWarning, match=re.escape(left)):
        pqlwcr.screen("clr(.) ~ arm | id", SAMPLES, proportions)
    found = pqlwcr.screen(f"{left} ~ arm | id", SAMPLES, proportions).discoveries("arm", 0.001)
    assert set(found) == set(range(15))


def test_fold_changes_are_in_base_2_and_measured_from_the_unchanged_taxa():
    found = pqlwcr.screen("logcounts(.) ~ arm | id", SAMPLES, sparse_counts(depth=0.5, fall=0.25))
    assert set(found.discoveries("arm", 0.001)) == set(range(15))
    estimates = found.tidy()["estimate"]
    assert estimates[:15].mean() == pytest.approx(-2, abs=0.15)
    assert estimates[15:].mean() == pytest.approx(0, abs=0.05)


@pytest.mark.filterwarnings("ignore:clr")
@pytest.mark.parametrize("left", ["logcounts(.)", "clr(.)"])
def test_no_reference_level_and_no_order_of_terms_changes_a_result(left):
    counts = sparse_counts(fall=0.25)
    first = pqlwcr.screen(f"{left} ~ site * arm | id", SAMPLES, counts)
    second = pqlwcr.screen(f"{left} ~ arm * relevel(site, 'z') | id", SAMPLES, counts)
    pairs = [
        (first.tidy("site:arm"), second.tidy("arm:relevel(site, 'z')")),
        (first.tidy("site"), second.tidy("relevel(site, 'z')")),
        (first.contrast("arm + `site[T.z]:arm`"), second.tidy("arm")),
    ]
    for one, other in pairs:
        np.testing.assert_allclose(one["p_value"], other["p_value"], rtol=1e-5)


def test_the_median_of_four_taxa_is_not_taken_as_known():
    """For the taxon furthest from it, the known median gave p < 0.025 in a fifth of the tables."""
    random = np.random.default_rng(0)
    samples = pd.DataFrame({"id": np.arange(60), "arm": np.arange(60) % 2})
    tables = np.exp(random.normal(size=(150, 60, 4)))
    found = [
        pqlwcr.screen("clr(.) ~ arm | id", samples, table).discoveries("arm") for table in tables
    ]
    assert np.mean([*map(bool, found)]) < 0.12


@pytest.mark.parametrize(
    ("change", "message", "left"),
    [
        (lambda c: c + 0.25, r"the value \d+.25.*Salmon", "logcounts(round(.))"),
        (lambda c: np.where(c, c, np.nan), "a missing one", "logcounts(ifelse(is.na(.), 0, .))"),
        (lambda c: c / c.sum(axis=1, keepdims=True), r"proportions.*round\(. \* \d+\)", None),
        (lambda c: np.log(c + 0.5), "the value -0.69.*logs already", None),
        (lambda c: c * (IDS != 7)[:, None], "3 have none, such as row 22", None),
    ],
)
def test_what_is_no_table_of_counts_is_refused(change, message, left):
    counts = sparse_counts(width=30)
    with pytest.raises(DataError, match=message) as caught:
        pqlwcr.screen("logcounts(.) ~ arm | id", SAMPLES, change(counts))
    if left:
        assert left in str(caught.value)
        mended = pqlwcr.screen(f"{left} ~ arm | id", SAMPLES, change(counts)).tidy()
        expected = pqlwcr.screen("logcounts(.) ~ arm | id", SAMPLES, counts).tidy()
        pd.testing.assert_frame_equal(mended, expected)


@pytest.mark.parametrize("left", ["I(2 * logcounts(.))", "logcounts(., 2)", "logcounts(scale(.))"])
def test_logcounts_stands_alone(left):
    with pytest.raises(FormulaError, match="in place of"):
        pqlwcr.screen(f"{left} ~ arm | id", SAMPLES, sparse_counts())


def test_logcounts_takes_no_offset():
    with pytest.raises(FormulaError, match="Leave out the offset"):
        pqlwcr.screen("logcounts(.) ~ arm + offset(id) | id", SAMPLES, sparse_counts())


@pytest.mark.parametrize(
    ("formula", "family"),
    [(". ~ arm + site", "poisson"), ("log1p(.) ~ 0 + factor(arm)", "gaussian")],
)
def test_counts_that_allow_for_no_depth_are_warned_of_where_it_matters(formula, family):
    with pytest.warns(PqlwcrWarning, match=r"arm.*logcounts\(\.\)") as caught:
        pqlwcr.screen(f"{formula} | id", SAMPLES, sparse_counts(depth=0.5), family)
    assert codes(caught) == ["depth"]
    assert "depth" not in repr(pqlwcr.screen(f"{formula} | id", SAMPLES, sparse_counts(), family))


@pytest.mark.parametrize("term", ["offset(log(reads))", "log(reads)"])
def test_a_formula_that_holds_the_depth_gets_no_warning(term):
    counts = sparse_counts(depth=0.5, width=30)
    samples = SAMPLES.assign(reads=counts.sum(axis=1))
    assert "depth" not in repr(pqlwcr.screen(f". ~ arm + {term} | id", samples, counts, "poisson"))
