"""Numbers as the text of a table's cells."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..tables.ratios import exponentiated

BASELINE = "reference"
_MOST_DECIMALS = 12


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def number(value: float) -> str:
    """Format an estimate with three significant digits; a missing one is left blank."""
    if pd.isna(value):
        return ""
    if 1e3 <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value:#.3g}".rstrip(".") if value else "0"


def intervals(table: pd.DataFrame, cell: Callable[[float], str]) -> list[str]:
    ends = zip(table["conf_low"], table["conf_high"], strict=True)
    return ["" if pd.isna(low) else f"[{cell(low)}, {cell(high)}]" for low, high in ends]


def percent(share: float) -> str:
    return "" if pd.isna(share) else f"{share:.0%}"


def p_value(value: float) -> str:
    return "" if pd.isna(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def ratio_number(value: float) -> str:
    """Format a ratio so that two digits of its distance from 1 show."""
    if not 0 < abs(value - 1) < 0.1:
        return number(value)
    decimals = 1 - int(np.floor(np.log10(abs(value - 1))))
    return f"{value:.{min(decimals, _MOST_DECIMALS)}f}"


def wald_cells(table: pd.DataFrame, ratio: str | None = None) -> pd.DataFrame:
    """Format a `wald_table`. Given a `ratio_name`, show ratios, and no errors on another scale."""
    table = exponentiated(table, ratio=ratio)
    cell = ratio_number if ratio else number
    columns = {ratio or "estimate": [*map(cell, table["estimate"])]}
    if ratio is None:
        columns["std. error"] = [*map(number, table["std_error"])]
    if "df" in table:
        columns["df"] = [*map(number, table["df"])]
    columns |= {"95% CI": intervals(table, cell), "p": [*map(p_value, table["p_value"])]}
    if "fmi" in table:
        columns["missing information"] = [*map(percent, table["fmi"])]
    return pd.DataFrame(columns, table.index)
