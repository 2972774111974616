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


def joint_test(refit: pqlwcr.Refit, gradients: private.Floats) -> dict[str, Any]:
    """Return the test of d combinations, with the `scale` of F = χ² / (d × scale).

    That is 1, but for Hotelling's distribution, whose F has η - d + 1 degrees of freedom in the
    denominator: there it is η / (η - d + 1).
    """
    test = private.joint_test(refit, gradients)
    spare = test["df_denominator"]
    is_hotelling = refit.correction == "cr2" and np.isfinite(spare)
    return test | {"scale": (spare + test["df"] - 1) / spare if is_hotelling else 1.0}


def prediction_limits(
    refit: pqlwcr.Refit, new: pd.DataFrame | None, kind: str, level: float
) -> dict[str, Any]:
    """Return the limits of predictions, on the scale of the link or the response."""
    eta = refit.predict(new, "link").to_numpy()
    gradients = model_matrix(refit, new).reindex(columns=refit.params.index).fillna(0).to_numpy()
    ends = private.limits(refit, eta, gradients, level)
    if kind == "response" and refit.family.name == "cox":  # a hazard may have another reference
        ends = [refit.predict(new).to_numpy() * np.exp(end - eta) for end in ends]
    elif kind == "response":
        ends = list(map(refit.family.link.inverse, ends))
    return {"conf_low": np.minimum(*ends), "conf_high": np.maximum(*ends)}
