"""Coefficients as labelled numbers, under the names of statsmodels, broom and maketables."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..._common import Floats
from ..._estimation import INTERCEPT, Model, Robust, Uncertainty, missing_information, uncertainty
from ..._input import Spec
from ..._selection import Inferred, Resampled, Selection, alternatives, correlations

_REFIT_COLUMNS = ["refit_estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]
_TOKENS = {"estimate": "b", "std_error": "se", "statistic": "t", "p_value": "p"}
_ENDS = ["ci95l", "ci95u", "ci90l", "ci90u"]


def by_column(spec: Spec, intercept: float, values: Floats, name: str) -> pd.Series:
    """Label one value for each column, after the intercept's where the model has one."""
    if not spec.intercept:
        return pd.Series(values, list(spec.columns), name=name, copy=True)
    return pd.Series(np.r_[intercept, values], [INTERCEPT, *spec.columns], name=name)


def params(model: Model) -> pd.Series:
    slopes = by_column(model.design.spec, model.intercept, model.coef, "estimate")
    cuts = pd.Series(model.cutpoints, model.cut_names, name="estimate")
    return pd.concat([slopes, cuts]) if len(cuts) else slopes


def wald_table(estimates: pd.Series, spread: Uncertainty, alpha: float = 0.05) -> pd.DataFrame:
    """Return each estimate with its t test, and its interval of level 1 - `alpha`.

    Pooled estimates also get ``fmi``, their fraction of missing information.
    """
    errors, df, shares = spread
    with np.errstate(divide="ignore", invalid="ignore"):
        statistics = estimates.to_numpy() / errors
    margins = special.stdtrit(np.minimum(df, 1e12), 1 - alpha / 2) * errors
    columns = {
        "estimate": estimates,
        "std_error": errors,
        "statistic": statistics,
        "p_value": 2 * special.stdtr(df, -abs(statistics)),
        "conf_low": estimates - margins,
        "conf_high": estimates + margins,
    }
    pooled = {} if shares is None else {"fmi": missing_information(shares, df) + 0 * errors}
    return pd.DataFrame(columns | pooled).rename_axis("term")


def robust_table(model: Robust, alpha: float = 0.05) -> pd.DataFrame:
    spread = uncertainty(model, np.eye(len(model.names)))
    return wald_table(pd.Series(model.params, model.names), spread, alpha)


def selection_table(record: Selection, all_terms: bool = False) -> pd.DataFrame:
    """Return the estimates beside their refit, which is NaN where it fails."""
    spec, columns = record.design.spec, [params(record)]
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


def inference_by_column(record: Inferred, alpha: float = 0.05) -> pd.DataFrame:
    """Return a `wald_table` of the tested candidates' columns.

    Where there is a score test, a value is rejected only if both tests reject it.
    """
    candidates, (estimates, spread, score_tests) = record.candidates, record.by_column
    names = candidates.source.spec.names(candidates.columns(record.tested))
    table = wald_table(pd.Series(estimates, names, copy=True), spread, alpha)
    low, high = score_tests.limits(alpha)
    both = table.assign(
        p_value=np.fmax(table["p_value"], score_tests.pvalues),
        conf_low=np.fmin(table["conf_low"], low),
        conf_high=np.fmax(table["conf_high"], high),
    )
    return both.mask(table.isna())


def inference_table(record: Inferred) -> pd.DataFrame:
    """Return a row for each tested candidate. One of several columns has a test alone."""
    candidates, ranks = record.candidates, record.candidates.ranks[record.tested]
    names = pd.Index(candidates.named(record.tested), name="term")
    table = inference_by_column(record)[np.repeat(ranks == 1, ranks)]
    table = table.set_axis(names[ranks == 1]).reindex(names).assign(p_value=record.pvalues)
    table.insert(4, "q_value", record.qvalues)
    if candidates.select == "terms":
        table["statistic"] = [result.statistic for result in record.results]
        table.insert(3, "df", [len(result.covariance) for result in record.results])
    if any(map(len, record.rivals)):
        table["overlaps"] = [", ".join(candidates.named(rivals)) for rivals in record.rivals]
    if any(result.verdict for result in record.results):
        table["note"] = [r.verdict.value if r.verdict else "" for r in record.results]
    return table


def alternatives_table(record: Selection, level: float) -> pd.DataFrame:
    """Return a row for each selected candidate and each member of its set."""
    candidates, rows = record.candidates, []
    for term, members, probabilities in (own.leading(level) for own in alternatives(record)):
        found = candidates.named(members), probabilities, correlations(candidates, term, members)
        rows += [(candidates.names[term], *row) for row in zip(*found, strict=True)]
    table = pd.DataFrame(rows, columns=["term", "alternative", "probability", "correlation"])
    return table.astype({"probability": float, "correlation": float})


def maketables_table(model: Model) -> pd.DataFrame:
    """A model without errors has none here, and no tests, so that no cell gets stars."""
    table = pd.DataFrame(np.nan, model.names, [*_TOKENS.values(), *_ENDS]).assign(b=model.params)
    if isinstance(model, Robust):
        wide, narrow = robust_table(model, 0.05), robust_table(model, 0.1)
        table = wide[list(_TOKENS)].rename(columns=_TOKENS)
        table[_ENDS] = np.hstack([own[["conf_low", "conf_high"]] for own in (wide, narrow)])
    return table


class _ByTerm(pd.Series):
    """Values by term. Table makers align them with the estimates, and so get each column's own."""

    by_column: pd.Series
    _metadata = ["_name", "by_column"]  # noqa: RUF012 (pandas reads it)

    def reindex(self, *arguments: Any, **options: Any) -> Any:
        others = self.by_column.drop(self.index, errors="ignore")
        return pd.concat([pd.Series(self), others]).reindex(*arguments, **options)


def aligning(by_term: pd.Series, by_column: pd.Series) -> pd.Series:
    if by_term.index.equals(by_column.index):
        return by_term
    values = _ByTerm(by_term)
    values.by_column = by_column
    return values
