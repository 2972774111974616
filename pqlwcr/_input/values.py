"""The three kinds of value in a formula: numbers, a factor, and a basis of several columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow

from .._common.errors import DataError, listing
from .._common.types import Bools, Floats, Ints
from .cells import DATE_LIKE, MISSING, NUMBER_LIKE, has_codes, reads_as_numbers, with_point

_NUMERIC = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
_TIMES = ("datetime64", "datetime", "date", "time", "timedelta64", "timedelta", "period")


@dataclass(frozen=True, eq=False)
class Factor:
    """Levels, and each row's position among them, or -1 where it is missing.

    `doubt` says why the column may not be meant as a factor. It is raised unless the formula
    asks for one. `contrasts` holds a column for each contrast; None means treatment coding.
    """

    codes: Ints
    levels: tuple[str, ...]
    doubt: str | None = None
    contrasts: pd.DataFrame | None = None
    ordered: bool = False

    def recode(self, levels: Sequence[str], name: str) -> "Factor":
        """Return the same values under other levels, which must include all that occur."""
        place = {level: code for code, level in enumerate(levels)}
        if unseen := [level for level in self.present() if level not in place]:
            raise DataError(
                f"{name} has the level {listing(unseen)}, which is not among {listing(levels)}. "
                "Correct the spelling, or leave those rows out."
            )
        codes = np.array([place.get(level, -1) for level in self.levels] + [-1])[self.codes]
        return replace(self, codes=codes, levels=tuple(levels))

    def present(self) -> list[str]:
        return [self.levels[code] for code in np.unique(self.codes) if code >= 0]


@dataclass(frozen=True, eq=False)
class Basis:
    """Several numeric columns from one call, such as ``poly(x, 2)``."""

    values: Floats
    labels: tuple[str, ...]


Value = Floats | Factor | Basis


def is_missing(column: Floats | Factor) -> Bools:
    return column.codes < 0 if isinstance(column, Factor) else np.isnan(column)


def row_array(value: Value) -> Any:
    """Return the array of a value whose first axis runs over the rows."""
    if isinstance(value, Factor):
        return value.codes
    return value.values if isinstance(value, Basis) else value


def as_array(column: Floats | Factor) -> Any:
    """Return a column as pandas holds it."""
    if isinstance(column, Factor):
        return pd.Categorical.from_codes(column.codes, pd.Index(column.levels), column.ordered)
    return column


def take_rows(value: Value, rows: Ints) -> Any:
    taken = row_array(value)[rows]
    if isinstance(value, Factor):
        return replace(value, codes=taken)
    return replace(value, values=taken) if isinstance(value, Basis) else taken


def label(value: Any) -> str:
    """Spell a level. A number is spelt alike whatever its type."""
    if isinstance(value, bool | np.bool_ | int | np.integer):
        return str(value)
    if isinstance(value, Real):
        return (
            str(int(float(value)))
            if 1e15 <= abs(float(value)) < 1e22
            else f"{float(value) + 0.0:.15g}"
        )
    return str(value).strip()


def as_factor(column: Floats | Factor) -> Factor:
    if isinstance(column, Factor):
        return replace(column, doubt=None)
    return _factor(*pd.factorize(column, sort=True), sort=False)


def interpret(series: pd.Series, name: str, keep_text: bool = False) -> Floats | Factor:
    """Return a column as floats or as a factor, whatever its dtype.

    Text that reads as numbers gives numbers, unless `keep_text` is set.
    """
    if isinstance(series.dtype, pd.ArrowDtype) and str(series.dtype).startswith("dictionary"):
        series = pyarrow.array(series).to_pandas()
    if isinstance(series.dtype, pd.CategoricalDtype):
        factor = _factor(series.cat.codes.to_numpy(np.int64), series.cat.categories, sort=False)
        return replace(factor, ordered=bool(series.cat.ordered))
    if series.dtype.kind in "biuf":
        return series.to_numpy(float, na_value=np.nan)

    codes, distinct = factorize(series, name)
    kind = pd.api.types.infer_dtype(distinct)
    if kind in _NUMERIC:
        return np.array([*map(float, distinct), np.nan])[codes]
    factor = _factor(codes, distinct, sort=True)
    known = [level for level in factor.levels if level not in MISSING]
    if kind == "complex":
        raise DataError(f"Column {name!r} holds complex numbers. Take their real part or size.")
    if kind in _TIMES or (known and all(map(DATE_LIKE.fullmatch, known))):
        return replace(factor, doubt="holds dates or times. Turn it into a number, such as days")
    if keep_text:
        return factor
    if reads_as_numbers(known, ".") and not any("," in level for level in known):
        if not any(level[0] == "0" and has_codes([level]) for level in known):
            return to_numbers(factor)
        doubt = f"holds codes with leading zeros. Write as.numeric({name}) if they are numbers"
        return replace(factor, doubt=doubt)
    return replace(factor, doubt=_stray_text(factor, series.index))


def to_numbers(factor: Factor) -> Floats:
    """Read a factor's labels, which must be numbers or marks of a missing value."""
    spelt = with_point(["nan" if level in MISSING else level for level in factor.levels], ".")
    return np.array([*map(float, spelt), np.nan])[factor.codes]


def factorize(series: pd.Series, name: str) -> tuple[Ints, Any]:
    try:
        codes, distinct = pd.factorize(series)
    except (TypeError, NotImplementedError):
        raise DataError(
            f"Column {name!r} holds lists or other nested values. Give each its own column, "
            f"or leave it out with `- {name}`."
        ) from None
    return codes.astype(np.int64), distinct


def _factor(codes: Ints, distinct: Any, sort: bool) -> Factor:
    labels = [label(value) for value in distinct]
    levels = list(dict.fromkeys(filter(None, sorted(labels, key=alphabetical) if sort else labels)))
    place = {level: code for code, level in enumerate(levels)}
    return Factor(np.array([place.get(text, -1) for text in labels] + [-1])[codes], tuple(levels))


def alphabetical(text: str) -> tuple[str, str]:
    """Sort as R does in most locales: by letter first, and only then by case."""
    return text.casefold(), text.swapcase()


def _stray_text(factor: Factor, index: pd.Index) -> str | None:
    """Name the cell that keeps a column from being numeric, if most of it looks numeric."""
    counted = np.array([level not in MISSING for level in factor.levels] + [False])
    numeric = np.array([bool(NUMBER_LIKE.fullmatch(level)) for level in factor.levels] + [False])
    limits = [bool(NUMBER_LIKE.fullmatch(level.lstrip("<>=≤≥ "))) for level in factor.levels]
    by_rows = (
        numeric.any()
        and np.r_[limits, False][factor.codes].sum() >= counted[factor.codes].sum() / 2
    )
    if not (by_rows or numeric.sum() > max(5, counted.sum() / 2)):
        return None
    plain = [reads_as_numbers([level], ".") and "," not in level for level in factor.levels]
    stray = counted & ~numeric if (counted & ~numeric).any() else counted & ~np.r_[plain, True]
    row = int(np.argmax(stray[factor.codes]))
    return (
        f"looks numeric, but holds {factor.levels[factor.codes[row]]!r} in row {row + 1} "
        f"(index {index[row]}). Replace such cells by numbers or by missing values"
    )
