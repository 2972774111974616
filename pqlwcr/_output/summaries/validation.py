"""What the summary of a cross-validation says."""

import pandas as pd

from ..._estimation import Validation
from .cells import number
from .facts import model_facts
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
    design = record.design
    family = record.family
    overall = record.overall
    facts = model_facts(record) | {
        "Method": f"{record.method}, repeated in each of {len(record.folds)} folds",
        "Explained": f"{overall['explained']:.1%} of the held-out deviance",
        "Chosen": _chosen(record.frequency),
    }
    table = pd.DataFrame(index=pd.Index([*map(str, record.scores.index), "all"], name="fold"))
    for name, values in record.scores.items():
        cell, last = (number, number(overall[name])) if name in overall else ("{:,}".format, "")
        table[_HEADS.get(str(name), name)] = [*map(cell, values), last]
    notes = ["Deviances are weighted means. The null model has an intercept and any offset."]
    if design.spec.absorbs_level:
        own = "with each fold's own baseline hazard or cut-points"
        notes = [f"Deviances are weighted means, {own}."]
    if record.estimates_theta:
        notes.append(
            f"Each fit estimated its own θ. All are scored at the null model's, {family.theta:.3g}."
        )
    for name, lack in (("auc", "only one outcome"), ("concordance", "no event to rank")):
        if name in overall and record.scores[name].hasnans:
            heading = _HEADS.get(name, name)
            notes.append(f"A fold with {lack} has no {heading}, and the mean leaves it out.")
    return Summary(
        "Cross-validation over whole clusters", facts, table, [*notes, *map(str, record.remarks)]
    )


def _chosen(frequency: pd.Series) -> str:
    ranked = frequency[frequency > 0].sort_values(ascending=False, kind="stable")
    shown = ", ".join(f"{name} {share:.0%}" for name, share in ranked.head(_MOST_TERMS).items())
    more = f" and {len(ranked) - _MOST_TERMS:,} more" if len(ranked) > _MOST_TERMS else ""
    return shown + more or "no term in any fold"
