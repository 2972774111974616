"""Checks on the columns of a design: their size, their kind, and copies among them."""

import os
from collections.abc import Sequence

import numpy as np

from .._common.errors import ArgumentError, DataError, FormulaError, warn
from .._common.magnitudes import too_small
from .._common.types import Floats, Ints
from .values import Factor

LIMIT_VARIABLE, DEFAULT_LIMIT = "PQLWCR_MAX_DESIGN_GB", 4.0
_BYTES_PER_NAME = 1000
_FEW_LEVELS = 10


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


def check_factor(name: str, factor: Factor, clusters: Ints) -> None:
    """Refuse a column that would become a factor by accident."""
    spelt = name if name.replace(".", "_").isidentifier() else f"`{name}`"
    n_levels, doubt = len(factor.present()), factor.doubt
    if doubt is None and n_levels > _FEW_LEVELS:
        pairs = len(np.unique(clusters * len(factor.levels) + factor.codes))
        if n_levels > 0.8 * len(clusters):
            doubt = f"has a new value in nearly every row ({n_levels:,} levels). Group its values"
        elif n_levels == pairs == clusters.max() + 1:
            doubt = f"has a value of its own for each cluster ({n_levels:,} levels). Group them"
    if doubt:
        raise DataError(
            f"Column {name!r} {doubt}; or leave it out with '- {spelt}'; or write factor({spelt}) "
            "if each value is to be a level."
        )


def check_magnitudes(x: Floats, names: Sequence[str | int]) -> None:
    if (tiny := too_small(x)).any():
        raise DataError(
            f"Column {names[int(tiny.argmax())]!r} is too small to compute with. Rescale it."
        )


def warn_of_duplicates(x: Floats, names: tuple[str, ...], intercept: bool) -> None:
    """Name the columns that equal an earlier one, up to units."""
    # Such columns have the same ratio of any two contrasts between rows.
    weights = np.random.default_rng(0).standard_normal((2, len(x)))
    weights -= intercept * weights.mean(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        angles = np.arctan(np.divide(*(weights @ x)))
    order = np.argsort(angles, kind="stable")
    pairs = []
    for place in np.flatnonzero(np.diff(angles[order]) < 1e-10):
        pair = np.sort(order[place : place + 2])
        a, b = (x[:, pair] - intercept * x[0, pair]).T
        if (
            a.any()
            and b.any()
            and abs(a @ b) >= (1 - 1e-12) * np.linalg.norm(a) * np.linalg.norm(b)
        ):
            pairs.append(f"{names[pair[0]]!r} and {names[pair[1]]!r}")
    if pairs:
        more = f"; {len(pairs) - 5:,} more pairs" if len(pairs) > 5 else ""
        warn(
            f"Some columns are duplicates, up to their units: {'; '.join(pairs[:5])}{more}. The "
            "data cannot tell them apart, so the earlier one stands for both. Leave the other "
            "out."
        )
