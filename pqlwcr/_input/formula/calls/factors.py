"""The functions of a formula that make factors."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ...._common import DataError, Floats, listing
from ...cells.dates import in_days, readings_in_days
from ...cells.text import (
    CLOCK_LIKE,
    DATE_LIKE,
    LOGICAL,
    MISSING,
    alphabetical,
    label,
    reads_as_numbers,
    same_level,
)
from ...table.values import Factor, as_factor, to_numbers
from ..expression import State
from ..limits import MOST_INTERVALS, MOST_LEVELS, number, whole


def items(values: Any) -> list[Any]:
    """Return one constant, or several, as a list."""
    if isinstance(values, Factor):
        raise ValueError("a column stands where constants belong, as in c('a', 'b')")
    return [values] if np.isscalar(values) or values is None else list(values)


def labels_in(values: Any) -> list[Any]:
    """Return constants that stand for levels."""
    whole("the number of levels", len(found := items(values)), 0, MOST_LEVELS)
    return found


def level_for(value: Any, levels: Collection[str]) -> str:
    """Return the level that a constant means. Logicals are held as 0 and 1, or spelt as text."""
    text = same_level(label(value), levels)
    if text not in LOGICAL or text in levels:
        return text
    twins = [word for word, truth in LOGICAL.items() if truth == LOGICAL[text]]
    digit = str(int(LOGICAL[text]))
    fallback = digit if set(levels) <= {"0", "1"} else text
    return next((twin for twin in twins if twin in levels), fallback)


def factor(
    x: Floats | Factor,
    levels: Any = None,
    labels: Any = None,
    *,
    ordered: bool | None = None,
    _state: State,
) -> Factor:
    made = as_factor(x)
    if levels is not None:
        known = set(made.levels)
        levels = list(dict.fromkeys(level_for(item, known) for item in labels_in(levels)))
    elif labels is not None:  # the labels go with the levels of the fitted rows
        levels = _state.setdefault("levels", made.present())
    made = made.recode(made.present() if levels is None else levels, "It")
    ordered = made.ordered if ordered is None else bool(ordered)
    return _relabel(replace(made, contrasts=None, ordered=ordered), labels)


FACTOR_CALLS: dict[str, Callable[..., Factor]] = {
    **dict.fromkeys(("factor", "as.factor"), factor),
    **dict.fromkeys(("ordered", "as.ordered"), partial(factor, ordered=True)),
}
"""The calls that make a factor of their first argument, and take its levels as their second."""


def _relabel(made: Factor, labels: Any) -> Factor:
    """Levels that get the same label become one."""
    if labels is None:
        return made
    names = list(map(label, labels_in(labels)))
    if len(names) != len(made.levels):
        raise ValueError(
            f"labels must hold {len(made.levels)} names, one for each of {listing(made.levels)}"
        )
    return replace(made, levels=tuple(names)).recode(list(dict.fromkeys(names)), "It")


def cut(
    x: Floats,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: int | None = None,
    ordered_result: bool = False,
    *,
    _state: State,
) -> Floats | Factor:
    if np.size(breaks) == 1:
        if not _state:
            _state["breaks"] = _even_breaks(x[np.isfinite(x)], breaks)
        breaks = _state["breaks"]
        dig_lab = dig_lab or 3
    edges = np.unique(np.asarray(breaks, float))
    edges = edges[~np.isnan(edges)]
    whole("the number of intervals", len(edges) - 1, 1, MOST_INTERVALS)
    codes = np.searchsorted(edges, x, "left" if right else "right") - 1
    if include_lowest:
        codes[x == edges[0]] = 0
        codes[x == edges[-1]] = len(edges) - 2
    if len(outside := x[((codes < 0) | (codes >= len(edges) - 1)) & ~np.isnan(x)]):
        advice = "Give breaks that cover it, as in c(-Inf, 0, Inf)"
        if np.isin(outside, edges).all():
            advice = "Add include.lowest = TRUE"
        raise DataError(f"the value {outside[0]:g} lies outside the breaks. {advice}.")
    codes[np.isnan(x)] = -1
    if labels is False:
        return np.where(codes < 0, np.nan, codes + 1)
    form = "({},{}]" if right else "[{},{})"
    levels = tuple(form.format(*ends) for ends in pairwise(_spell(edges, dig_lab)))
    return _relabel(Factor(codes, levels, ordered=bool(ordered_result)), labels)


def _even_breaks(x: Floats, count: Any) -> Floats:
    """Divide the range evenly, and move its ends out by a thousandth of it."""
    count = whole("the number of intervals", count, 2, MOST_INTERVALS)
    if not (len(x) and x.min() < x.max()):
        raise ValueError("the column has only one value, which cannot be divided")
    edges = np.linspace(x.min(), x.max(), count + 1)
    margin = np.ptp(x) / 1000
    return np.r_[edges[0] - margin, edges[1:-1], edges[-1] + margin]


def _spell(edges: Floats, least_digits: int | None) -> list[str]:
    """Spell the breaks in full, or with as few digits as tell them apart."""
    for digits in range(whole("dig.lab", least_digits or 15, 1, 22), 15):
        if len(set(spelt := [f"{edge + 0.0:.{digits}g}" for edge in edges])) == len(edges):
            return spelt
    return list(map(label, edges))


def ifelse(test: Any, yes: Any, no: Any) -> Floats | Factor:
    if isinstance(test, str | Factor):
        raise ValueError("its first argument must be a condition, such as x == 'a'")
    if not isinstance(yes, str | Factor) and not isinstance(no, str | Factor):
        return np.where(np.isnan(test), np.nan, np.where(test, yes, no).astype(float))
    sides = [_as_text(yes), _as_text(no)]
    levels = sorted({*sides[0].levels, *sides[1].levels}, key=alphabetical)
    codes = np.where(test, *(side.recode(levels, "It").codes for side in sides))
    doubt = sides[0].doubt or sides[1].doubt
    return Factor(np.where(np.isnan(test), -1, codes), tuple(levels), doubt)


def _as_text(value: Any) -> Factor:
    if isinstance(value, str):
        return Factor(np.zeros(1, np.int64), (value,))
    return value if isinstance(value, Factor) else as_factor(np.ravel(value).astype(float))


def relevel(x: Floats | Factor, ref: Any, *, _state: State) -> Factor:
    """Put a level first. A number is its position, and text is its label."""
    made = replace(as_factor(x), contrasts=None, ordered=False)
    if _state:  # the fitted model holds the order
        return made
    if not isinstance(ref, str):
        position = number("the reference level", ref)
        if isinstance(ref, bool) or position not in range(1, len(made.levels) + 1):
            raise ValueError(
                f"a number is a level's position, here from 1 to {len(made.levels)}. Put a label "
                f"in quotes, as in {example_level(ref, made)!r}"
            )
        ref = made.levels[int(position) - 1]
    first = level_for(ref, made.levels)
    if first not in made.present():
        raise ValueError(f"{first!r} is not one of its levels {listing(made.present())}")
    _state["checked"] = True
    return made.recode([first, *(level for level in made.levels if level != first)], "It")


def example_level(meant: Any, made: Factor) -> str:
    level = level_for(meant, made.levels)
    return level if level in made.present() else made.present()[-1]


def as_numeric(x: Floats | Factor, *, _state: State) -> Floats:
    """Read a factor's labels as numbers. Durations give days, and dates the days since 1970."""
    known = [s for s in x.levels if s not in MISSING] if isinstance(x, Factor) else []
    word = next((s for s in known if "," in s or not reads_as_numbers([s], ".")), None)
    if isinstance(x, Factor) and word is not None:
        kind, days = _in_days(x.levels, word, _state)
        values = np.r_[days, np.nan][x.codes]
    else:
        kind = "numbers"
        values = to_numbers(x) if isinstance(x, Factor) else x
    if not np.isnan(values).all() and (fitted := _state.setdefault("kind", kind)) != kind:
        # A spreadsheet's serial numbers, for one, count from another day than 1970.
        raise DataError(f"the fit had {fitted}, but these are {kind}. Give {fitted} here too.")
    return values


def _in_days(levels: Sequence[str], word: str, state: State) -> tuple[str, Floats]:
    """Return whether the levels are dates or durations, and their days. `word` is one of them."""
    readings = readings_in_days(levels)
    if len(readings) == 1:
        state.setdefault("spelling", next(iter(readings)))
    # A few new rows may not show whether the day or the month comes first. The fit's rows did.
    spelling = state.get("spelling")
    days = readings[spelling] if spelling in readings else in_days(levels)
    if days is not None:
        return "durations" if "duration" in readings else "dates", days
    if readings:
        raise DataError(
            f"in dates such as {word!r}, either the day or the month may come first. Spell them "
            "like 2024-12-31."
        )
    if DATE_LIKE.fullmatch(word) or CLOCK_LIKE.fullmatch(word):
        raise DataError(
            f"times such as {word!r} cannot all be read with certainty. Spell dates like "
            "2024-12-31, and durations like 36:05:00."
        )
    raise ValueError(
        f"{word!r} is not a number. For an indicator write I(x == {word!r}), and for "
        "scores as.numeric(factor(x, levels = c('low', 'high'), labels = 1:2))"
    )
