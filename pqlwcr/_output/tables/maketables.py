"""Coefficients in the layout that maketables reads from a plug-in."""

import numpy as np
import pandas as pd

from ..._estimation.models.records import Model, Robust
from .coefficients import params, robust_table

_TOKENS = {"estimate": "b", "std_error": "se", "statistic": "t", "p_value": "p"}
_COLUMNS = [*_TOKENS.values(), "ci95l", "ci95u", "ci90l", "ci90u"]


def estimates_alone(model: Model) -> pd.DataFrame:
    """Leave the errors and tests missing, so that no cell gets stars."""
    table = pd.DataFrame(np.nan, model.names, _COLUMNS)
    return table.assign(b=params(model))


def with_errors(model: Robust) -> pd.DataFrame:
    table = robust_table(model).rename(columns=_TOKENS)
    narrower = robust_table(model, 0.1)
    return table[list(_TOKENS.values())].assign(
        ci95l=table["conf_low"],
        ci95u=table["conf_high"],
        ci90l=narrower["conf_low"],
        ci90u=narrower["conf_high"],
    )
