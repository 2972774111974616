"""Linear combinations of a refit's coefficients, as R's tools ask for them."""

from typing import Any

import numpy as np
import pandas as pd

import pqlwcr

from . import private


def model_matrix(model: private.Fitted, new: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return the intercept and the selected columns. A row that has no prediction is NaN."""
    x, offset = private.selected_columns(model, new)
    names = private.names_in_model(model)
    if names[:1] == ["Intercept"]:
        x = np.c_[np.ones(len(x)), x]
    return pd.DataFrame(np.where(np.isnan(offset)[:, None], np.nan, x), columns=names[: x.shape[1]])


def grid_matrix(refit: pqlwcr.Refit, grid: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the model matrix `x` of a grid, with the rows that are not estimable.

    `departures` has a column for each linear dependence that holds in the fitted rows. A linear
    combination of the grid's rows is estimable if it makes all of these 0.
    """
    x, departures = private.rows_and_departures(refit, grid)
    has_intercept = private.names_in_model(refit)[:1] == ["Intercept"]
    return {"x": pd.DataFrame(x[:, 1 - has_intercept :]), "departures": pd.DataFrame(departures)}


def joint_test(refit: pqlwcr.Refit, gradients: private.Floats) -> dict[str, Any]:
    """Return the test of d combinations, with the `scale` of F = χ² / (d × scale).

    That is 1, but for Hotelling's distribution, whose F has η - d + 1 degrees of freedom in the
    denominator: there it is η / (η - d + 1).
    """
    test = private.joint_test(refit, gradients)
    spare = test["df_denominator"]
    is_hotelling = refit.correction == "cr2" and np.isfinite(spare)
    return test | {"scale": (spare + test["df"] - 1) / spare if is_hotelling else 1.0}
