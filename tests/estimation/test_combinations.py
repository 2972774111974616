"""Features that were made apart, used together."""

import numpy as np
import pandas as pd
import pytest

import pqlwcr


@pytest.fixture(scope="module")
def rows():
    random, ids = np.random.default_rng(0), np.repeat(np.arange(60), 4)
    x, z = random.normal(size=(2, len(ids))) + random.normal(size=60)[ids]
    y = x + z + x * z / 2 + random.normal(size=len(ids))
    return pd.DataFrame({"id": ids, "x": x, "z": z, "y": y, "w": np.exp(z)})


def whole(formula, rows, **options):
    return pqlwcr.fit(formula, rows, method="weighted", lam=0, **options)


@pytest.mark.parametrize("has_gaps", [False, True])
def test_margins_of_a_column_that_multiplies_a_within(rows, has_gaps):
    rows = rows.assign(y=rows["y"].mask(rows.index % 30 == 0) if has_gaps else rows["y"])
    used = rows.dropna()
    by_hand = used.assign(xw=used["x"] - used.groupby("id")["x"].transform("mean"))
    found = whole("y ~ within(x) * log(w) | id", rows).refit()
    expected = whole("y ~ xw * log(w) | id", by_hand).refit()
    pd.testing.assert_frame_equal(found.margins("w"), expected.margins("w"))
    at = {"w": [1, 2]}
    pd.testing.assert_frame_equal(found.means("w", at), expected.means("w", at))


def test_a_column_inside_within_has_no_single_effect(rows):
    refit = whole("y ~ within(x) + between(x) + z | id", rows).refit()
    with pytest.raises(pqlwcr.DataError, match="one row or in its whole cluster"):
        refit.means("x", at={"x": [0, 1]})
    with pytest.raises(pqlwcr.DataError, match="one row or in its whole cluster"):
        refit.means("z", at={"z": [0, 1], "x": 1})


def test_a_function_of_other_rows_is_refused_beside_a_within(rows):
    context = {"centred": lambda z: z - z.mean()}
    refit = whole("y ~ within(x) * centred(z) | id", rows, context=context).refit()
    with pytest.raises(pqlwcr.DataError, match="row by row"):
        refit.margins("z")


def test_infer_counts_the_rows_of_one_imputed_data_set(rows):
    copies = [rows.assign(z=rows["z"].mask(rows.index < 9, k / 3), copy=k) for k in (1, 2, 3)]
    result = whole("y ~ x + z | id", pd.concat(copies), imputations="copy")
    assert result.infer().nobs == result.nobs == len(rows)


def test_the_plot_of_cluster_sizes_shows_grades_by_their_own_numbers(rows):
    rows = rows.assign(grade=np.digitize(rows["y"], [-1, 1]) + 1)
    ax = whole("grade ~ x | id", rows, family="ordinal").plot("cluster_size")
    drawn = ax.collections[0].get_offsets()[:, 1]
    np.testing.assert_allclose(drawn, rows.groupby("id")["grade"].mean())


def test_a_fold_without_events_is_explained(rows):
    rows = rows.assign(t=np.exp(-rows["y"]), fold=rows["id"] % 3, event=rows["id"] % 3 > 0)
    formula = "Surv(t, event) ~ x + z | id"
    validation = pqlwcr.cross_validate(formula, rows, folds="fold", method="weighted", n_jobs=1)
    assert validation.concordance == pytest.approx(validation.folds["concordance"][1:].mean())
    assert "no concordance" in " ".join(validation.summary().notes)
