"""A refit's tidy frames: contrasts, tests, margins, means and predictions."""

from collections.abc import Collection, Sequence
from itertools import combinations, product

import numpy as np
import pandas as pd

from ..._common import Floats
from ..._estimation import Averages, Robust, Span, TermTest, Uncertainty, term_tests, uncertainty
from .coefficients import wald_table
from .ratios import exponentiated

GIVEN = "given the selected model"
NOT_ESTIMABLE = "not estimable"

_NO_ERROR = "no error: it rests on a single cluster"
_NO_TEST = "no test: it rests on too few clusters"
_LEANING = "not to be trusted: it rests mostly on one cluster"
_NOT_SELECTED = "not selected: the model holds it at 0"
_POOLED = "the same as {}: no selected column tells them apart"
_OFFSET_ONLY = "no error: the offset fixes it"
_QUADRATURE_LIMIT = 1e-9  # a smaller p-value of Tukey's would be lost in its error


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
    table = pd.DataFrame(term_tests(model), columns=TermTest._fields)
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
    """Return each stratum's differences, with Tukey's adjustment for their number.

    Among k means, √2 |t| is referred to the studentized range of k.
    """
    from scipy.stats import studentized_range  # scipy.stats is slow to import

    k = len(means.labels)
    pairs = means.differences([*combinations(range(k), 2)])
    estimates, gradients = _by_stratum(pairs)
    table = _tested(model, span, estimates, gradients)
    if k > 2:
        df = uncertainty(model, gradients[:, span.names]).df
        tukey = studentized_range.sf(np.sqrt(2) * abs(table["statistic"]), k, df)
        bonferroni = len(pairs.labels) * table["p_value"]
        table["p_value"] = bonferroni.where(bonferroni < _QUADRATURE_LIMIT, tukey)
        margins = studentized_range.ppf(0.95, k, df) / np.sqrt(2) * table["std_error"]
        table["conf_low"], table["conf_high"] = (table["estimate"] + s * margins for s in (-1, 1))
    table = _labelled(table, pairs, "contrast")
    table.insert(0, "term", means.name)
    return table


def prediction_table(model: Robust, x: Floats, offset: Floats, kind: str) -> pd.DataFrame:
    """`x` holds the selected columns, and `offset` is NaN in a row that lacks a value."""
    eta = model.linear(x, offset)
    ones = np.ones((len(x), 1 * model.design.spec.intercept))
    spread = uncertainty(model, np.c_[ones, x, np.zeros((len(x), len(model.cut_names)))])
    return _intervals(model, eta, spread._replace(errors=spread.errors + 0 * eta), kind)


def effect_table(model: Robust, span: Span, means: Averages) -> pd.DataFrame:
    """Return the means with their notes, for each stratum and within that for each level."""
    estimates, gradients = _by_stratum(means)
    tested, link = _tested(model, span, estimates, gradients), model.family.link
    eta = link.function(np.where(span.holds(gradients), estimates, np.nan))
    errors = tested["std_error"].to_numpy() / abs(link.derivative(eta))
    is_pooled = means.is_as_first.T.ravel() & ~np.isnan(eta)
    notes = tested["note"].mask(is_pooled, _POOLED.format(means.labels[0]))
    spread = uncertainty(model, gradients[:, span.names])._replace(errors=errors)
    return _intervals(model, eta, spread, "response").assign(note=notes)


def _tested(model: Robust, span: Span, estimates: Floats, gradients: Floats) -> pd.DataFrame:
    """Return a `wald_table` with notes. What depends on no coefficient never shows as 0 ± 0."""
    is_unknown, is_fixed = ~span.holds(gradients), ~gradients.any(axis=1)
    is_absent = is_fixed & (estimates == 0)
    errors, *_ = spread = uncertainty(model, gradients[:, span.names])
    errors[is_unknown | is_fixed] = np.nan
    table = wald_table(pd.Series(estimates).mask(is_unknown | is_absent), spread)
    troubles = [is_unknown, is_absent, is_fixed, np.isnan(errors)]
    notes = [f"{NOT_ESTIMABLE}: {span.cause}", _NOT_SELECTED, _OFFSET_ONLY, _NO_ERROR]
    return table.reset_index(drop=True).assign(note=np.select(troubles, notes, "").tolist())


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


def _intervals(model: Robust, eta: Floats, spread: Uncertainty, kind: str) -> pd.DataFrame:
    """The interval is made for η and then transformed, so that it keeps to the link's range."""
    table = wald_table(pd.Series(eta), spread).reset_index(drop=True)
    table, link = table.drop(columns=["statistic", "p_value"]), model.family.link
    if kind == "link":
        return table
    ends = [link.inverse(table[end].to_numpy()) for end in ("conf_low", "conf_high")]
    return table.assign(
        estimate=link.inverse(eta),
        std_error=spread.errors * abs(link.derivative(eta)),
        conf_low=np.minimum(*ends),  # a link may fall
        conf_high=np.maximum(*ends),
    )


def _with_notes(table: pd.DataFrame, notes: Collection[str]) -> pd.DataFrame:
    return table.assign(note=list(map(str, notes))) if any(notes) else table
