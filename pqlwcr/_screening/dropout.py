"""The check for dropout: does the log of a cluster's size add to the responses' models?"""

import numpy as np

from .._common import Diagnostic
from .._estimation.testing.dropout import LEVEL, drifting_columns, dropout_diagnostic, time_column
from .._input import Responses
from .block import fit_blocks
from .findings import find
from .record import Plan, Test


def check_dropout(plan: Plan, responses: Responses, n_jobs: int) -> Diagnostic | None:
    """Name the drifting columns, if size is a discovery in any response.

    Some responses always pass by chance. Discoveries are rare by chance, however many they are.
    """
    design = plan.design
    if not len(columns := drifting_columns(design)):
        return None
    logs = np.log(design.cluster_sizes)[design.clusters]
    x = np.c_[plan.x, (logs - logs.mean()) / logs.std()]
    with_size = plan._replace(x=x, tested=[np.eye(x.shape[1])[-1:]])
    notes, fitted = fit_blocks(with_size, responses, n_jobs, False)
    if fitted is None:
        return None
    if plan.follows is not None:  # what most responses share says nothing of any
        (effects,), follows = fitted.at_fit, plan.follows[fitted.places, None]
        shown = (effects.estimates / np.where(follows > 0, follows, np.nan)).ravel()
        typical = np.median(shown[~np.isnan(shown)]) if not np.isnan(shown).all() else 0
        centred = effects._replace(estimates=effects.estimates - typical * follows)
        fitted = fitted._replace(at_fit=[centred])
    found = find(with_size, Test("size"), 0, fitted, notes).discovered(LEVEL)
    if not len(found):
        return None
    time = time_column(design, columns) or design.spec.factors_of(columns[0])[0]
    remedy = (
        f"Size clearly matters for {len(found):,} of the {len(responses):,} responses. Write "
        f"within({time}) in place of {time} if leaving depends only on a cluster's lasting level. "
        "If it depends on the last response, that is biased too: fit a single response with "
        "estimand='planned'"
    )
    return dropout_diagnostic(design, columns, remedy)
