"""When each row of survival data is at risk."""

from typing import NamedTuple

from .._common.types import Floats, Ints


class Periods(NamedTuple):
    """A row is at risk in (start, stop], against the rows of its own stratum.

    `start` is None where every row is at risk from the beginning. Strata are counted from 0.
    """

    start: Floats | None
    stop: Floats
    strata: Ints

    def take(self, rows: Ints) -> "Periods":
        start = None if self.start is None else self.start[rows]
        return Periods(start, self.stop[rows], self.strata[rows])
