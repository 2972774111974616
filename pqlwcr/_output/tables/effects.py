"""A refit's tidy frames: contrasts, tests, margins, means and predictions."""

from collections.abc import Collection, Iterable, Sequence
from itertools import combinations, product

import numpy as np
import pandas as pd

from ..._common import Floats
from ..._estimation import Averages, Model, Robust, Span, TermTest, Wald, term_tests
from ..._estimation.diagnostics.errors import TABLE_NOTES
from ..._estimation.effects.delta import delta_tests, mean_tests, prediction_tests
from ..._estimation.models.predictions import relative_hazard
from ..._model import Link
from .coefficients import wald_table
from .ratios import exponentiated

GIVEN = "given the selected model"
_POOLED = "the same as {}: no column of the model tells them apart"


def captioned(model: Model, table: pd.DataFrame, ratio: str | None = None) -> pd.DataFrame:
    """Say what a frame assumes, and turn it into ratios if they are named.

    The caption is the name of the columns, which a plain DataFrame shows in its corner.
    """
    caption = ", ".join(filter(None, [ratio, GIVEN if model.is_selected else None])) or None
    return exponentiated(table, ratio=ratio).rename_axis(columns=caption)


def contrast_table(model: Robust, span: Span, contrasts: Sequence[tuple]) -> pd.DataFrame:
    texts, estimates, weights = zip(*contrasts, strict=True)
    table = _tested(model, span, np.array(estimates), np.array(weights))
    table.insert(0, "contrast", texts)
    return _with_notes(table, table.pop("note"))


def term_table(model: Robust) -> pd.DataFrame:
    table = pd.DataFrame(term_tests(model), columns=TermTest._fields)
    if not model.freedom:
        table = table.drop(columns="df_denominator")
    table = table.astype({"statistic": float, "df": int, "p_value": float})
    spec = model.design.spec
    doubted = [t.name for t in spec.terms if {*spec.names(t.columns)} & {*model.influential}]
    causes = [table["statistic"].isna(), table["term"].isin(doubted)]
    notes = [TABLE_NOTES["too_few_clusters"], TABLE_NOTES["influential"]]
    return _with_notes(table, np.select(causes, notes, ""))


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
    return _intervals(*prediction_tests(model, x, offset, kind))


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
    tests, codes = mean_tests(model, span, *_by_stratum(means))
    is_pooled = means.is_as_first.T.ravel() & ~np.isnan(tests.estimates)
    notes = np.where(is_pooled, _POOLED.format(means.labels[0]), _notes(codes, span))
    return _intervals(tests, model.family.link).assign(note=notes.tolist())


def _tested(
    model: Robust, span: Span, estimates: Floats, gradients: Floats, among: int = 2
) -> pd.DataFrame:
    tests, codes = delta_tests(model, span, estimates, gradients)
    return wald_table(tests._replace(among=among)).assign(note=_notes(codes, span))


def _notes(codes: Iterable[str], span: Span) -> list[str]:
    notes = TABLE_NOTES | {"": "", "not_estimable": f"{TABLE_NOTES['not_estimable']}: {span.cause}"}
    return [notes[code] for code in codes]


def _by_stratum(averages: Averages) -> tuple[Floats, Floats]:
    estimates = averages.estimates.T.ravel()
    return estimates, averages.gradients.swapaxes(0, 1).reshape(len(estimates), -1)


def _labelled(table: pd.DataFrame, averages: Averages, heading: str) -> pd.DataFrame:
    """Put the labels and the strata before rows that are in the order of `_by_stratum`."""
    common = [*averages.notes, *averages.plan_notes]
    notes = ["; ".join(filter(None, [own, *common])) for own in table.pop("note")]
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
