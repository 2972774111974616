"""The limit on a design's size, which is checked before any memory is taken."""

import os

from ..._common.errors import ArgumentError, FormulaError

LIMIT_VARIABLE = "PQLWCR_MAX_DESIGN_GB"
DEFAULT_LIMIT = 4.0
_BYTES_PER_NAME = 1000


def check_size(n_rows: int, n_columns: int) -> None:
    setting = os.environ.get(LIMIT_VARIABLE, DEFAULT_LIMIT)
    try:
        limit = float(setting)
    except ValueError:
        raise ArgumentError(
            f"{LIMIT_VARIABLE} must be a number of gigabytes, not {setting!r}."
        ) from None
    if (size := n_columns * (8 * n_rows + _BYTES_PER_NAME) / 1e9) > limit:
        need = f"{size:,.0f}" if size >= 100 else f"{size:.3g}"
        raise FormulaError(
            f"The design would have at least {n_columns:,} columns on {n_rows:,} rows and need "
            f"{need} GB of memory, above the limit of {limit:g} GB. Use fewer columns or a lower "
            "order of interaction, or raise the limit with the environment variable "
            f"{LIMIT_VARIABLE}."
        )
