"""The model matrix, for which formulaic codes the factors and forms the interactions.

formulaic sees only stand-ins such as ``v1:v2``, which it looks up. It runs no text of the user's.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from ...._common import Floats, blocks
from .variables import Pair, Product, Rows, Values, Variable

Reader = Callable[[Sequence[Pair]], Mapping[Pair, Floats]]
"""Gives the column of each (variable, part) pair that it is asked for."""

Crossing = tuple[tuple[int, tuple[int, ...]], ...]
"""A term as formulaic gets it: each of its variables, with the parts that are crossed."""

_BLOCK_CELLS = 1_000_000
"""formulaic holds several copies of what it builds, so it gets a few columns at a time."""


def model_matrix(products: Sequence[Product], n_rows: int, read: Reader) -> Floats:
    """Return the columns of `products`, which may be any of a design's."""
    x = np.empty((n_rows, len(products)))
    for span in blocks(len(products), _BLOCK_CELLS // max(n_rows, 1)):
        x[:, span] = _materialize(products[span], n_rows, read)
    return x


def crossings(products: Sequence[Product]) -> list[Crossing]:
    """Return the smallest terms that hold the given columns."""
    terms: dict[tuple[int, ...], dict[int, set[int]]] = {}
    for pairs in products:
        numbers = tuple(number for number, _ in pairs)
        term = terms.setdefault(numbers, defaultdict(set))
        for number, part in pairs:
            term[number].add(part)
    return [tuple((n, tuple(sorted(own))) for n, own in term.items()) for term in terms.values()]


def _materialize(products: Sequence[Product], n_rows: int, read: Reader) -> Floats:
    """R's rule has chosen each factor's parts, so formulaic's own rule for a full rank is off."""
    from formulaic import FactorValues, ModelSpec, SimpleFormula
    from formulaic.materializers import PandasMaterializer
    from formulaic.parser.types import Factor, Term

    terms = crossings(products)
    columns = read(list(dict.fromkeys(pair for pairs in products for pair in pairs)))
    stand_ins = {}
    context: dict[str, object] = {}
    for number, parts in dict.fromkeys(variable for term in terms for variable in term):
        name = f"v{len(context)}"
        stand_ins[number, parts] = Factor(name, eval_method="lookup")
        coded = {(number, part): columns[number, part] for part in parts}
        context[name] = FactorValues(coded, kind="numerical", encoded=True, format="{field}")

    # Terms that are given as objects spare formulaic's parser, which is its slowest part.
    formula = SimpleFormula([Term(map(stand_ins.get, term)) for term in terms], _ordering="none")
    spec = ModelSpec(formula, ensure_full_rank=False, na_action="ignore", output="numpy")
    materializer = PandasMaterializer(pd.DataFrame(index=range(n_rows)), context)
    matrix = materializer.get_model_matrix(spec)
    names = [":".join(map(str, pairs)) for pairs in products]
    places = matrix.model_spec.get_column_indices(names)
    return np.asarray(matrix).take(places, axis=1)


class Coder:
    """A `Reader` for the rows of a table. A variable without `values` is read from the table."""

    def __init__(self, variables: Sequence[Variable], values: Values, rows: Rows) -> None:
        self._variables = variables
        self._values = values
        self._rows = rows
        self._coded: dict[tuple[Variable, bool], Floats] = {}

    def __call__(self, pairs: Sequence[Pair]) -> dict[Pair, Floats]:
        plain = [pair for pair in pairs if self._variables[pair[0]] not in self._values]
        names = [self._variables[number].expression.text for number, _ in plain]
        columns: dict[Pair, Floats] = {}
        for span, block in self._rows.table.blocks(names):
            used = (column[self._rows.positions] for column in block.T)
            columns.update(zip(plain[span], used, strict=True))
        return columns | {pair: self._part(*pair) for pair in pairs if pair not in columns}

    def _part(self, number: int, part: int) -> Floats:
        variable = self._variables[number]
        is_contrast = part >= variable.width
        if (variable, is_contrast) not in self._coded:
            self._coded[variable, is_contrast] = self._code(variable, is_contrast)
        column = self._coded[variable, is_contrast][:, part - is_contrast * variable.width]
        return column.astype(float, copy=False)

    def _code(self, variable: Variable, is_contrast: bool) -> Floats:
        """Return a number or a basis as it is, and a factor's indicators or its contrasts."""
        from formulaic.transforms import encode_contrasts

        value = self._values[variable]
        if not variable.levels:
            return variable.encode(value, np.arange(variable.width))
        factor = pd.Categorical.from_codes(variable.codes(value), pd.RangeIndex(variable.width))
        contrasts = variable.contrasts if is_contrast else None
        return np.asarray(
            encode_contrasts(factor, contrasts, reduced_rank=is_contrast, output="numpy")
        )
