"""The response as numbers in its family's range."""

import ast
import re
from itertools import pairwise
from typing import Any, NamedTuple, TypeGuard

import numpy as np
import pandas as pd

from ..._common import DataError, Floats, Ints, listing, too_small, warn
from ..._model import ORDINAL, Family, Periods
from ..cells.text import alphabetical, label
from ..formula.calls.factors import FACTOR_CALLS
from ..formula.calls.functions import FUNCTIONS
from ..formula.expression import Expression, called, operands
from ..table.diagnostics import is_reversed, quoted
from ..table.values import Basis, Factor, Value, as_factor
from .rows import Sample
from .times import read_events, read_periods

MOST_GRADES = 200
_AFFIRMATIVE = {"yes": "no", "y": "n", "true": "false", "t": "f"}
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_COUNTINGS = (
    list("abcdefghijklmnopqrstuvwxyz"),
    ["0", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii"],
)


class Outcome(NamedTuple):
    """The response, as `Design` and `Spec` hold it."""

    y: Floats
    event: str | None = None
    grades: tuple[str, ...] = ()
    trials: Floats | None = None
    periods: Periods | None = None


def read_response(sample: Sample) -> tuple[Sample, Outcome]:
    """Return the response, and the sample without the rows that hold no trial."""
    request = sample.request
    response = request.formula.response
    family = request.family
    if "stop" in request.parts:
        y, event = read_events(sample)
        return sample, Outcome(y, event, periods=read_periods(sample))
    if "successes" in request.parts:
        successes, failures = _read_counts(sample)
        sample, tried = sample.without(successes + failures == 0)
        trials = (successes + failures)[tried]
        return sample, Outcome(successes[tried] / np.where(trials > 0, trials, 1), trials=trials)
    value = _varying(response.text, sample.learn(response)[1])
    if family == ORDINAL:
        return sample, _grades(response, value)
    if _is_share_of_trials(value, sample):
        _warn_of_trials(response, str(request.weights))
        return sample, Outcome(np.array(value))
    column = None if response.tree else request.table.series(response.text)
    logical = column is not None and pd.api.types.infer_dtype(column) == "boolean"
    return sample, Outcome(*_code(response.text, value, family, logical, sample.rows))


def _varying(name: str, value: Value) -> Floats | Factor:
    if isinstance(value, Basis):
        raise DataError(f"The response {name} has several columns. Fit one at a time.")
    if isinstance(value, Factor) and value.doubt:
        raise DataError(f"The response {name!r} {value.doubt}.")
    if len(distinct := _distinct(value)) == 1:
        raise DataError(
            f"The response {name!r} is constant: it is {label(distinct[0])} in every row used, "
            "so there is nothing to explain. Check the column, and the rows that were dropped."
        )
    return value


def _distinct(value: Floats | Factor) -> list[Any]:
    return value.present() if isinstance(value, Factor) else list(np.unique(value))


def _grades(response: Expression, value: Floats | Factor) -> Outcome:
    """Number the observed categories of an ordinal response from 0."""
    name = response.text
    distinct = _distinct(value)
    if not isinstance(value, Factor) and (odd := [grade for grade in distinct if grade % 1]):
        raise DataError(
            f"An ordinal response is coded by whole numbers, but {name!r} holds {odd[0]:g}. If "
            f"each value is a category, write ordered({_spelt(name)}) as the response. Otherwise "
            "use family='gaussian'."
        )
    if len(distinct) > MOST_GRADES:
        raise DataError(
            f"The response {name!r} has {len(distinct):,} categories, above the limit of "
            f"{MOST_GRADES}. Group them with cut(), or use family='gaussian'."
        )
    if isinstance(value, Factor) and not _has_order(response, value):
        inner = name
        if (call := response.tree) and called(call) in FACTOR_CALLS:
            inner = response.part(operands(call)[0]).text
        advice = (
            "List them from the lowest to the highest, in a response such as "
            f"ordered({_spelt(inner)}, levels = c({', '.join(map(repr, distinct))}))"
        )
        if not value.ordered:
            raise DataError(f"The levels of {name!r} have no declared order. {advice}.")
        warn(
            "alphabetical_levels",
            f"{name} puts the grades in alphabetical order.",
            f"{advice}.",
            terms=[name],
        )
    grades = as_factor(value if isinstance(value, Factor) else np.array(value))
    grades = grades.recode(grades.present(), name)
    return Outcome(1.0 * grades.codes, grades=grades.levels)


def _has_order(response: Expression, factor: Factor) -> bool:
    """Whether the levels are rising numbers, or someone has put them in their order."""
    call = response.tree
    levels = factor.present()
    is_ordered = factor.ordered
    if isinstance(call, ast.Call) and called(call) in (*FACTOR_CALLS, "cut"):
        names = [str(keyword.arg) for keyword in call.keywords]
        if call.args[1:] or any(name.startswith(("lev", "br")) for name in names):
            return True
        is_ordered &= levels != sorted(levels, key=alphabetical) or _count_upward(levels)
    numbers = pd.to_numeric(pd.Series(levels), errors="coerce")
    return is_ordered or factor.origin != "words" or numbers.is_monotonic_increasing


def _count_upward(levels: list[str]) -> bool:
    """Whether labels show their order: "A", "B"; "stage I", "stage II"; "1 mild", "2 severe"; or
    "10-19", "20-29". Rising numbers are not enough, as in "1 year", "2 weeks", "6 months"."""
    labels = [level.casefold() for level in levels]
    while len({label.partition(" ")[0] for label in labels}) == 1 and any(labels):
        labels = [label.partition(" ")[2] for label in labels]  # without a word that all share
    for counting in _COUNTINGS:
        if labels[0] in counting and labels == counting[counting.index(labels[0]) :][: len(labels)]:
            return True
    found = [_NUMBER.search(label) for label in labels]
    numbers = [float(match[0]) for match in found if match]
    if len(numbers) < len(labels) or any(re.search(r"(^|[^\w])[-−]\d", s) for s in levels):
        return False
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    words = {"".join(filter(str.isalpha, label)) for label in labels}
    return set(steps) == {1} or (min(steps) > 0 and len(words) == 1)


def _code(
    name: str, value: Floats | Factor, family: Family, logical: bool, rows: Ints
) -> tuple[Floats, str | None]:
    """Return the response, and for a binary one the value that counts as the event."""
    distinct = _distinct(value)
    binary = family.bounds == (0, 1) and len(distinct) == 2
    if isinstance(value, Factor):
        if not binary:
            advice = "Give it as numbers, or use family='binomial'"
            if len(distinct) > 2:
                advice = (
                    "Give it as numbers; or use family='ordinal' if they are ordered; or "
                    "family='binomial', and for one "
                    f"level against the rest {_is_level(name, distinct[-1])}"
                )
            raise DataError(f"The response {name!r} has the levels {listing(distinct)}. {advice}.")
        first, event = distinct
        if _AFFIRMATIVE.get(first.lower()) == event.lower():
            event = first
        elif is_reversed(first, event):
            warn(
                "event_level",
                f"The event is {name} = {event!r}, the later level, as in R.",
                f"To model {first!r}, "
                f"write {_is_level(name, first)} as the response, which turns every sign. To keep "
                f"{event!r} without this warning, write {_is_level(name, event)}.",
                terms=[name],
            )
        return 1.0 * (value.codes == value.levels.index(event)), event
    if binary and not any(0 < number < 1 for number in distinct):
        return 1.0 * (value == distinct[1]), "True" if logical else label(distinct[1])
    check_range(name, value, family, rows)
    return np.array(value), None


def _is_share_of_trials(y: Floats | Factor, sample: Sample) -> TypeGuard[Floats]:
    """Whether a binomial response is a proportion with whole weights, as R's glm takes counts."""
    if sample.request.family.name != "binomial" or sample.given is None or isinstance(y, Factor):
        return False
    trials = sample.given[sample.rows]
    return bool(
        0 <= y.min() < y.max() <= 1 < trials.max() and (y % 1).any() and not (trials % 1).any()
    )


def _warn_of_trials(response: Expression, weights: str) -> None:
    n = quoted(weights)
    successes = f"round({_spelt(response.text)} * {quoted(weights)})"
    match response.tree:
        case ast.Call(args=[ast.BinOp(ast.Name(s), ast.Div(), ast.Name(name))]) if (
            name == weights and called(response.tree) == "I"
        ):
            successes = quoted(s)
    warn(
        "weights_as_trials",
        f"The response {response.text!r} is a proportion, and {weights!r} looks like its number of "
        "trials. Weights only say how much a row counts, so each row passes for one trial, and "
        f"terms can be missed.",
        f"Write the response as cbind({successes}, {n} - {successes}), and "
        "leave out weights=. If they are not trials, use family='quasibinomial'.",
        terms=[weights],
    )


def _spelt(response: str) -> str:
    """Write the response, a column or a call, as a formula needs it."""
    is_call = response.endswith(")") and response.partition("(")[0] in FUNCTIONS
    return response if is_call else quoted(response)


def _is_level(response: str, level: str) -> str:
    """Write the comparison of the response with one of its levels."""
    text = repr(level) if '"' in level else f'"{level}"'
    return f"I({_spelt(response)} == {text})"


def _read_counts(sample: Sample) -> list[Floats]:
    """Return the successes and the failures."""
    request = sample.request
    counts = []
    name = request.formula.response.text
    family = request.family
    for role, part in request.parts.items():
        values = sample.learn(part)[1]
        if not isinstance(values, np.ndarray):
            raise DataError(f"In {name} the {role} must be one column of numbers. Give counts.")
        sample.used.check_counts(f"In {name}, the count of {role}", values)
        if not values.any():
            raise DataError(
                f"{name} has no {role} in the rows used, so there is nothing to explain. Check "
                "the columns."
            )
        counts.append(values)
    if family.name == "binomial" and any((values != np.round(values)).any() for values in counts):
        warn(
            "fractional_counts",
            f"The counts in {name} are not all whole numbers.",
            "Consider family='quasibinomial'.",
            terms=[name],
        )
    return counts


def check_range(name: str, y: Floats, family: Family, rows: Ints | None = None) -> None:
    """`rows` holds each value's position in the table, if that is not its own."""
    low, high = family.bounds
    positive = family.name == "gamma"
    if (outside := (y < low) | (y > high) | (positive & (y == 0))).any():
        bounds = f"from {low:g} to {high:g}" if high < np.inf else f"of at least {low:g}"
        allowed = "above 0" if positive else bounds
        first = int(outside.argmax())
        raise DataError(
            f"family={family.name!r} needs a response {allowed}, but {name!r} is outside that "
            f"range in {outside.sum():,} rows, with values such as {y[first]:g} in row "
            f"{(first if rows is None else rows[first]) + 1}. Correct them, or choose another "
            "family."
        )
    if too_small(y):
        raise DataError(f"The response {name!r} is too small to compute with. Rescale it.")
    if family.name in ("binomial", "poisson") and (y != np.round(y)).any():
        warn(
            "fractional_counts",
            f"The response {name!r} is not all whole numbers, so its dispersion is hardly 1, as "
            f"family={family.name!r} takes it to be.",
            f"Consider family='quasi{family.name}'.",
            terms=[name],
        )
