"""``clr(.)``: the centred log ratios of each sample's counts or proportions."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..._common import DataError, Floats
from ..design.columns.variables import Rows


class LogRatios(NamedTuple):
    """Each sample's logs, less their mean. A zero counts as half of its smallest positive value.

    So a sample's ratios do not depend on its total, and counts give what proportions do.
    """

    floor: Floats  # (N, 1)
    centre: Floats  # (N, 1)
    has_zeros: bool

    @classmethod
    def of(cls, parts: Callable[[], Iterable[Floats]], rows: Rows) -> "LogRatios":
        """Learn from all the responses, which `parts` gives a block at a time."""
        smallest = np.full(len(rows.positions), np.inf)
        logs, n_zeros, n_positive = np.zeros((3, len(smallest)))
        for block in parts():
            rows.check_counts("In clr(.), a count or proportion", np.fmin.reduce(block, axis=1))
            is_positive = block > 0
            smallest = np.minimum(smallest, np.where(is_positive, block, np.inf).min(axis=1))
            logs += np.log(np.where(is_positive, block, 1)).sum(axis=1)
            n_zeros += np.sum(block == 0, axis=1)
            n_positive += is_positive.sum(axis=1)
        if (is_empty := (n_positive == 0) & (n_zeros > 0)).any():
            raise DataError(
                f"clr(.) needs a positive value in each sample, but {is_empty.sum():,} have only "
                f"zeros, such as {rows.first(is_empty)} of the data. Leave those rows out."
            )
        floor = np.where(n_positive > 0, smallest / 2, 1)
        centre = (logs + n_zeros * np.log(floor)) / np.maximum(n_zeros + n_positive, 1)
        return cls(floor[:, None], centre[:, None], bool(n_zeros.any()))

    def __call__(self, block: Floats) -> Floats:
        return np.log(np.maximum(block, self.floor)) - self.centre
