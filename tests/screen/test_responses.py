"""Responses as people keep them, and those that cannot be fitted."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pqlwcr
from pqlwcr import ArgumentError, DataError, FormulaError

FORMULA = "log1p(.) ~ week * arm | id"


def shuffled(frame):
    return frame.sample(frac=1, random_state=0)


def annotated(samples, counts):
    names = {"obs_names": counts.index, "var_names": counts.columns}
    return SimpleNamespace(X=sparse.csr_array(counts), obs=samples.loc[counts.index], **names)


def as_column(frame, name):
    return frame.rename_axis(name).reset_index()


def numbered(frame):
    return frame.rename(index=lambda name: 1000 + int(name[1:]))


FORMS = {
    "shuffled": lambda s, c: (s, shuffled(c)),
    "across": lambda s, c: (s, shuffled(c).T),
    "across, described": lambda s, c: (s, as_column(shuffled(c).T, "taxon").assign(rank="species")),
    "more samples": lambda s, c: (s, pd.concat([c.iloc[:2].add_prefix("x", axis=0), c])),
    "names in columns": lambda s, c: (as_column(s, "sample"), as_column(shuffled(c), "SampleID")),
    "numbers as names": lambda s, c: (
        as_column(numbered(s), "sample"),
        as_column(shuffled(numbered(c)), "sample"),
    ),
    "numbers under another name": lambda s, c: (
        as_column(numbered(s), "sample"),
        as_column(shuffled(numbered(c)), "SampleID"),
    ),
    "a blank column": lambda s, c: (
        s,
        as_column(shuffled(c), "name").reindex(columns=["", "name", *c]),
    ),
    "accents in two forms": lambda s, c: (
        s.add_prefix("\u00e9", axis=0),
        shuffled(c).add_prefix("e\u0301", axis=0),
    ),
    "numbers as headings": lambda s, c: (
        as_column(numbered(s), "sample"),
        shuffled(numbered(c)).T.rename(columns=str),
    ),
    "sorted data": lambda s, c: (
        s.reset_index(drop=True).sort_values("week"),
        c.reset_index(drop=True).iloc[s["week"].argsort()],
    ),
    "no names": lambda s, c: (s, c.reset_index(drop=True)),
    "no names, across": lambda s, c: (s, c.reset_index(drop=True).T),
    "array": lambda s, c: (s, c.to_numpy(np.float32)),
    "array, across": lambda s, c: (s, c.to_numpy().T),
    "sparse": lambda s, c: (s, sparse.coo_matrix(c)),
    "nullable": lambda s, c: (s, c.astype("Int64")),
    "columns": lambda s, c: (s.join(c), list(c)),
    "annotated": lambda s, c: (s, annotated(s, shuffled(c))),
    "annotated alone": lambda s, c: (annotated(s, shuffled(c)), None),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same(samples, counts, form):
    expected = pqlwcr.screen(FORMULA, samples, counts).tidy()
    table = pqlwcr.screen(FORMULA, *FORMS[form](samples, counts)).tidy()
    np.testing.assert_allclose(table["p_value"], expected["p_value"])
    if not form.startswith(("array", "sparse")):
        assert list(table["response"]) == list(expected["response"])


def test_no_response_is_taken_for_the_names_and_no_name_for_a_response(samples, counts):
    data = samples.assign(large=samples["reads"] * 1000 + np.arange(len(samples))).join(counts)
    table = pqlwcr.screen(FORMULA, data, data[["large", "taxon0"]]).tidy("week")
    assert list(table["response"]) == ["large", "taxon0"]
    genes = as_column(counts.set_axis(range(100, 130), axis=1).T, "entrez")
    assert list(pqlwcr.screen(FORMULA, samples, genes).tidy("week")["response"]) == [
        *range(100, 130)
    ]
    with pytest.warns(pqlwcr.PqlwcrWarning, match="'remarks' hold text"):
        found = pqlwcr.screen(FORMULA, samples, counts.assign(remarks="checked"))
    assert "30 responses" in repr(found)
    assert "in their order" not in repr(found)
    assert "in their order" in repr(pqlwcr.screen(FORMULA, samples, counts.to_numpy()))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.rename(index={"s3": "S3"}), r"lack 1 of .* 's3'. They have 'S3'"),
        (lambda c: c.rename(index={"s3": "S3"}).T, r"lack 1 of .* 's3'. They have 'S3'"),
        (lambda c: c.add_prefix("X", axis=0), r"'s0'.* They have 'Xs0'.*reset_index"),
        (lambda c: pd.concat([c, c.iloc[:1]]), "more than one sample called 's0'"),
        (lambda c: c.to_numpy()[1:], "with no names that match"),
        (lambda c: c.astype(object).replace(c.iloc[0, 4], "low"), "numeric, but holds 'low'"),
        (lambda c: c - 1, r"log1p\(.\) of the response 'taxon\d+' is -inf"),
        (lambda c: 0 * c, r"No response can be fitted: constant \(30\)"),
    ],
)
def test_a_table_that_does_not_suit_is_refused(samples, counts, change, message):
    with pytest.raises(DataError, match=message):
        pqlwcr.screen(FORMULA, samples, change(counts))


@pytest.mark.parametrize(
    ("formula", "family", "error", "message"),
    [
        ("reads ~ week | id", "gaussian", FormulaError, "holds no '.'"),
        (". ~ . | id", "gaussian", FormulaError, "left alone"),
        ("cbind(., reads - .) ~ week | id", "binomial", FormulaError, r"I\(. / n\)"),
        ("clr(. + 1) ~ week | id", "gaussian", FormulaError, "counts or proportions"),
        ("clr(.) ~ week | id", "poisson", FormulaError, "gives logs"),
        ("factor(.) ~ week | id", "binomial", FormulaError, "one number for each row"),
        (". ~ week | id", "binomial", DataError, r"For presence write I\(. > 0\)"),
        (". ~ week | id", "cox", ArgumentError, "Choose from"),
        (". ~ week + reads + I(week + reads) | id", "gaussian", DataError, "collinear"),
    ],
)
def test_a_formula_that_does_not_suit_is_refused(samples, counts, formula, family, error, message):
    with pytest.raises(error, match=message):
        pqlwcr.screen(formula, samples, counts, family)


@pytest.mark.parametrize(
    ("left", "by_hand"),
    [
        ("sqrt(. / reads)", lambda c, s: np.sqrt(c.div(s["reads"], axis=0))),
        ("scale(.)", lambda c, s: (c - c.mean()) / c.std()),
        ("I(. > median(.))", lambda c, s: (c > c.median()).astype(float).where(c.notna())),
        ("ifelse(. > 4, ., NA)", lambda c, s: c.where(c > 4)),
        ("ranked(.)", lambda c, s: c.rank()),
    ],
)
def test_a_function_sees_one_response_on_its_own_rows(samples, counts, left, by_hand):
    counts = counts.astype(float)
    counts.iloc[::7, 2] = np.nan
    context = {"ranked": pd.Series.rank}
    found = pqlwcr.screen(f"{left} ~ week | id", samples, counts, context=context)
    expected = pqlwcr.screen(". ~ week | id", samples, by_hand(counts, samples))
    pd.testing.assert_frame_equal(found.tidy(), expected.tidy())


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_response_with_gaps_uses_its_own_rows(samples, counts, family):
    counts = counts.iloc[:, :4].astype(float)
    has = (samples["id"] > 0) & (samples["week"] < 8)
    counts.loc[~has, "taxon1"] = np.nan
    table = pqlwcr.screen(". ~ week * arm | id", samples, counts, family).tidy()
    alone = pqlwcr.screen(". ~ week * arm | id", samples[has], counts[["taxon1"]], family).tidy()
    shown = ["estimate", "std_error", "df", "p_value"]
    np.testing.assert_allclose(table.query("response == 'taxon1'")[shown], alone[shown], rtol=1e-6)


def test_a_gap_in_a_covariate_costs_the_row_and_advises_nothing_that_screen_lacks(samples, counts):
    samples.loc[samples.index[::4], "week"] = np.nan
    with pytest.warns(pqlwcr.PqlwcrWarning, match="Fill them in.* such columns.$"):
        found = pqlwcr.screen(FORMULA, samples, counts)
    expected = pqlwcr.screen(FORMULA, samples.dropna(), counts)
    pd.testing.assert_frame_equal(found.tidy(), expected.tidy())


def test_a_response_that_cannot_be_fitted_gets_a_note_and_changes_no_other(samples, counts):
    is_b = samples["arm"] == "b"
    odd = {
        "constant": 0,
        "too rare": counts["taxon0"] * (samples["id"] < 2),
        "its missing values": counts["taxon0"].where(is_b),
        "too many missing values": np.nan,
    }
    table = pqlwcr.screen(". ~ week * arm | id", samples, counts.assign(**odd), "poisson").tidy()
    noted = table[table["response"].isin(odd)]
    assert all(map(str.startswith, noted["note"], noted["response"]))
    assert noted.select_dtypes(float).isna().all(axis=None)
    expected = pqlwcr.screen(". ~ week * arm | id", samples, counts, "poisson").tidy()
    pd.testing.assert_frame_equal(table.drop(noted.index).reset_index(drop=True), expected)


def test_rounding_error_is_never_tested(samples, counts):
    responses = counts.assign(exact=0.1 * samples["week"] + 1e3, of_person=0.3 * samples["id"] ** 2)
    table = pqlwcr.screen(". ~ within(week) + between(week) | id", samples, responses).tidy()
    lacking = table[table["p_value"].isna()]
    assert list(lacking["response"]) == ["exact", "of_person", "exact"]
    assert lacking["note"].str.contains("too little variation").all()


def test_a_taxon_that_never_occurs_has_no_log_ratios(samples, counts):
    table = pqlwcr.screen("clr(.) ~ week | id", samples, counts.assign(absent=0)).tidy()
    assert table["note"].tolist() == [""] * 30 + ["constant"]


def test_a_level_in_one_cluster_is_not_tested(samples, counts):
    samples["site"] = np.where(samples["id"] == 0, "lone", "main")
    table = pqlwcr.screen("log1p(.) ~ site + week | id", samples, counts).tidy("site")
    assert table["p_value"].isna().all()
