"""Finding names such as "a:b" among the pairs that a design has left unformed."""

from collections.abc import Iterable

from ..._common.errors import FormulaError
from ..formula.parse import split_product
from .columns.spec import Spec

Pair = tuple[int, int]
"""Two variables, by their rising numbers."""


def named_pairs(spec: Spec, names: Iterable[object]) -> list[Pair]:
    """Return the pairs of `crossed` variables that are among some names."""
    numbers = {spec.variables[number].expression.key: number for number in spec.crossed}
    pairs = []
    for name in names if numbers else ():
        try:
            found = sorted({numbers.get(part.key, -1) for part in split_product(str(name))})
        except FormulaError:
            continue
        if len(found) == 2 and found[0] >= 0:
            pairs.append((found[0], found[1]))
    return pairs
