"""An AnnData, or its file, as the data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pqlwcr

anndata = pytest.importorskip("anndata")

FORMULA = "y ~ age + batch | donor"


@pytest.fixture
def adata():
    random = np.random.default_rng(0)
    obs = pd.DataFrame(
        {
            "donor": np.repeat([f"d{n}" for n in range(12)], 4),
            "batch": pd.Categorical(np.tile(["3", "1", "2"], 16), ["3", "1", "2"]),
            "age": random.normal(50, 10, 48),
            "y": random.normal(size=48),
        },
        index=[f"cell{n}" for n in range(48)],
    )
    return anndata.AnnData(random.normal(size=(48, 2)), obs, pd.DataFrame(index=["CD4", "CD8"]))


def least_squares(obs, y):
    x = np.c_[np.ones(len(obs)), obs["age"], obs["batch"] == "1", obs["batch"] == "2"]
    beta = np.linalg.lstsq(x, y)[0]
    return beta, x @ beta


@pytest.mark.parametrize("form", ["object", "path", "backed", "layers"])
def test_the_table_of_samples_is_fitted_and_predicted(adata, form, tmp_path):
    beta, fitted = least_squares(adata.obs, adata.obs["y"])
    if form == "layers":
        adata = anndata.AnnData(obs=adata.obs, var=adata.var, layers={"counts": adata.X})
    adata.write_h5ad(file := tmp_path / "cells.h5ad")
    data = adata
    if form in ("path", "backed"):
        data = file if form == "path" else anndata.read_h5ad(file, backed="r")
    model = pqlwcr.gee(FORMULA, data)
    assert_allclose(model.params, beta)
    assert_allclose(model.predict(data), fitted)
    assert list(model.predict(data).index) == list(adata.obs_names)


def test_fit_takes_an_anndata(adata):
    options = {"method": "weighted", "criterion": "cv", "unpenalized": "age"}
    expected = pqlwcr.fit(FORMULA, adata.obs, **options).params
    assert pqlwcr.fit(FORMULA, adata, **options).params.equals(expected)


@pytest.mark.filterwarnings("ignore:Observation names are not unique")
@pytest.mark.parametrize("repeated", [False, True])
def test_the_remedy_for_a_gene_in_the_formula(adata, repeated):
    if repeated:
        adata.obs_names = [f"cell{n % 4}" for n in range(48)]
    formula = "CD4 ~ age + batch | donor"
    with pytest.raises(pqlwcr.FormulaError, match=r"adata\.obs\.assign\(\*\*adata\.to_df\(\)\)"):
        pqlwcr.gee(formula, adata)
    model = pqlwcr.gee(formula, adata.obs.assign(**adata.to_df()))
    assert_allclose(model.params, least_squares(adata.obs, adata.X[:, 0])[0])
