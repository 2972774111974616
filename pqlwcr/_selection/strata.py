"""Candidates that a Cox model's strata stand for."""

import numpy as np

from .._common import first_rows
from .candidates import Candidates

_ROUNDING = 1e-12


def is_held_by_strata(candidates: Candidates, candidate: int) -> bool:
    """Whether a candidate varies between the strata, and within none of them."""
    design = candidates.source
    if not design.periods:
        return False
    x = design.take(np.flatnonzero(candidates.owners == candidate))
    strata = np.unique(design.periods.strata, return_inverse=True)[1]
    leaders = x[first_rows(strata)]
    varies_within = not np.allclose(x, leaders[strata], rtol=_ROUNDING, atol=0)
    varies_between = not np.allclose(leaders, leaders[0], rtol=_ROUNDING, atol=0)
    return varies_between and not varies_within
