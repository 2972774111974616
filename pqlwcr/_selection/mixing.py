"""Whole terms and the hierarchy, as one change of coordinates.

A term's columns are made orthonormal, and a product is made orthogonal to its parts. The methods
select in those coordinates, where a baseline or a basis makes no difference. Back on the data's
columns, a product then has its parts.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from .._common import ArgumentError, Floats, Ints, listing
from .._common.language import setting
from .._input import Design, Spec
from .._solver.problem import Groups

_REDUNDANT = 1e-7


def mixing_matrix(
    design: Design, groups: Groups, select: str, hierarchy: bool
) -> sparse.csc_array | None:
    """Return the map from the new coordinates to coefficients, or None if they are the same."""
    if select != "terms" and not hierarchy:
        return None
    root = np.sqrt(np.bincount(design.x_rows, design.weights) / len(design.cluster_sizes))
    centre = design.centre
    entries: list[tuple[Ints, Floats]] = []
    changed = False
    for first, width, parts in zip(*groups, _parts(design.spec, select, hierarchy), strict=True):
        columns = np.array([*parts, *range(first, first + width)])
        if len(columns) == 1:
            entries.append((columns, np.ones(1)))
            continue
        changed = True
        block = (design.x[:, columns] - centre[columns]) * root[:, None]
        kept, inverse = _orthonormalize(block, least=1e-12 * abs(centre[columns]))
        for column in columns[-width:]:
            place = np.flatnonzero(columns[kept] == column)
            values = inverse[: place[0] + 1, place[0]] if len(place) else np.empty(0)
            if width == 1:  # a single column keeps its units, for the solver to scale or not
                values = values / values[-1:]
            entries.append((columns[kept][: len(values)], values))
    rows, values = (np.concatenate(field) for field in zip(*entries, strict=True))
    ends = np.cumsum([0, *(len(entry[0]) for entry in entries)])
    return sparse.csc_array((values, rows, ends), (len(entries),) * 2) if changed else None


def _orthonormalize(block: Floats, least: Floats) -> tuple[Ints, Floats]:
    """Return the columns that the earlier ones do not span, and the triangle that makes them
    orthonormal."""
    kept = np.arange(block.shape[1])
    least = least + _REDUNDANT * np.linalg.norm(block, axis=0)
    triangle: Any = np.linalg.qr(block, mode="r")
    while len(spanned := np.flatnonzero(abs(np.diag(triangle)) <= least[kept[: len(triangle)]])):
        kept = np.delete(kept, spanned[0])
        triangle = np.linalg.qr(np.delete(triangle, spanned[0], axis=1), mode="r")
    return kept[: len(triangle)], np.linalg.inv(triangle[:, : len(triangle)])


def _parts(spec: Spec, select: str, hierarchy: bool) -> Iterator[list[int]]:
    """Yield the columns that each candidate brings.

    Without the hierarchy only a product with a factor or a basis brings any, since a change of
    baseline or basis would mix them into it.
    """
    terms = {term.variables: term for term in spec.terms}
    places = {pairs: column for column, pairs in enumerate(spec.products)}
    for term in spec.terms:
        numbers = term.variables
        is_coded = any(spec.variables[n].levels or spec.variables[n].labels for n in numbers)
        subsets = [
            subset
            for order in range(1, len(numbers))
            for subset in combinations(numbers, order)
            if hierarchy or (is_coded and subset in terms)
        ]
        if absent := [subset for subset in subsets if subset not in terms]:
            names = [":".join(spec.variables[n].name for n in subset) for subset in absent]
            raise ArgumentError(
                f"With {setting('hierarchy', True)}, {term.name!r} needs {listing(names)} in the "
                f"formula. Write {' * '.join(spec.variables[n].name for n in numbers)}."
            )
        if select == "terms":
            yield [column for subset in subsets for column in terms[subset].columns]
            continue
        for column in term.columns:
            parts: list[int] = []
            for subset in subsets:
                pairs = tuple(pair for pair in spec.products[column] if pair[0] in subset)
                parts += [places[pairs]] if pairs in places else terms[subset].columns
            yield parts
