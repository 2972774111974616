"""When each row of survival data is at risk, and sums over those at risk together."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._common import Bools, Floats, Ints

TIES = ("breslow", "efron")


class Periods(NamedTuple):
    """A row is at risk in (start, stop], against the rows of its own stratum.

    `start` is None where every row is at risk from the beginning. Strata are counted from 0.
    `ties` names the rule for events at one time, of `TIES`. Only a refit may have Efron's.
    """

    start: Floats | None
    stop: Floats
    strata: Ints
    ties: str = "breslow"

    def take(self, rows: Ints) -> "Periods":
        start = None if self.start is None else self.start[rows]
        return Periods(start, self.stop[rows], self.strata[rows], self.ties)


class RiskSets:
    """Products with the matrix Y, where Y[j, i] is 1 if row i is at risk at event time j.

    The J event times are those of each stratum in turn, so a row is at risk for a range of them.
    A sum over a range is not taken as the difference of two running sums, which would lose every
    digit where the hazards span many decades. The range is cut at an anchor that many ranges share,
    into two pieces. Each piece is the beginning of a *run* of times that leads away from the
    anchor, so running sums along the runs serve all rows, and nothing is ever subtracted.

    The runs lie end to end in *slots*. Slot 0 is a run of its own, for the empty pieces.

    Attributes
    ----------
    times, strata : (J,)
    last : (N,) the last event time up to each row's stop: for an event, its own
    ends : (2, N) the slots at which each row's two pieces end
    slot_times : each slot's event time, or J where it only pads its run to a power of two
    depths : each slot's place in its run
    """

    def __init__(self, periods: Periods, is_event: Bools) -> None:
        distinct = np.unique(periods.stop[is_event])
        origins = periods.strata.astype(np.int64) * len(distinct)
        stops = origins + np.searchsorted(distinct, periods.stop, "right")
        keys = np.unique(stops[is_event])
        self.strata, places = np.divmod(keys - 1, max(len(distinct), 1))
        self.times = distinct[places]

        base, high = np.searchsorted(keys, [origins, stops], "right")
        low = anchor = base
        if periods.start is not None:
            starts = origins + np.searchsorted(distinct, periods.start, "right")
            low = np.searchsorted(keys, starts, "right")
            # The anchor is the multiple of the largest power of two in the range.
            bit = np.maximum(np.frexp(low ^ high)[1] - 1, 0)
            anchor = np.where(low == base, base, high >> bit << bit)
        self.last = high - 1
        self._lay_out(anchor, np.array([high - anchor, anchor - low]))

    def _lay_out(self, anchor: Ints, pieces: Ints) -> None:
        """Run 2a leads forward from anchor a, and run 2a + 1 back. Equal lengths lie together."""
        runs = 2 * anchor + np.arange(2)[:, None]
        longest = np.zeros(2 * len(self.times) + 2, int)
        np.maximum.at(longest, runs.ravel(), pieces.ravel())
        order = np.argsort(longest)[np.count_nonzero(longest == 0) :]
        lengths = 2 ** np.frexp(longest[order] - 1)[1].astype(np.int64)
        firsts = np.zeros_like(longest)
        firsts[order] = 1 + np.cumsum(lengths) - lengths
        self.ends = np.where(pieces > 0, firsts[runs] + pieces - 1, 0)

        run = np.repeat(np.r_[0, order], np.r_[1, lengths])
        self.depths = np.r_[0, np.arange(1, len(run)) - firsts[run[1:]]]
        self.slot_times = run // 2 + np.where(run % 2, -1 - self.depths, self.depths)
        self.slot_times[self.depths >= longest[run]] = self.slot_times[0] = len(self.times)
        self._blocks = np.unique(lengths, return_counts=True)

    def over_rows(self, values: Floats) -> Floats:
        """Return Y values, (J, ...): at each event time, the sum over the rows at risk."""
        pieces, slots = self._matrices
        return (slots.T @ self._run(pieces.T @ values, -1))[:-1]

    def over_times(self, values: Floats) -> Floats:
        """Return Y′ values, (N, ...): for each row, the sum over the times it is at risk."""
        padded = np.concatenate([values, np.zeros((1, *values.shape[1:]))])
        return self._matrices[0] @ self._run(padded[self.slot_times], 1)

    def _run(self, slots: Floats, direction: int) -> Floats:
        """Take running sums along each run, in place."""
        first = 1
        for length, count in zip(*self._blocks, strict=True):
            block = slots[first : (first := first + length * count)]
            block = block.reshape(count, length, *slots.shape[1:])[:, ::direction]
            np.cumsum(block, axis=1, out=block)
        return slots

    @cached_property
    def _matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Marks of the slots at which each row's pieces end, and of each slot's time."""
        n_slots = len(self.depths)
        sides, rows = np.nonzero(self.ends)
        pieces = np.ones(len(rows)), (rows, self.ends[sides, rows])
        slots = np.ones(n_slots), self.slot_times, np.arange(n_slots + 1)
        return (
            sparse.csr_array(pieces, (len(self.last), n_slots)),
            sparse.csr_array(slots, (n_slots, len(self.times) + 1)),
        )
