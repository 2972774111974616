"""What all rows say of a selection that was made from one row of each cluster."""

from typing import NamedTuple

import numpy as np

from ..._common.types import Ints
from ..._solver.engines import one_blas_thread
from ..record import Selection
from ..weighted.power import has_few_clusters
from ..weighted.steps import USUAL_FDR, Steps


class Check(NamedTuple):
    """Candidates that pass their score test but were not selected, and selected ones that fail it.

    With few clusters a failure says little, so none is listed.
    """

    missed: Ints
    unsupported: Ints
    has_few_clusters: bool


def check(selection: Selection) -> Check:
    """Test every candidate in one pass, and add the leading ones while they pass."""
    candidates, family = selection.candidates, selection.family
    with one_blas_thread():
        steps = Steps(candidates, family, USUAL_FDR)
        steps.start_from(np.flatnonzero(selection.included & steps.open).tolist())
        steps.forward(passes=1)
        terms = np.array(steps.terms, np.int64)
        fails = steps.failing() if len(terms) else np.zeros(0, bool)
    few = has_few_clusters(candidates, family, USUAL_FDR)
    needed = candidates.with_parts(np.isin(np.arange(len(steps.open)), terms[~fails]))
    passing = np.array([*terms[~fails], *steps.separating], np.int64)
    return Check(
        missed=passing[~selection.included[passing]],
        unsupported=terms[~needed[terms] & selection.chosen[terms] & (not few)],
        has_few_clusters=few,
    )
