"""Whole terms and the hierarchy, as one change of coordinates.

A term's columns are made orthonormal, and a product is made orthogonal to its parts. The methods
select in those coordinates, where a baseline or a basis makes no difference. Back on the data's
columns, a product then has its parts. In a Cox model the strata stand for any part that they span.
"""

import ast
from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._common import ArgumentError, Floats, Ints, blocks, first_rows, listing
from .._common.language import setting
from .._input import Design, Spec
from .._solver.problem import Groups

_REDUNDANT = 1e-7
_BLOCK_CELLS = 200_000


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
        if _rests_on_strata(design, parts, range(first, first + width), hierarchy):
            block = _within_strata(design, design.take(columns)) * _roots(design)
        kept, inverse = _orthonormalize(block, least=1e-12 * abs(centre[columns]))
        for column in columns[-width:]:
            place = np.flatnonzero(columns[kept] == column)
            values = inverse[: place[0] + 1, place[0]] if len(place) else np.empty(0)
            if width == 1:  # a single column keeps its units, for the solver to scale or not
                values = values / values[-1:]
            entries.append((columns[kept][: len(values)], values))
    if not changed:
        return None
    rows, values = (np.concatenate(field) for field in zip(*entries, strict=True))
    ends = np.cumsum([0, *(len(entry[0]) for entry in entries)])
    return sparse.csc_array((values, rows, ends), (len(entries),) * 2)


def mixed_columns(
    design: Design, mixing: sparse.csc_array, groups: Groups, select: str, hierarchy: bool
) -> Floats:
    """Return x in the new coordinates. Where strata stand for a part, their means are taken off."""
    mixed = np.empty_like(design.x)
    for some in blocks(len(mixed), _BLOCK_CELLS // mixed.shape[1]):
        mixed[some] = design.x[some] @ mixing
    if not design.spec.strata:
        return mixed
    leaders = first_rows(design.x_rows)
    if (design.own_strata != design.own_strata[leaders][design.x_rows]).any():
        return mixed  # a row of x serves several strata
    for first, width, parts in zip(*groups, _parts(design.spec, select, hierarchy), strict=True):
        own = range(first, first + width)
        if _rests_on_strata(design, parts, own, hierarchy):
            mixed[:, own] = _within_strata(design, mixed[:, own][design.x_rows])[leaders]
    return mixed


def _rests_on_strata(design: Design, parts: list[int], own: range, hierarchy: bool) -> bool:
    """Whether the strata span some of what a candidate and its parts do, or stand for a part."""
    spec = design.spec
    columns = np.array([*parts, *own])
    if not spec.strata or len(columns) == 1:
        return False
    numbers = [number for number, _ in spec.products[own[0]]]
    if hierarchy and any(_is_in_strata(spec, [number]) for number in numbers):
        return True
    x = design.take(columns)
    centred = (x - design.centre[columns]) * _roots(design)
    least = _REDUNDANT * np.linalg.norm(centred, axis=0) + 1e-12 * abs(design.centre[columns])
    within = _within_strata(design, x) * _roots(design)
    return len(_orthonormalize(within, least)[0]) < len(_orthonormalize(centred, least)[0])


def _is_in_strata(spec: Spec, numbers: Iterable[int]) -> bool:
    """Whether some variables read only columns that ``strata()`` holds as they are."""
    calls = [item.expression.tree for item in spec.stratifiers]
    held = {getattr(call.args[0], "id", None) for call in calls if isinstance(call, ast.Call)}
    return held.issuperset(spec.inputs(spec.variables[number] for number in numbers))


def _roots(design: Design) -> Floats:
    return np.sqrt(design.weights / len(design.cluster_sizes))[:, None]


def _within_strata(design: Design, x: Floats) -> Floats:
    """Take each stratum's weighted mean off the columns. One that is constant there becomes 0."""
    strata = pd.factorize(design.own_strata)[0]
    x = x - x[first_rows(strata)][strata]
    members = sparse.csc_array((design.weights, strata, np.arange(len(x) + 1)))
    return x - (members @ x / np.bincount(strata, design.weights)[:, None])[strata]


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
    terms = spec.term_columns
    places = {pairs: column for column, pairs in enumerate(spec.products)}
    for term in spec.terms:
        numbers = term.variables
        is_coded = any(spec.variables[n].levels or spec.variables[n].labels for n in numbers)
        subsets = [
            own for own in _inside(spec, numbers) if hierarchy or (is_coded and own in terms)
        ]
        if absent := [_name(spec, subset) for subset in subsets if subset not in terms]:
            raise ArgumentError(
                f"With {setting('hierarchy', True)}, {term.name!r} needs {listing(absent)} in the "
                f"formula. Write {' * '.join(spec.variables[n].name for n in numbers)}."
            )
        if select == "terms":
            yield [column for subset in subsets for column in terms[subset]]
            continue
        for column in term.columns:
            parts: list[int] = []
            for subset in subsets:
                pairs = tuple(pair for pair in spec.products[column] if pair[0] in subset)
                parts += [places[pairs]] if pairs in places else terms[subset]
            yield parts


def lacking_main_effects(spec: Spec) -> list[str]:
    """Name the terms that the hierarchy would need, and that the formula lacks."""
    needed = (own for term in spec.terms for own in _inside(spec, term.variables))
    return [*dict.fromkeys(_name(spec, own) for own in needed if own not in spec.term_columns)]


def _inside(spec: Spec, numbers: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Return the lower terms of an interaction, but for those that only the strata hold."""
    subsets = (own for order in range(1, len(numbers)) for own in combinations(numbers, order))
    return [own for own in subsets if own in spec.term_columns or not _is_in_strata(spec, own)]


def _name(spec: Spec, numbers: tuple[int, ...]) -> str:
    return ":".join(spec.variables[number].name for number in numbers)
