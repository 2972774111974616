"""Which functions of a model's coefficients the fitted rows determine.

An empty cell, or a column that copies others, makes some column r a combination of the others in
every fitted row: x_r = x_K a. The data then cannot tell a change of β_r from one of β_K, and a
quantity with the gradient g is estimable only if g_r = g_K a: if g is in the span of the rows.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._common import Bools, DataError, Diagnostic, Floats, Ints, listing
from ..._input import Spec
from ..models.records import Model

_DEPENDENT = 1e-9  # the share of a fitted column that the earlier ones leave over
_TOLERANCE = 1e-6  # in units of a column's spread
_ENOUGH_ROWS = 200  # for each column, to show in most data that none is redundant


@dataclass(frozen=True, eq=False, kw_only=True)
class Span:
    """The span of a model's fitted rows.

    Its rows and gradients have an entry for the level of η, even in a model without an intercept,
    and then one for each of `columns`.
    """

    model: Model
    dropped: Ints  # the columns that are out of the model only because they are redundant
    redundant: Ints  # those, and any column of the model that its earlier ones span
    standardize: Floats  # takes a row to a common origin and common units
    relations: Floats  # a column for each of `redundant`; a standardized fitted row times it is 0

    @property
    def columns(self) -> Ints:
        return np.r_[self.model.support, self.dropped]

    @property
    def names(self) -> Ints:
        """Where `model.names` are in a gradient, which ends with any cut-points."""
        model = self.model
        cuts = 1 + len(self.columns) + np.arange(len(model.cut_names))
        return np.r_[np.arange(1 - model.design.spec.intercept, 1 + len(model.support)), cuts]

    @property
    def cause(self) -> str:
        names = listing(self.model.design.spec.names(self.redundant), 3)
        return f"an empty cell, or a dependence among columns, makes {names} redundant"

    def holds(self, gradients: Floats) -> Bools:
        """Mark the rows of `gradients` that belong to an estimable quantity."""
        if not len(self.redundant):
            return np.ones(len(gradients), bool)
        z = gradients[:, : len(self.standardize)] @ self.standardize
        return ~(abs(z @ self.relations).max(axis=1) > _TOLERANCE * abs(z).max(axis=1))


def find_span(model: Model) -> Span:
    """Find the redundant columns among the model's terms and their parts.

    Any other column was simply not selected, and the model holds it at 0.
    """
    design = model.design
    support = model.support
    own = {frozenset(number for number, _ in design.spec.products[c]) for c in support}
    read = frozenset().union(*own)
    terms = [term for term in design.spec.terms if read.issuperset(term.variables)]
    terms = [term for term in terms if any(whole.issuperset(term.variables) for whole in own)]
    if not model.is_selected:  # then every column that it lacks is redundant
        terms = design.spec.terms
    others = np.setdiff1d(np.array([c for term in terms for c in term.columns], int), support)
    others = others[~np.isnan(design.x[0, others])]  # a file of format 1 lacks some
    columns = np.r_[support, others]
    step = max(1, len(design.x) // (_ENOUGH_ROWS * (len(columns) + 1)))
    span = _span_of(model, others, design.x[::step, columns])
    if step > 1 and len(span.redundant):
        span = _span_of(model, others, design.x[:, columns])
    return span


def _span_of(model: Model, others: Ints, x: Floats) -> Span:
    """`x` holds the columns of the model and then the `others`."""
    design = model.design
    size = len(model.support)
    origin = x[0] if design.spec.is_centred else np.zeros(x.shape[1])
    spread = np.sqrt(np.mean((x - origin) ** 2, axis=0))
    spread = np.where(spread > 1e-12 * abs(origin), spread, np.where(origin, abs(origin), 1))
    z = (x - origin) / spread

    # The faint ridge keeps a dependent column from taking up a direction of the later ones.
    ridged = np.r_[z[:, :size] / np.sqrt(len(z)), 1e-3 * _DEPENDENT * np.eye(size)]
    basis = np.flatnonzero(abs(np.diag(np.linalg.qr(ridged, mode="r"))) > _DEPENDENT)
    rest = np.setdiff1d(np.arange(z.shape[1]), basis)
    rank = len(basis) + design.spec.is_centred
    if rank >= len(design.x) or (rank >= len(design.cluster_sizes) and len(basis) < size):
        rest = rest[:0]  # with more columns than data, it is the penalty that settles them
    relations = np.zeros((z.shape[1], len(rest)))
    relations[rest, np.arange(len(rest))] = 1
    if len(rest):
        relations[basis] = -np.linalg.lstsq(z[:, basis], z[:, rest])[0]
    is_redundant = abs(z @ relations).max(axis=0) <= _TOLERANCE

    columns = np.r_[model.support, others]
    found = rest[is_redundant]
    used = np.union1d(np.arange(size), found)
    standardize = np.diag(np.r_[1, 1 / spread[used]])
    standardize[0, 1:] = -origin[used] / spread[used]
    return Span(
        model=model,
        dropped=columns[used[size:]],
        redundant=columns[found],
        standardize=standardize,
        relations=np.pad(relations[used][:, is_redundant], ((1, 0), (0, 0))),
    )


def held_out_predictor(span: Span, rows: pd.DataFrame) -> tuple[Floats, list[Diagnostic]]:
    """Return η for every row, even one that `predict` would refuse, and remarks on such rows.

    Where a row cannot have a term, that takes its mean over the fitted rows.
    """
    model = span.model
    design = span.model.design
    columns = span.columns
    offset = design.spec.encode(rows, columns[:0])[1]
    x = np.empty((len(rows), len(columns)))
    remarks = []
    for term in design.spec.terms:
        places = np.flatnonzero((columns >= term.columns.start) & (columns < term.columns.stop))
        if not len(places):
            continue
        values = _encode(design.spec, rows, columns[places])
        if (unknown := np.isnan(values).any(axis=1)).any():
            values[unknown] = design.column_means[columns[places]]
            cause = (
                f"{unknown.sum():,} of the held-out rows had a level or value of {term.name!r} "
                "that the training rows lacked. They got that term's average effect."
            )
            remarks.append(Diagnostic("new_level", cause, terms=(term.name,)))
        x[:, places] = values
    eta = model.linear(x[:, : len(model.support)], offset)
    if (unknown := ~span.holds(np.c_[np.ones(len(x)), x])).any():
        eta[unknown] = _simpler_predictor(span, x[unknown]) + offset[unknown]
        cause = (
            f"{unknown.sum():,} of the held-out rows were not estimable: in the training rows "
            f"{span.cause}. They were predicted from the other terms."
        )
        remarks.append(Diagnostic("not_estimable", cause))
    return eta, remarks


def _encode(spec: Spec, rows: pd.DataFrame, columns: Ints) -> Floats:
    """Return the columns, with NaN in the rows that the spec refuses. Halving finds those."""
    try:
        x, offset, _ = spec.encode(rows, columns)
    except DataError:
        if len(rows) == 1:
            return np.full((1, len(columns)), np.nan)
        halves = rows.iloc[: len(rows) // 2], rows.iloc[len(rows) // 2 :]
        return np.concatenate([_encode(spec, half, columns) for half in halves])
    return np.where(np.isnan(offset)[:, None], np.nan, x)


def _simpler_predictor(span: Span, x: Floats) -> Floats:
    """Return η without the offset, for rows `x` of `span.columns` that are not estimable.

    It is the least squares fit to the model's η, without the last term of each relation. So an
    empty cell gets the sum of its main effects, whichever levels are the baselines.
    """
    model = span.model
    design = span.model.design
    columns = span.columns
    lasts = [columns[abs(relation[1:]) > _TOLERANCE].max() for relation in span.relations.T]
    left_out = [term.columns for term in design.spec.terms if any(c in term.columns for c in lasts)]
    is_kept = ~np.isin(columns, np.concatenate(left_out))
    centre = design.column_means[columns]
    root = np.sqrt(design.weights)[:, None]
    fitted = (design.take(columns) - centre) * root
    units = np.diag(span.standardize)[1:] * is_kept
    slopes = units * np.linalg.lstsq(fitted * units, fitted @ model.coef[columns])[0]
    return model.intercept + centre @ model.coef[columns] + (x - centre) @ slopes
