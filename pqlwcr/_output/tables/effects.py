"""A refit's tidy frames: contrasts, tests, margins, means and predictions."""

from collections.abc import Collection, Sequence
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from ..._common import Bools, Floats
from ..._estimation import Averages, Robust, Span, Wald, term_tests, wald_tests
from ..._estimation.models.predictions import reference, relative_hazard
from ..._estimation.testing.wald import WholeTest
from ..._model import Link
from .coefficients import wald_table
from .ratios import exponentiated

GIVEN = "given the selected model"
NOT_ESTIMABLE = "not estimable"

_NO_ERROR = "no error: it rests on a single cluster"
_ROUNDING = "no error: it is rounding error"
_NO_TEST = "no test: it rests on too few clusters"
_LEANING = "not to be trusted: it rests mostly on one cluster"
_NOT_SELECTED = "not selected: the model holds it at 0"
_POOLED = "the same as {}: no selected column tells them apart"
_OFFSET_ONLY = "no error: the offset fixes it"
_HAZARD = Link("log", np.log, relative_hazard, relative_hazard)


def captioned(table: pd.DataFrame, ratio: str | None = None) -> pd.DataFrame:
    """Say what a frame assumes, and turn it into ratios if they are named.

    The caption is the name of the columns, which a plain DataFrame shows in its corner.
    """
    caption = GIVEN if ratio is None else f"{ratio}, {GIVEN}"
    return exponentiated(table, ratio=ratio).rename_axis(columns=caption)


def contrast_table(model: Robust, span: Span, contrasts: Sequence[tuple]) -> pd.DataFrame:
    texts, estimates, weights = zip(*contrasts, strict=True)
    table = _tested(model, span, np.array(estimates), np.array(weights))
    table.insert(0, "contrast", texts)
    return _with_notes(table, table.pop("note"))


def term_table(model: Robust) -> pd.DataFrame:
    table = pd.DataFrame(term_tests(model), columns=WholeTest._fields)
    if not model.freedom:
        table = table.drop(columns="df_denominator")
    table = table.astype({"statistic": float, "df": int, "p_value": float})
    spec = model.design.spec
    leaning = [term.name for term in spec.terms if {*spec.names(term.columns)} & {*model.leaning}]
    troubles = [table["statistic"].isna(), table["term"].isin(leaning)]
    return _with_notes(table, np.select(troubles, [_NO_TEST, _LEANING], ""))


def margin_table(model: Robust, span: Span, margins: Averages) -> pd.DataFrame:
    """Return a row for each label, and within that for each stratum."""
    table = _labelled(_tested(model, span, *_by_stratum(margins)), margins, "contrast")
    table.insert(0, "term", margins.name)
    order = np.arange(len(table)).reshape(len(margins.strata), -1).T.ravel()
    return table.iloc[order].reset_index(drop=True)


def mean_table(model: Robust, span: Span, means: Averages) -> pd.DataFrame:
    return _labelled(effect_table(model, span, means), means, means.name)


def pairwise_table(model: Robust, span: Span, means: Averages) -> pd.DataFrame:
    """Return each stratum's differences, with Tukey's adjustment for their number."""
    k = len(means.labels)
    pairs = means.differences([*combinations(range(k), 2)])
    table = _tested(model, span, *_by_stratum(pairs), among=k)
    table = _labelled(table, pairs, "contrast")
    table.insert(0, "term", means.name)
    return table


def prediction_table(model: Robust, x: Floats, offset: Floats, kind: str) -> pd.DataFrame:
    """`x` holds the selected columns, and `offset` is NaN in a row that lacks a value."""
    eta = model.linear(x, offset)
    link = None if kind == "link" else model.family.link
    if link and model.design.periods:
        origin, level = reference(model)
        x = x - origin
        eta = eta - level
        link = _HAZARD
    ones = np.ones((len(x), 1 * model.design.spec.intercept))
    tests = wald_tests(model, eta, np.c_[ones, x, np.zeros((len(x), len(model.cut_names)))])
    return _intervals(tests._replace(errors=tests.errors + 0 * eta), link)


def curve_table(curves: Floats, tests: Wald) -> pd.DataFrame:
    """Return survival probabilities in one column, from the `tests` of their log(-log S)."""

    def survival(log_hazard: Floats) -> Floats:
        return np.exp(-relative_hazard(log_hazard))

    def slope(log_hazard: Floats) -> Floats:
        return -np.exp(log_hazard - relative_hazard(log_hazard))

    link = Link("loglog", lambda s: np.log(-np.log(s)), survival, slope)
    return _intervals(tests, link).assign(estimate=curves.ravel())


def effect_table(model: Robust, span: Span, means: Averages) -> pd.DataFrame:
    """Return the means with their notes, for each stratum and within that for each level."""
    estimates, gradients = _by_stratum(means)
    tests, notes = _with_troubles(model, span, estimates, gradients)
    link = model.family.link
    eta = link.function(np.where(span.holds(gradients), estimates, np.nan))
    tests = tests._replace(estimates=eta, errors=tests.errors / abs(link.derivative(eta)))
    is_pooled = means.is_as_first.T.ravel() & ~np.isnan(eta)
    notes = np.where(is_pooled, _POOLED.format(means.labels[0]), notes)
    return _intervals(tests, link).assign(note=notes.tolist())


def _tested(
    model: Robust, span: Span, estimates: Floats, gradients: Floats, among: int = 2
) -> pd.DataFrame:
    tests, notes = _with_troubles(model, span, estimates, gradients)
    return wald_table(tests._replace(among=among)).assign(note=notes.tolist())


def _with_troubles(
    model: Robust, span: Span, estimates: Floats, gradients: Floats
) -> tuple[Wald, Any]:
    """Return the tests, and a note for each. What depends on no coefficient is never 0 ± 0."""
    is_unknown = ~span.holds(gradients)
    is_fixed = ~gradients.any(axis=1)
    is_absent = is_fixed & (estimates == 0)
    shown = np.where(is_unknown | is_absent, np.nan, estimates)
    tests = wald_tests(model, shown, gradients[:, span.names])
    tests = tests._replace(errors=np.where(is_unknown | is_fixed, np.nan, tests.errors))
    own = gradients[:, span.names]
    troubles = {
        f"{NOT_ESTIMABLE}: {span.cause}": is_unknown,
        _NOT_SELECTED: is_absent,
        _OFFSET_ONLY: is_fixed,
        _NO_ERROR: own[:, np.isnan(np.diag(model.covariance))].any(axis=1),
        _ROUNDING: np.isnan(tests.errors),
        _LEANING: _leans(model, own, tests.errors),
    }
    return tests, np.select(list(troubles.values()), list(troubles), "")


def _leans(model: Robust, gradients: Floats, errors: Floats) -> Bools:
    """Mark the rows that have half of their error from coefficients that few clusters rule."""
    ruled = gradients * np.isin(model.names, list(model.leaning))
    return np.sum(ruled @ np.nan_to_num(model.covariance) * ruled, axis=1) > (errors / 2) ** 2


def _by_stratum(averages: Averages) -> tuple[Floats, Floats]:
    estimates = averages.estimates.T.ravel()
    return estimates, averages.gradients.swapaxes(0, 1).reshape(len(estimates), -1)


def _labelled(table: pd.DataFrame, averages: Averages, heading: str) -> pd.DataFrame:
    """Put the labels and the strata before rows that are in the order of `_by_stratum`."""
    notes = ["; ".join(filter(None, [own, *averages.notes])) for own in table.pop("note")]
    strata = [stratum for stratum in averages.strata for _ in averages.labels]
    keys = [("level", heading), *product(["at"], averages.at), *product(["by"], averages.by)]
    columns = [averages.labels * len(averages.strata), *zip(*strata, strict=True)]
    for place, ((role, name), values) in enumerate(zip(keys, columns, strict=True)):
        while name in (*table, "term", "note"):
            name = f"{role}_{name}"
        table.insert(place, name, pd.Series(list(values)))
    return _with_notes(table, notes)


def _intervals(tests: Wald, link: Link | None) -> pd.DataFrame:
    """The interval is made for η and then transformed, so that it keeps to the link's range."""
    table = wald_table(tests).drop(columns=["statistic", "p_value"])
    if link is None:
        return table
    ends = [link.inverse(table[end].to_numpy()) for end in ("conf_low", "conf_high")]
    return table.assign(
        estimate=link.inverse(tests.estimates),
        std_error=tests.errors * abs(link.derivative(tests.estimates)),
        conf_low=np.minimum(*ends),  # a link may fall
        conf_high=np.maximum(*ends),
    )


def _with_notes(table: pd.DataFrame, notes: Collection[str]) -> pd.DataFrame:
    return table.assign(note=list(map(str, notes))) if any(notes) else table
