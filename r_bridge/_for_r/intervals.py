"""Confidence intervals at other levels than 0.95, which is that of Python's tables."""

from typing import Any

import numpy as np
import pandas as pd

import pqlwcr

from . import private
from .linear import model_matrix

_LIMITS = ("conf_low", "conf_high")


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


def effects_at_level(
    refit: pqlwcr.Refit, table: pd.DataFrame, name: str, options: dict[str, Any], level: float
) -> pd.DataFrame:
    """Change the level of the table that the refit's method `name` made from those `options`.

    Each confidence interval is symmetric on some scale. There it grows by the ratio of the two
    levels' critical values.
    """
    has_own_df = refit.correction == "cr2"
    if "fmi" in table and not has_own_df:
        raise pqlwcr.ArgumentError(
            "These pooled confidence intervals have the level 0.95. For another, use "
            "correction='cr2', which gives each estimate's degrees of freedom."
        )
    n_means = 2
    if options.get("pairwise"):  # k means have k (k - 1) / 2 differences
        n_means = round((1 + np.sqrt(1 + 8 * table["contrast"].nunique())) / 2)
        scale = private.LINKS["identity"]
    elif name == "means":
        scale = refit.family.link
    else:
        is_ratio = options.get("exponentiate") or options.get("compare") not in (None, "difference")
        scale = private.LINKS["log" if is_ratio else "identity"]
    df = table["df"].to_numpy() if has_own_df else private.common_df(refit)
    growth = private.critical_value(level, df, n_means) / private.critical_value(0.95, df, n_means)
    centre = scale.function(table["estimate"].to_numpy())
    distances = {end: scale.function(table[end].to_numpy()) - centre for end in _LIMITS}
    return table.assign(**{end: scale.inverse(centre + growth * distances[end]) for end in _LIMITS})
