"""Linear combinations of a screen's coefficients, and formulas with means in place of effects."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import pqlwcr

NUMBERS = ["estimate", "std_error", "df", "p_value", "q_value", "conf_low", "conf_high"]


@pytest.mark.parametrize(
    ("left", "family"),
    [("log1p(.)", "gaussian"), ("logcounts(.)", "gaussian"), (".", "negative_binomial")],
)
def test_a_contrast_is_the_coefficient_under_another_reference_level(samples, counts, left, family):
    if left == "log1p(.)":
        counts = counts.mask(np.random.default_rng(0).random(counts.shape) < 0.05)

    def screen(terms):
        return pqlwcr.screen(f"{left} ~ {terms} + week | id", samples, counts, family)

    expected = screen("relevel(site, 'y')").tidy("relevel(site, 'y')[T.z]")[NUMBERS]
    assert expected.notna().all(axis=None)
    for terms, text in (
        ("site", "`site[T.z]` - `site[T.y]`"),
        ("0 + site", "`site[z]` = `site[y]`"),
    ):
        table = screen(terms).contrast(text)
        np.testing.assert_allclose(table[NUMBERS], expected, rtol=1e-4, atol=1e-7)
        assert set(table["term"]) == {text}


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_value_other_than_zero_is_an_offset(samples, counts, family):
    table = pqlwcr.screen(". ~ week | id", samples, counts, family).contrast(
        ["2 * week = 0.1", "week"]
    )
    moved = pqlwcr.screen(". ~ week + offset(0.05 * week) | id", samples, counts, family).tidy()
    np.testing.assert_allclose(table["p_value"][:30], moved["p_value"], rtol=1e-5)
    np.testing.assert_allclose(table["estimate"][:30], 2 * table["estimate"][30:] - 0.1, atol=1e-7)


def test_means_get_a_note_whose_contrast_can_be_listed_and_drawn(samples, counts):
    found = pqlwcr.screen("log1p(.) ~ 0 + arm | id", samples, counts)
    text = "`arm[b]` - `arm[a]`"
    assert any(f"contrast({text!r})" in note for note in found.summary().notes)
    assert sorted(found.discoveries(text, 0.01)) == ["taxon0", "taxon1", "taxon2"]
    assert found.plot(text).get_title("left") == text
    plt.close("all")
    assert "tested against 0" not in repr(
        pqlwcr.screen("log1p(.) ~ 0 + week | id", samples, counts)
    )


def test_a_formula_without_terms_tests_the_mean(samples):
    y = np.random.default_rng(0).normal(0.2, 1, (len(samples), 5))
    found = pqlwcr.screen(". ~ 1 | id", samples, y)
    means = pd.DataFrame(y).groupby(samples["id"].to_numpy()).mean()
    table = found.tidy("Intercept")
    np.testing.assert_allclose(table[["estimate", "std_error"]], np.c_[means.mean(), means.sem()])
    assert "Intercept" in repr(found)
    assert (
        pqlwcr.screen("I(. > 0) ~ 1 | id", samples, y, "binomial").tidy()["p_value"].notna().all()
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("weak - 1", "Did you mean 'week'"),
        ("week * week", "cannot be read"),
        ("week, Intercept", "as a list"),
        ("week - week", "no coefficient"),
        ([1, -1], "is a text"),
    ],
)
def test_a_contrast_that_cannot_be_read_is_refused(samples, counts, text, message):
    with pytest.raises(pqlwcr.ArgumentError, match=message):
        pqlwcr.screen(". ~ week | id", samples, counts).contrast(text)
