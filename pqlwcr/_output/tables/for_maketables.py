"""Coefficients as the package maketables reads them."""

from collections.abc import Callable
from functools import cache, partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from ..._estimation import Model, Robust
from .coefficients import robust_table

_TOKENS = {"estimate": "b", "std_error": "se", "statistic": "t", "p_value": "p"}
_ENDS = ["ci95l", "ci95u", "ci90l", "ci90u"]


def model_table(model: Model) -> pd.DataFrame:
    """A model without errors has none here, and no tests, so that no cell gets stars."""
    if isinstance(model, Robust):
        return with_tokens(partial(robust_table, model))
    table = pd.DataFrame(np.nan, model.names, [*_TOKENS.values(), *_ENDS])
    return _formattable(table.assign(b=model.params))


def with_tokens(tabulate: Callable[[float], pd.DataFrame]) -> pd.DataFrame:
    """`tabulate` gives a `wald_table` for some α."""
    wide, narrow = tabulate(0.05), tabulate(0.1)
    table = wide[list(_TOKENS)].rename(columns=_TOKENS)
    table[_ENDS] = np.hstack([own[["conf_low", "conf_high"]] for own in (wide, narrow)])
    return _formattable(table)


def _formattable(table: pd.DataFrame) -> pd.DataFrame:
    """maketables formats each number and adds text. Without rows, floats would stay floats."""
    return table if len(table) else table.astype(object)


@cache
def register(kind: type) -> None:
    """Make maketables, if it is installed, read a class through its plug-in protocol.

    Otherwise it takes whatever has `params`, `bse` and `pvalues` for a result of statsmodels, in
    which all three have the same rows. It asks its readers in turn, so ours must come first.
    """
    if not find_spec("maketables"):
        return
    from maketables import extractors

    class Adapter(extractors.StatsmodelsExtractor):
        def can_handle(self, model: Any) -> bool:
            return isinstance(model, kind)

        def coef_table(self, model: Any) -> pd.DataFrame:
            return model.__maketables_coef_table__.rename_axis("Coefficient")

    getattr(extractors, "_EXTRACTOR_REGISTRY", []).insert(0, Adapter())
