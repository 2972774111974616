"""The few rows that an estimate rests on, where there are such.

A coefficient's error is a′ε, where a = Hx̃ and ε is the rows' noise on the scale of η. Let row j
have the variance v_j that the family gives it, whatever its weight or its trials say, with 1 as the
median. A cluster adds some of its own, τ², which no large count takes away. Then cluster i's share
in the true variance is

    s_i ∝ Σ_j v_ij a_ij² + τ² (Σ_j a_ij)²

Where the fit estimates a covariance Σ of the visits, the first sum is a quadratic form in that, and
τ² is a share of each visit's own variance.

A sandwich has only 1 / Σs² clusters to estimate that from. And a row that is heavy enough draws the
fit through itself, so that no residual shows its noise. Its s_i is then far above its share L_i in
the information. Where a few clusters have most of the weight, they rule every estimate.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..._common import Floats, Ints, cached
from ..._input import Design
from ..correlations.interface import working
from ..correlations.likelihood import ByLikelihood
from ..models.interface import Equations

_SHARED = 0.1  # τ²

_FEW = 3
_CLAIMED = 4
"""Fewer clusters than the first number rule an interval that claims so many times as many."""

_FEW_HEAVY = 8
"""If the weights leave fewer clusters, each of those draws the fit toward itself."""

_MUCH = 0.15
_HEAVY = 25
"""A share above the first number is unseen if it is so many times the cluster's L_i."""

_NOTHING = 1e-100
_MOST_NAMED = 3
_MOST_SHOWN = 6


class Row(NamedTuple):
    """A row's place in the caller's table, and its label there."""

    position: int
    label: Any


Rows = tuple[Row, ...]


def named(design: Design, rows: Ints) -> Rows:
    return tuple(map(Row, design.positions[rows].tolist(), design.index[rows].tolist()))


def influential_rows(
    equations: Equations, tilde: Floats, df: Any, known: Any = False
) -> list[Rows]:
    """For each coefficient's x̃, name rows of the clusters that rule it. Most have none.

    `df` holds the degrees of freedom of the intervals. Those that are `known` to be ruled by other
    signs get their rows too.
    """
    design = equations.design
    if heavy := _heavy_rows(design):
        return [heavy] * tilde.shape[1]
    a = equations.information(tilde)
    shares = _cluster_variances(equations, a)
    shares /= shares.sum(axis=0)
    if shares.max(initial=0) < _MUCH and not np.any(known):
        return [()] * tilde.shape[1]
    leverages = design.cluster_sums(equations.centred(tilde) * a)
    leverages /= leverages.sum(axis=0)
    is_unseen = (shares > np.maximum(_MUCH, _HEAVY * abs(leverages))).any(axis=0)
    return [
        _leaders(design, shares[:, j], a[:, j] ** 2) + _outlier(equations) if is_ruled else ()
        for j, is_ruled in enumerate(_are_few(shares, df) | is_unseen | known)
    ]


def _cluster_variances(equations: Equations, a: Floats) -> Floats:
    """Return the s_i, but for a common factor."""
    design = equations.design
    v = _variances(equations)
    if not isinstance(equations.correlation, ByLikelihood):
        return design.cluster_sums(v * a**2) + _SHARED * design.cluster_sums(a) ** 2
    factored = working(design, equations.correlation)
    b = np.sqrt(v) * a
    shared = design.cluster_sums(np.sqrt(factored.variances)[:, None] * a) ** 2
    return design.cluster_sums(b * factored.covariance_times(b)) + _SHARED * shared


@cached
def _heavy_rows(design: Design) -> Rows:
    shares = design.cluster_weights / design.cluster_weights.sum()
    return _leaders(design, shares, design.weights) if _are_few(shares, np.inf, _FEW_HEAVY) else ()


@cached
def _variances(equations: Equations) -> Floats:
    """Return the v, as a column. A row without information has none."""
    precisions = equations.pearson[1][:, None] ** 2
    usual = np.median(precisions[precisions > 0])
    return usual / np.where(precisions > _NOTHING, precisions, np.inf)


def _are_few(shares: Floats, df: Any, few: int = _FEW) -> Any:
    count = 1 / np.sum(shares**2, axis=0)
    return count < np.minimum(few, np.minimum(df, len(shares)) / _CLAIMED)


@cached
def _outlier(equations: Equations) -> Rows:
    """Name a row that has most of the squared scores. A wild count makes other rows heavy."""
    squares = equations.scores**2
    return named(equations.design, np.flatnonzero(squares > squares.sum() / 2))


def _leaders(design: Design, shares: Floats, by_row: Floats) -> Rows:
    """Name each leading cluster by its heaviest row, or by two where those stand out together."""
    leading = np.flatnonzero(shares > shares.max() / 4)
    found = []
    for cluster in leading[np.argsort(-shares[leading], kind="stable")[:_MOST_NAMED]]:
        rows = np.flatnonzero(design.clusters == cluster)
        heavy = rows[by_row[rows] > by_row[rows].max() / 2]
        found.append(heavy if len(heavy) <= 2 else heavy[:1])
    return named(design, np.concatenate(found))


def in_words(rows: Iterable[Row]) -> str:
    """Return "row 8 (index 7)", or the like for a few."""
    shown = sorted({row.position: row for row in rows}.values())
    more = f" and {len(shown) - _MOST_SHOWN:,} more" if len(shown) > _MOST_SHOWN else ""
    numbers = ", ".join(str(row.position + 1) for row in shown[:_MOST_SHOWN])
    labels = ", ".join(str(row.label) for row in shown[:_MOST_SHOWN])
    return f"{'rows' if len(shown) > 1 else 'row'} {numbers} (index {labels}){more}"
