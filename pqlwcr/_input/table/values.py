"""The three kinds of value in a formula: numbers, a factor, and a basis of several columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow

from ..._common import Bools, DataError, Floats, Ints, listing, warn
from ..._common.language import either
from ..cells import text
from ..cells.dates import in_days
from ..cells.precision import EXACT_INTEGERS, as_meant, as_typed
from ..files.arrow import from_arrow
from .diagnostics import Source, judge_levels, quoted

NUMERIC = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
_TIMES = ("datetime64", "datetime", "date", "time", "timedelta64", "timedelta", "period")


@dataclass(frozen=True, eq=False)
class Factor:
    """Levels, and each row's position among them, or -1 where it is missing.

    `doubt` says why the column may not be meant as a factor. It is raised unless the formula
    asks for one, and `caution` is a lesser doubt, which gives a warning. `contrasts` holds a
    column for each contrast; None means treatment coding. `origin` says whether the levels were
    words, numbers as somebody wrote them, or floats, whose spelling is lost.
    """

    codes: Ints
    levels: tuple[str, ...]
    doubt: str | None = None
    contrasts: pd.DataFrame | None = None
    ordered: bool = False
    caution: str | None = None
    origin: Literal["words", "numerals", "floats"] = "words"

    def recode(self, levels: Sequence[str], name: str) -> "Factor":
        """Return the same values under other levels, which must include all that occur."""
        place = {level: code for code, level in enumerate(levels)}
        if self.origin == "floats":
            place = self._by_number(levels, name) | place
        unseen = [level for level in self.present() if level not in place]
        while unseen:  # another form of a level will do
            wanted = unseen[0] if self.origin == "words" else _shortest(unseen[0])
            other = text.same_level(wanted, place)
            if other not in place:
                raise DataError(
                    f"{name} has the level {listing(unseen)}, which is not among "
                    f"{listing(levels)}. Correct the spelling, or leave those rows out."
                )
            place[unseen.pop(0)] = place[other]
        codes = np.array([place.get(level, -1) for level in self.levels] + [-1])[self.codes]
        return replace(self, codes=codes, levels=tuple(levels))

    def _by_number(self, levels: Sequence[str], name: str) -> dict[str, int]:
        """Find the level 2.50 for the float 2.5, and warn if there is a level 2.5 as well."""
        place: dict[str, int] = {}
        for code, level in enumerate(levels):
            other = place.setdefault(number := _shortest(level), code)
            if other != code and number in self.levels:
                path = either(", or give predict the file's path", "")
                warn(
                    "ambiguous_level",
                    f"{name} holds the number {number}, which may be the level {levels[other]!r} "
                    f"or {level!r}.",
                    f"Give the column as text{path}.",
                    terms=[name],
                )
        return place

    def present(self) -> list[str]:
        counts = np.bincount(np.ravel(self.codes) + 1)[1:]
        return [self.levels[code] for code in np.flatnonzero(counts)]


@dataclass(frozen=True, eq=False)
class Basis:
    """Several numeric columns from one call, such as ``poly(x, 2)``."""

    values: Floats
    labels: tuple[str, ...]


class Numerals(np.ndarray):
    """A column of numbers, and beside it the labels that they would lose: 250.1 and 250.10.

    Whatever is computed from it has no labels.
    """

    labels: Factor | None = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)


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
    return np.asarray(column)


def take_rows(value: Value, rows: Ints) -> Any:
    taken = row_array(value)[rows]
    if isinstance(value, Factor):
        return replace(value, codes=taken)
    if isinstance(value, Numerals) and value.labels:
        taken.labels = take_rows(value.labels, rows)
    return replace(value, values=taken) if isinstance(value, Basis) else taken


def as_factor(column: Floats | Factor) -> Factor:
    if isinstance(column, Factor):
        return replace(column, doubt=None, caution=None)
    if isinstance(column, Numerals) and column.labels:
        return column.labels
    codes, distinct = pd.factorize(np.asarray(column), sort=True)
    return replace(_factor(codes, list(map(text.label, distinct))), origin="floats")


def spell(distinct: Any) -> list[str]:
    """Return the label of each of a column's distinct values."""
    return text.one_form(list(map(text.label, as_meant(distinct))))


def interpret(
    series: pd.Series,
    name: str,
    keep_text: bool = False,
    verbatim: bool = False,
    spell: Callable[[Any], list[str]] = spell,
) -> Floats | Factor:
    """Return a column as floats or as a factor, whatever its dtype.

    Text that reads as numbers gives numbers, unless `keep_text` is set. They keep their spelling
    where they would merge without it, or if `verbatim` is set: new data may hold one of a pair.
    """
    if isinstance(series.dtype, pd.ArrowDtype) and str(series.dtype).startswith("dictionary"):
        table = pyarrow.table({name: pyarrow.array(series)})
        series = from_arrow(table)[name].set_axis(series.index)
    if isinstance(series.dtype, pd.CategoricalDtype):
        levels = series.cat.categories
        factor = _factor(series.cat.codes.to_numpy(np.int64), spell(levels))
        factor = replace(factor, ordered=bool(series.cat.ordered))
        # pandas.read_stata leaves numbers among the labels. Any other categorical was meant as one.
        source: Source = "labels" if levels.inferred_type.startswith("mixed") else "categorical"
        return factor if keep_text else _judged(factor, series.index, name, source)
    if series.dtype.kind in "biuf":
        numbers = as_typed(series)
        if series.dtype.kind not in "iu" or not (abs(numbers) >= EXACT_INTEGERS).any():
            return numbers

    codes, distinct = factorize(series, name)
    kind = pd.api.types.infer_dtype(distinct)
    if kind == "complex":
        raise DataError(f"Column {name!r} holds complex numbers. Take their real part or size.")
    if kind in NUMERIC:
        numbers = np.array([*map(float, as_meant(distinct)), np.nan])
        if kind != "integer" or not (abs(numbers) >= EXACT_INTEGERS).any():
            return numbers[codes]
    texts = spell(distinct)
    factor = _factor(codes, texts, sorted(texts, key=text.alphabetical))
    known = [level for level in factor.levels if level not in text.MISSING]
    if kind in _TIMES or (known and all(map(text.DATE_LIKE.fullmatch, known))):
        return replace(factor, doubt=f"holds dates or times. {_to_days(known, name)}")
    if not text.reads_as_numbers(known, ".") or any("," in level for level in known):
        return factor if keep_text else _judged(factor, series.index, name, "text")
    if text.has_codes(level for level in known if level[0] == "0"):
        advice = f"Write as.numeric({quoted(name)}) if they are numbers"
        doubt = f"holds codes with leading zeros. {advice}"
        return factor if keep_text else replace(factor, doubt=doubt)
    if keep_text and kind not in NUMERIC:
        return replace(factor, origin="numerals" if verbatim else "words")
    return _numerals(factor, known, verbatim)


def _to_days(texts: list[str], name: str) -> str:
    """Say how dates or durations become numbers."""
    if in_days(texts) is None:
        return f"Spell them like 2024-12-31, and write as.numeric({quoted(name)}) for days"
    return f"Write as.numeric({quoted(name)}) for a number of days"


def to_numbers(factor: Factor) -> Floats:
    """Read a factor's labels, which must be numbers or marks of a missing value."""
    cells = ["nan" if level in text.MISSING else level for level in factor.levels]
    return np.array([*map(float, text.with_point(cells, ".")), np.nan])[factor.codes]


def factorize(series: pd.Series, name: str) -> tuple[Ints, Any]:
    try:
        codes, distinct = pd.factorize(series)
    except (TypeError, NotImplementedError):
        raise DataError(
            f"Column {name!r} holds lists or other nested values. Give each its own column, "
            f"or leave it out with '- {quoted(name)}'."
        ) from None
    return codes.astype(np.int64), distinct


def _factor(codes: Ints, labels: list[str], order: Sequence[str] | None = None) -> Factor:
    """`codes` point into `labels`. The levels follow `order`, if given, and none is blank."""
    levels = list(dict.fromkeys(filter(None, labels if order is None else order)))
    place = {level: code for code, level in enumerate(levels)}
    return Factor(np.array([place.get(label, -1) for label in labels] + [-1])[codes], tuple(levels))


def _judged(factor: Factor, index: pd.Index, name: str, source: Source) -> Factor:
    doubt, caution = judge_levels(factor.levels, factor.codes, index, name, source)
    return replace(factor, doubt=doubt, caution=caution)


def _numerals(factor: Factor, known: list[str], verbatim: bool) -> Floats:
    numbers = to_numbers(factor)
    spelt = text.with_point(known, ".")
    values = np.array(spelt, float)
    # Each is given twice, as the spellings of a level recur.
    if not (verbatim or text.has_codes(known) or text.merges(2 * spelt, values)):
        return numbers
    order = [known[place] for place in np.argsort(values, kind="stable")]
    column = numbers.view(Numerals)
    column.labels = replace(_factor(factor.codes, list(factor.levels), order), origin="numerals")
    return column


def _shortest(level: str) -> str:
    """Spell a decimal as its float is spelt. A code, with its leading zeros, stays as it is."""
    if not text.reads_as_numbers([level], ".") or "," in level or text.has_codes([level]):
        return level
    return text.label(float(text.with_point([level], ".")[0]))
