"""All that the R package needs of pqlwcr beyond its public API."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import pqlwcr
from pqlwcr._common.arguments import flag, probability
from pqlwcr._common.diagnostics import issue
from pqlwcr._common.errors import suggest
from pqlwcr._common.language import speaking_r
from pqlwcr._estimation.testing import wald
from pqlwcr._estimation.variances.tails import Wald
from pqlwcr._input.files import Options
from pqlwcr._input.formula.calls.functions import FUNCTIONS
from pqlwcr._input.responses import containers, matching
from pqlwcr._input.responses.ways import Tables
from pqlwcr._input.table.table import Table
from pqlwcr._model.links import LINKS
from pqlwcr._output.tables.ratios import exponentiated

__all__ = ["FUNCTIONS", "LINKS", "flag", "issue", "probability", "speaking_r", "suggest"]

Floats = NDArray[np.floating[Any]]
Fitted = pqlwcr.Result | pqlwcr.Refit
Model = Fitted | pqlwcr.Inference


def names_in_model(model: Fitted) -> list[str]:
    """Return any intercept, the selected columns, and any cut-points."""
    return model._record.names


def row_weights(model: Fitted, for_averages: bool) -> pd.Series:
    """Return the fit's weights. Under "planned" those of averages differ: they count clusters."""
    design = model._record.design
    return pd.Series(design.weights if for_averages else design.row_weights, design.index)


def pearson_dispersion(model: Fitted) -> float:
    """Return the weighted mean square of the Pearson residuals. A row's are of all its trials."""
    design = model._record.design
    mean = model.fittedvalues.to_numpy()
    squares = (design.y - mean) ** 2 / model.family.variance(mean)
    trials = 1 if design.weighting.trials is None else design.weighting.trials
    return float(design.row_weights @ squares / np.sum(design.row_weights / trials))


def column_parts(model: Fitted) -> pd.DataFrame:
    """Return a row for each variable that a column multiplies.

    ``part`` is what R writes after the variable: a level, or the number of a contrast or a basis.
    """
    spec = model._record.design.spec
    rows = []
    for column, product in zip(spec.columns, spec.products, strict=True):
        for number, place in product:
            variable = spec.variables[number]
            labels = [*variable.levels, *variable.labels]
            part = labels[place] if len(labels) > 1 else ""
            if place >= len(variable.levels) and part in variable.levels:
                part = str(place - len(variable.levels) + 1)
            is_call = variable.expression.tree is not None
            rows.append((column, variable.expression.text, is_call, part))
    return pd.DataFrame(rows, columns=["column", "variable", "is_call", "part"])


def selected_columns(model: Fitted, new: pd.DataFrame | None) -> tuple[Floats, Floats]:
    """Return the selected columns of new or fitted rows, and the offset.

    The offset is NaN in a row that lacks a value, or is not estimable.
    """
    x, offset, _ = model._rows(new)
    return x, offset


def aliased_columns(model: Fitted) -> list[str]:
    """Return the columns that are out of the model only because its others determine them."""
    return model._record.design.spec.names(model._span.dropped)


def rows_and_departures(model: Fitted, new: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return 1 and the model's columns, and how far each row is from each dependence among those
    and the aliased ones. A row that lacks a value is NaN."""
    span = model._span
    x, offset, _ = model._record.design.spec.encode(new, span.columns)
    x = np.where(np.isnan(offset)[:, None], np.nan, np.c_[np.ones(len(x)), x])
    departures = x @ span.standardize @ span.relations
    departures[span.holds(x)] = 0
    return x[:, : 1 + len(model.selected)], departures


def all_columns(model: Fitted) -> Floats:
    design = model._record.design
    return design.take(np.arange(len(design.spec.columns)))


def degrees_of_freedom(refit: pqlwcr.Refit, gradients: Floats) -> Floats:
    """Return those of each row of weights on the coefficients. Infinity stands for the normal."""
    return refit._degrees_of_freedom(gradients)


def common_df(refit: pqlwcr.Refit) -> float:
    """Return the degrees of freedom of all estimates, where they have none of their own."""
    return refit._record.df


def critical_value(level: float, df: Any, n_means: int) -> Any:
    """Return that of t, or Tukey's for the differences of more than two means."""
    return Wald(np.zeros(1), np.ones(1), df, among=n_means).limits(1 - level)[1]


def limits(refit: pqlwcr.Refit, eta: Floats, gradients: Floats, level: float) -> list[Floats]:
    """Return the ends of the intervals of linear predictors, whose columns are `gradients`."""
    return list(wald.wald_tests(refit._record, eta, gradients).limits(1 - level))


def joint_test(refit: pqlwcr.Refit, gradients: Floats) -> dict[str, Any]:
    """Test that all the rows' combinations of the coefficients are 0."""
    return wald.joint_test(refit._record, "", gradients)._asdict()


def ratio_name(model: Model) -> str:
    """Return what the ratios are called, or raise the error that says why there are none."""
    return str(model._ratio(True))


def as_ratios(model: Model, table: pd.DataFrame) -> Any:
    """Turn the estimates and limits of a table into ratios."""
    return exponentiated(table, ratio=model._ratio(True))


def read_responses(path: str) -> Any:
    return containers.read_responses(path, Options())


def pairing(
    data: pd.DataFrame, responses: pd.DataFrame, sample: str | None
) -> matching.Pairing | None:
    """Return how `screen` would pair the samples of these tables, or None if it could not."""
    try:
        matching.check_sample(sample, table := Table(data))
        return matching.pair(Tables(table, responses, sample))
    except pqlwcr.DataError:
        return None
