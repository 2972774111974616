"""The matrix of the fitted rows, for which formulaic codes the factors and forms the products.

formulaic sees only stand-ins such as ``v1:v2``, which it looks up. It runs no text of the user's.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...._common import Floats
from ...table.values import take_rows
from .variables import Product, Rows, Values, Variable


def model_matrix(
    products: Sequence[Product], variables: Sequence[Variable], values: Values, rows: Rows
) -> Floats:
    """Return the columns of `products`.

    R's rule has chosen each factor's parts, so formulaic's own rule for a full rank is off.
    """
    import formulaic

    terms: dict[tuple[int, ...], list[Product]] = {}
    for pairs in products:
        terms.setdefault(tuple(number for number, _ in pairs), []).append(pairs)
    coded = {}
    formula = "0"
    names = []
    for numbers, columns in terms.items():
        stand_ins = []
        for number, pairs in zip(numbers, zip(*columns, strict=True), strict=True):
            _, first = min(pairs)
            stand_ins.append(stand_in := f"v{number}_{first}")
            if stand_in not in coded:
                coded[stand_in] = _code(variables[number], first, values, rows)
        formula += " + " + ":".join(stand_ins)
        pattern = ":".join(stand_in + "[{}]" for stand_in in stand_ins)
        names += [pattern.format(*(part for _, part in pairs)) for pairs in columns]
    spec = formulaic.ModelSpec(
        formulaic.Formula(formula), ensure_full_rank=False, na_action="ignore", output="numpy"
    )
    matrix = spec.get_model_matrix(pd.DataFrame(index=rows.positions), context=coded)
    return np.asarray(matrix).take(matrix.model_spec.get_column_indices(names), axis=1)


def _code(variable: Variable, first: int, values: Values, rows: Rows) -> dict[int, Floats]:
    """Return a variable's parts by their numbers: all, or a factor's contrasts from `first` on."""
    from formulaic.transforms import encode_contrasts

    if variable not in values:
        return {0: take_rows(rows.table.numbers(variable.expression.text), rows.positions)}
    if not variable.levels:
        return dict(enumerate(variable.encode(values[variable], np.arange(variable.width)).T))
    levels = pd.RangeIndex(variable.width)
    factor = pd.Categorical.from_codes(variable.codes(values[variable]), levels)
    contrasts = variable.contrasts if first == variable.width else None
    columns = encode_contrasts(factor, contrasts, reduced_rank=first > 0, output="numpy")
    return dict(enumerate(np.asarray(columns, float).T, first))
