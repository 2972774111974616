"""Files of the earlier formats, brought up to today's before anything is read from them."""

from typing import Any

import numpy as np

from ..._input.table.memory import check_size
from .members import Array, Members


def upgrade(saved: Members) -> None:
    """Bring a file of an earlier format up to today's, before anything is read from it.

    A field that came later needs nothing here if its default is what those files meant.
    """
    header = saved.header
    if header["format"] < 2:
        _from_format_1(saved)
    if header["format"] < 3:
        header["rows_dropped"], header["clusters_dropped"] = header["dropped"]
        header["correlation"] = {"structure": "independence"}
        header |= {"fits": {}, "curve": {} if "curve/lam" in saved else None}
    if header["format"] < 5:
        header.setdefault("variance", "sandwich")
        header["settings"] = _with_diagnostics(header["settings"], header["method"])


def _with_diagnostics(settings: Any, method: str) -> list[Any]:
    """Up to format 4 the last setting held warnings as finished text, without a code."""
    *others, texts = settings.values() if isinstance(settings, dict) else settings
    if method == "weighted":
        return [*others, [{"code": "saved", "cause": text} for text in texts]]
    return [*others, texts and {"code": "saved", "cause": texts}]


def _from_format_1(saved: Members) -> None:
    """Format 1 knew the paper's method alone, and kept only the columns that a resample chose."""
    coef = saved.array("coef")
    stored = saved.array("stored", Array(int, "stored", 0, "columns"))
    held = saved.array("x", Array(float, "distinct_rows stored"))
    check_size(len(held), len(coef))
    x = np.full((len(held), len(coef)), np.nan)
    x[:, stored] = held
    factors = 1.0 * ~saved.array("unpenalized", Array(bool, "columns"))
    saved.supplied = {"x": x, "factors": factors, "chosen": coef != 0}
    saved.header |= {"method": "resampling", "select": "columns"}
    saved.header["spec"].setdefault("dialect", 1)
