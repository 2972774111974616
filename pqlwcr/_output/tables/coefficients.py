"""Coefficients as labelled numbers, under the names of statsmodels and broom."""

from typing import Any

import numpy as np
import pandas as pd

from ..._common import Floats
from ..._estimation import INTERCEPT, Model, Robust, Wald, coefficient_tests
from ..._input import Spec
from ..._selection import Inferred, Resampled, Selection, alternatives, correlations
from ..._selection.candidates import FAMILIES

_REFIT_COLUMNS = ["refit_estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]


def by_column(spec: Spec, intercept: float, values: Floats, name: str) -> pd.Series:
    """Label one value for each column, after the intercept's where the model has one."""
    if not spec.intercept:
        return pd.Series(values, list(spec.columns), name=name, copy=True)
    return pd.Series(np.r_[intercept, values], [INTERCEPT, *spec.columns], name=name)


def params(model: Model) -> pd.Series:
    slopes = by_column(model.design.spec, model.intercept, model.coef, "estimate")
    cuts = pd.Series(model.cutpoints, model.cut_names, name="estimate")
    return pd.concat([slopes, cuts]) if len(cuts) else slopes


def wald_table(tests: Wald, names: Any = None, alpha: Any = 0.05) -> pd.DataFrame:
    """Return each estimate with its test, and its interval of level 1 - `alpha`.

    Pooled estimates also get ``fmi``, their fraction of missing information.
    """
    low, high = tests.limits(alpha)
    columns = {
        "estimate": tests.estimates,
        "std_error": tests.errors,
        "statistic": tests.statistics,
        **({"df": tests.df} if tests.has_own_df else {}),
        "p_value": tests.pvalues,
        "conf_low": low,
        "conf_high": high,
    }
    if (fraction := tests.missing_information) is not None:
        columns["fmi"] = fraction
    return pd.DataFrame(columns, None if names is None else pd.Index(names, name="term"))


def robust_table(model: Robust, alpha: float = 0.05) -> pd.DataFrame:
    return wald_table(coefficient_tests(model), model.names, alpha)


def selection_table(record: Selection, all_terms: bool = False) -> pd.DataFrame:
    """Return the estimates beside their refit, which is NaN where it fails."""
    spec = record.design.spec
    columns = [params(record)]
    if isinstance(record, Resampled):
        frequency = record.candidates.groups.expand(record.frequency)
        columns.append(by_column(spec, *record.monte_carlo_errors(), "mc_error"))
        columns.append(by_column(spec, 1.0, frequency, "frequency"))
    table = pd.concat(columns, axis=1)
    if not all_terms:
        table = table.loc[record.names]
    if isinstance(record.refitted, Robust):
        refit = robust_table(record.refitted).rename(columns={"estimate": "refit_estimate"})
    else:
        refit = pd.DataFrame(columns=_REFIT_COLUMNS, dtype=float)
    return table.join(refit).rename_axis("term")


def inference_by_column(record: Inferred, alpha: Any = 0.05) -> pd.DataFrame:
    """Return a `wald_table` of the tested candidates' columns."""
    candidates = record.candidates
    names = candidates.source.spec.names(candidates.columns(record.tested))
    return wald_table(record.by_column, names, alpha)


def inference_table(record: Inferred) -> pd.DataFrame:
    """Return a row for each tested candidate. One of several columns has a test alone."""
    candidates = record.candidates
    ranks = record.candidates.ranks[record.tested]
    names = pd.Index(candidates.named(record.tested), name="term")
    table = inference_by_column(record)[np.repeat(ranks == 1, ranks)]
    table = table.set_axis(names[ranks == 1]).reindex(names).assign(p_value=record.pvalues)
    table.insert(4, "q_value", record.qvalues)
    if candidates.select == "terms":
        table["statistic"] = [result.statistic for result in record.results]
        table.insert(3, "df", [len(result.covariance) for result in record.results])
        table["df_numerator"] = table["df"]
    table["df_denominator"] = [result.df - len(result.covariance) + 1 for result in record.results]
    table["family"] = np.take(FAMILIES, record.families)
    if any(map(len, record.rivals)):
        table["overlaps"] = [", ".join(candidates.named(rivals)) for rivals in record.rivals]
    if any(result.verdict for result in record.results):
        table["note"] = [r.verdict.value if r.verdict else "" for r in record.results]
    return table


def alternatives_table(record: Selection, level: float) -> pd.DataFrame:
    """Return a row for each selected candidate and each member of its set."""
    candidates = record.candidates
    rows = []
    for term, members, probabilities in (own.leading(level) for own in alternatives(record)):
        found = candidates.named(members), probabilities, correlations(candidates, term, members)
        rows += [(candidates.names[term], *row) for row in zip(*found, strict=True)]
    table = pd.DataFrame(rows, columns=["term", "alternative", "probability", "correlation"])
    return table.astype({"probability": float, "correlation": float})
