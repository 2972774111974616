"""What the summary of a cross-validation says."""

import pandas as pd

from ..._estimation.validation import Validation
from .cells import count, number
from .layout import Summary

_HEADS = {
    "n_clusters": "clusters",
    "n_rows": "rows",
    "n_terms": "terms",
    "null_deviance": "null deviance",
    "auc": "AUC",
}
_MOST_TERMS = 12


def describe_validation(record: Validation) -> Summary:
    design, family, overall = record.design, record.family, record.overall
    event = "" if design.spec.event is None else f"; the event is {design.spec.event}"
    facts = {
        "Formula": design.spec.formula,
        "Family": f"{family.name}, {family.link.name} link{event}",
        "Method": f"{record.method}, repeated in each of {len(record.folds)} folds",
        "Data": f"{count(len(design.y), 'row')} in {count(len(design.cluster_sizes), 'cluster')}",
        "Weights": str(design.weighting),
        "Explained": f"{overall['explained']:.1%} of the held-out deviance",
        "Chosen": _chosen(record.frequency),
    }
    if design.rows_dropped:
        facts["Data"] += f"; {design.rows_dropped:,} more had missing values"
    columns = {
        _HEADS.get(str(name), name): [*map(number, values), number(overall[name])]
        if name in overall
        else [*map("{:,}".format, values), ""]
        for name, values in record.scores.items()
    }
    table = pd.DataFrame(columns, pd.Index([*map(str, record.scores.index), "all"], name="fold"))
    notes = ["Deviances are weighted means. The null model has an intercept and any offset."]
    if record.estimates_theta:
        notes.append(
            f"Each fit estimated its own θ. All are scored at the null model's, {family.theta:.3g}."
        )
    if "auc" in overall and record.scores["auc"].isna().any():
        notes.append("A fold with only one outcome has no AUC, and the mean leaves it out.")
    return Summary("Cross-validation over whole clusters", facts, table, notes + record.remarks)


def _chosen(frequency: pd.Series) -> str:
    ranked = frequency[frequency > 0].sort_values(ascending=False, kind="stable")
    shown = ", ".join(f"{name} {share:.0%}" for name, share in ranked.head(_MOST_TERMS).items())
    more = f" and {len(ranked) - _MOST_TERMS:,} more" if len(ranked) > _MOST_TERMS else ""
    return shown + more or "no term in any fold"
