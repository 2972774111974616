"""Finding the columns and the levels that separate the outcomes."""

from dataclasses import replace

import numpy as np

from ..._common import Bools, Floats, Ints
from ..._input import Design, Spec, Term
from ..._model import COX, ORDINAL, Family


def separates(x: Floats, y: Floats, family: Family) -> Bools:
    """Mark the columns of `x` on one side of which every response is at the same bound."""
    if family in (COX, ORDINAL):  # a rare column's rows all lack an event, or are at an extreme
        family = replace(family, bounds=(0, np.inf if family == COX else y.max()))
    may_rise = y < family.bounds[1]
    may_fall = y > family.bounds[0]
    if may_rise.all() and may_fall.all():
        return np.zeros(x.shape[1], bool)

    low, other_low = (x.min(0, where=r[:, None], initial=np.inf) for r in (may_rise, may_fall))
    high, other_high = (x.max(0, where=r[:, None], initial=-np.inf) for r in (may_rise, may_fall))
    varies = np.minimum(low, other_low) < np.maximum(high, other_high)
    return varies & ((high <= other_low) | (other_high <= low))


def separating_names(design: Design, family: Family, columns: Ints, rows: Ints) -> list[str]:
    """Name those of the columns that separate the given rows, and factors' baselines that do."""
    spec = design.spec
    y = design.y[rows]
    names = spec.names(columns[separates(design.take(columns)[rows], y, family)])
    for term in spec.terms:
        if (baseline := baseline_name(spec, term)) and np.isin(term.columns, columns).all():
            others = design.take(np.array(term.columns))[rows].sum(axis=1, keepdims=True)
            names += [baseline] if separates(others, y, family)[0] else []
    return names


def baseline_name(spec: Spec, term: Term) -> str | None:
    """Name the level without a column, if the term is a factor whose others each have one."""
    variable = spec.variables[term.variables[0]]
    has_baseline = len(term.variables) == 1 and 1 < len(term.columns) < len(variable.levels)
    if not has_baseline or variable.contrasts is not None:
        return None
    return f"{term.name}[{variable.levels[0]}]"
