"""What is reported from a refit, as tidy frames: contrasts, tests, margins and mean responses."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._common.types import Floats
from ..._estimation.effects.margins import Averages
from ..._estimation.models.records import Robust
from ..._estimation.testing.wald import (
    Contrast,
    TermTest,
    standard_errors,
    term_tests,
    with_intercept,
)
from .coefficients import wald_table
from .ratios import exponentiated

GIVEN = "given the selected model"

_NO_ERROR = "no error: it rests on a single cluster"
_NO_TEST = "no test: it rests on too few clusters"
_LEANING = "not to be trusted: it rests mostly on one cluster"
_NOT_SELECTED = "not selected: the model holds it at 0"
_OFFSET_ONLY = "no error: the offset fixes it"


def captioned(table: pd.DataFrame, ratio: str | None = None) -> pd.DataFrame:
    """Say what a frame assumes, and turn it into ratios if they are named.

    The caption is the name of the columns, which a plain DataFrame shows in its corner.
    """
    if ratio is None:
        return table.rename_axis(columns=GIVEN)
    return exponentiated(table).rename_axis(columns=f"{ratio}, {GIVEN}")


def contrast_table(model: Robust, contrasts: Sequence[Contrast]) -> pd.DataFrame:
    estimates = pd.Series([contrast.estimate for contrast in contrasts])
    errors = standard_errors(model, np.array([contrast.weights for contrast in contrasts]))
    table = wald_table(estimates, errors, model.df).reset_index(drop=True)
    table.insert(0, "contrast", [contrast.text for contrast in contrasts])
    return _with_notes(table, np.where(np.isnan(errors), _NO_ERROR, ""))


def term_table(model: Robust) -> pd.DataFrame:
    table = pd.DataFrame(term_tests(model), columns=TermTest._fields)
    table = table.astype({"statistic": float, "df": int, "p_value": float})
    spec = model.design.spec
    leaning = [term.name for term in spec.terms if {*spec.names(term.columns)} & {*model.leaning}]
    troubles = [table["statistic"].isna(), table["term"].isin(leaning)]
    return _with_notes(table, np.select(troubles, [_NO_TEST, _LEANING], ""))


def margin_table(model: Robust, margins: Averages) -> pd.DataFrame:
    """A margin that depends on no coefficient was not estimated, and never shows as 0 ± 0."""
    estimates = margins.estimates.ravel()
    gradients = margins.gradients.reshape(len(estimates), -1)
    is_fixed = ~gradients.any(axis=1)
    is_absent = is_fixed & (estimates == 0)
    errors = np.where(is_fixed, np.nan, standard_errors(model, gradients))
    table = wald_table(pd.Series(estimates).mask(is_absent), errors, model.df)
    notes = np.select(
        [is_absent, is_fixed, np.isnan(errors)], [_NOT_SELECTED, _OFFSET_ONLY, _NO_ERROR], ""
    )
    table = _with_notes(table.reset_index(drop=True), notes)

    groups = margins.groups
    table.insert(0, "term", margins.name)
    table.insert(1, "contrast", np.repeat(margins.labels, len(groups.labels)).tolist())
    if groups.name is not None:
        heading = f"by_{groups.name}" if groups.name in table else groups.name
        table.insert(2, heading, pd.Series(groups.labels * len(margins.labels)))
    return table


def prediction_table(model: Robust, x: Floats, offset: Floats, kind: str) -> pd.DataFrame:
    """`x` holds the selected columns, and `offset` is NaN in a row that lacks a value."""
    eta = model.linear(x, offset)
    errors = np.where(np.isnan(eta), np.nan, standard_errors(model, with_intercept(model, x)))
    return _intervals(model, eta, errors, kind)


def effect_table(model: Robust, effect: Averages, group: int) -> pd.DataFrame:
    """Return one group's means, in the order of the labels."""
    link = model.family.link
    eta = link.function(effect.estimates[:, group])
    errors = standard_errors(model, effect.gradients[:, group]) / abs(link.derivative(eta))
    return _intervals(model, eta, errors, "response")


def _intervals(model: Robust, eta: Floats, errors: Floats, kind: str) -> pd.DataFrame:
    """The interval is made for η and then transformed, so that it keeps to the link's range."""
    table = wald_table(pd.Series(eta), errors, model.df).reset_index(drop=True)
    if kind == "link":
        return table[["estimate", "std_error", "conf_low", "conf_high"]]
    link = model.family.link
    ends = [link.inverse(table[end].to_numpy()) for end in ("conf_low", "conf_high")]
    columns = {
        "estimate": link.inverse(eta),
        "std_error": errors * abs(link.derivative(eta)),
        "conf_low": np.minimum(*ends),  # a link may fall
        "conf_high": np.maximum(*ends),
    }
    return pd.DataFrame(columns)


def _with_notes(table: pd.DataFrame, notes: np.ndarray) -> pd.DataFrame:
    return table.assign(note=notes.tolist()) if any(notes) else table
