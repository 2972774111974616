"""Coefficients in the layout that maketables reads from a plug-in."""

from typing import Any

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


class _ByTerm(pd.Series):
    """Values by term. Table makers align them with the estimates, and so get each column's own."""

    by_column: pd.Series
    _metadata = ["_name", "by_column"]  # noqa: RUF012 (pandas reads it)

    def reindex(self, *arguments: Any, **options: Any) -> Any:
        others = self.by_column.drop(self.index, errors="ignore")
        return pd.concat([pd.Series(self), others]).reindex(*arguments, **options)


def aligning(by_term: pd.Series, by_column: pd.Series) -> pd.Series:
    if by_term.index.equals(by_column.index):
        return by_term
    values = _ByTerm(by_term)
    values.by_column = by_column
    return values
