"""Files of the earlier formats, brought up to today's before anything is read from them."""

import numpy as np

from ..._input.table.memory import check_size
from .members import Members


def upgrade(saved: Members) -> None:
    if saved.header["format"] < 2:
        _from_format_1(saved)
    if saved.header["format"] < 3:
        _from_format_2(saved)


def _from_format_1(saved: Members) -> None:
    """Format 1 knew the paper's method alone, and kept only the columns that a resample chose."""
    coef = saved.array("coef", float, (None,), -np.inf, np.inf)
    stored = saved.array("stored", int, (None,), 0, len(coef) - 1)
    held = saved.array("x", float, (None, len(stored)))
    check_size(len(held), len(coef))
    x = np.full((len(held), len(coef)), np.nan)
    x[:, stored] = held
    factors = 1.0 * ~saved.array("unpenalized", bool, coef.shape)
    saved.supplied = {"x": x, "factors": factors, "chosen": coef != 0}
    saved.header |= {"method": "resampling", "select": "columns", "hierarchy": False}
    saved.header |= {"weighting": {}, "estimates_theta": False}
    saved.header["spec"].setdefault("dialect", 1)


def _from_format_2(saved: Members) -> None:
    """Format 2 knew no survival times, grades, working correlation or imputation."""
    lists = ("grades", "cluster", "strata", "stratifiers")
    saved.header["spec"] |= {"absorbs_level": False} | {name: [] for name in lists}
    saved.header |= {"correlation": {}, "filled": {"cells": {}}}
