"""``logcounts(.)``: the log of a count, averaged over all rarefactions to a common depth.

Rarefying keeps each of a sample's reads with the chance p. For a count k the transform is

    E log(1 + Binomial(k, p)) = ∫₀^∞ (1 - (1 - p + p e^(-t))^k) e^(-t) / t dt

Its mean does not depend on the sample's depth, and a zero stays zero. The right side keeps that
property up to p = 2 (Good and Toulmin, 1956). A sample that needs c times more has p = 2, and its
transform y is then scaled up to log(1 + c (e^y - 1)).
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._common import Bools, DataError, Floats, blocks
from ..design.columns.variables import Rows

_MOST_P = 2
_SHALLOW = 0.05  # the common depth is twice this quantile of the size factors
_ABUNDANT = 10  # reads in every sample
_LEAST_ABUNDANT = 100  # such features, for the medians of their ratios to be the size factors

_EXACT = 64  # larger counts are interpolated in log k, between counts in the ratio `_SPACING`
_SPACING = 1.1
_STEP = 0.5  # of the trapezoid rule in log t
_NOTHING = -40  # the log of a power that adds nothing; smaller ones are slow to compute
_BLOCK_CELLS = 100_000


@dataclass(frozen=True, eq=False)
class LogCounts:
    """`sizes` holds the samples' size factors. They start as the library sizes, or `by_ratios` as
    the medians of the abundant features' ratios to their geometric means."""

    sizes: Floats
    by_ratios: bool
    largest: float

    @classmethod
    def of(cls, parts: Callable[[], Iterable[Floats]], rows: Rows) -> "LogCounts":
        """Learn from all the responses, which `parts` gives a block at a time."""
        totals = np.zeros(len(rows.positions))
        ratios = []
        largest = 0.0
        for block in parts():
            _check_counts(block, rows, parts)
            totals += block.sum(axis=1)
            largest = max(largest, block.max())
            logs = np.log(block[:, block.min(axis=0) >= _ABUNDANT])
            ratios.append((logs - logs.mean(axis=0)).astype(np.float32))
        if (is_empty := totals == 0).any():
            raise DataError(
                f"logcounts(.) needs reads in each sample, but {is_empty.sum():,} have none, such "
                f"as {rows.first(is_empty)} of the data. Leave those rows out."
            )
        if sum(part.shape[1] for part in ratios) < _LEAST_ABUNDANT:
            return cls(totals, False, largest)
        medians = np.median(np.hstack(ratios), axis=1, overwrite_input=True)
        return cls(np.exp(medians.astype(float)), True, largest)

    def times(self, factors: Floats) -> "LogCounts":
        return replace(self, sizes=self.sizes * factors)

    def __call__(self, counts: Floats) -> Floats:
        """Return the transform in base 2."""
        grid, table = self._table
        places = counts.copy()
        is_large = counts > _EXACT
        places[is_large] = np.interp(
            np.log(counts[is_large]), np.log(grid[1:]), range(1, len(grid))
        )
        below = np.minimum(places.astype(np.intp), len(grid) - 2)
        cells = below + len(grid) * np.arange(len(counts))[:, None]
        low = table.take(cells)
        return (low + (places - below) * (table.take(cells + 1) - low)) / np.log(2)

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """Some counts from 0 to the largest, and each sample's transform of them."""
        n_large = np.ceil(np.log(max(self.largest / _EXACT, 1)) / np.log(_SPACING))
        large = np.round(_EXACT * _SPACING ** np.arange(1, n_large + 1))
        grid = np.r_[np.arange(min(self.largest, _EXACT) + 1), large]
        needed = _MOST_P * np.quantile(self.sizes, _SHALLOW) / self.sizes
        chances = np.minimum(needed, _MOST_P)
        return grid, np.log1p((needed / chances)[:, None] * np.expm1(expected_logs(grid, chances)))


def expected_logs(counts: Floats, chances: Floats) -> Floats:
    """Return the integral for each of the `chances` p, in the rows, and each count k."""
    t = np.exp(np.arange(3.5, -np.log(counts.max()) - 14, -_STEP))
    lost = -chances[:, None] * np.expm1(-t)  # 1 less the base of the power
    with np.errstate(divide="ignore"):
        logs = np.where(lost < 0.5, np.log1p(-np.minimum(lost, 0.5)), np.log(abs(1 - lost)))
    logs = np.maximum(logs, _NOTHING)
    weights = _STEP * np.exp(-t)
    signed = np.where(lost > 1, -weights, weights)  # the base is negative, which odd counts keep
    integrals = np.empty((len(chances), len(counts)))
    for some in blocks(len(chances), _BLOCK_CELLS // (len(counts) * len(t))):
        powers = counts[:, None] * logs[some, None, :]
        np.exp(np.maximum(powers, _NOTHING, out=powers), out=powers)
        odd = (powers @ signed[some, :, None])[..., 0]
        integrals[some] = weights.sum() - np.where(counts % 2, odd, powers @ weights)
    return np.where(counts > 0, integrals, 0)


def _check_counts(block: Floats, rows: Rows, parts: Callable[[], Iterable[Floats]]) -> None:
    def refuse(is_bad: Bools, what: str, remedy: str) -> None:
        if is_bad.any():
            row = rows.first(is_bad.sum(axis=1) > 0)
            raise DataError(
                f"logcounts(.) takes raw counts, but {row} of the data has "
                f"{what.format(block[is_bad][0])}. {remedy}."
            )

    refuse(
        np.isnan(block), "a missing one", "If it means 0, write logcounts(ifelse(is.na(.), 0, .))"
    )
    refuse(block < 0, "the value {:g}", "If the values are logs already, write '.' alone")
    refuse(np.isinf(block), "an infinite one", "Correct it")
    if (is_fraction := block != np.rint(block)).any():
        remedy = (
            "Give the raw counts. If these are counts as estimated by Salmon or RSEM, write "
            "logcounts(round(.))"
        )
        refuse(is_fraction, "the value {:g}", advice_for_proportions(parts()) or remedy)


def advice_for_proportions(parts: Iterable[Floats]) -> str | None:
    """If the samples add up to at most 1 or 100, say how to make counts of them.

    A read is then worth twice the limit of detection of the shallow samples, so that what only deep
    samples show is rounded to zero in all.
    """
    totals: Any = 0.0
    smallest: Any = np.inf
    for block in parts:
        totals += np.nansum(block, axis=1)
        smallest = np.minimum(smallest, block.min(axis=1, where=block > 0, initial=np.inf))
    if totals.max() > 101 or smallest.min() >= 1:
        return None
    limit = np.quantile(smallest[np.isfinite(smallest)], 1 - _SHALLOW)
    reads = float(f"{0.5 / limit:.1g}")
    return f"For these proportions, write logcounts(round(. * {reads:.15g}))"
