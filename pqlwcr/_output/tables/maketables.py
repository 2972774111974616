"""Coefficients in the layout that maketables reads from a plug-in."""

from typing import Any

import numpy as np
import pandas as pd

from ..._estimation.models.records import Model, Robust
from .coefficients import robust_table

_TOKENS = {"estimate": "b", "std_error": "se", "statistic": "t", "p_value": "p"}
_ENDS = ["ci95l", "ci95u", "ci90l", "ci90u"]


def coefficient_table(model: Model) -> pd.DataFrame:
    """A model without errors has none here, and no tests, so that no cell gets stars."""
    table = pd.DataFrame(np.nan, model.names, [*_TOKENS.values(), *_ENDS]).assign(b=model.params)
    if isinstance(model, Robust):
        wide, narrow = robust_table(model, 0.05), robust_table(model, 0.1)
        table = wide[list(_TOKENS)].rename(columns=_TOKENS)
        table[_ENDS] = np.hstack([own[["conf_low", "conf_high"]] for own in (wide, narrow)])
    return table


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
