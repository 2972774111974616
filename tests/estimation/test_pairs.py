"""No table sets an estimate beside the error of another."""

import maketables
import numpy as np
import pytest
from advice import visits
from helpers import quick, weighted


@pytest.mark.parametrize("select", ["columns", "terms"])
@pytest.mark.parametrize("run", [quick, weighted])
def test_each_error_belongs_to_its_estimate(run, select):
    result = run("y ~ x + z + f | id", visits(), lam=0.2, penalty="lasso", select=select)
    refit = result.refit()
    assert result.params["x"] < refit.params["x"] - 0.1
    shown = maketables.get_extractor(result).coef_table(result)
    assert shown["b"]["x"] == result.params["x"]
    assert shown[["se", "p"]].isna().all(axis=None)
    for model in (refit, result.infer()):
        shown = maketables.get_extractor(model).coef_table(model)
        np.testing.assert_allclose(shown[["b", "se"]], np.c_[model.params, model.bse])
    tidy = result.tidy()
    assert tidy.columns[tidy.columns.get_loc("std_error") - 1] == "refit_estimate"
    np.testing.assert_allclose(tidy["refit_estimate"] / tidy["std_error"], refit.tvalues)
