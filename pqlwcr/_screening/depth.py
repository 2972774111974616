"""The checks for sequencing depth, which raises or lowers all of a sample's counts together."""

import numpy as np

from .._common import Diagnostic, Floats, listing
from .._input import Responses
from .._input.responses.counts import advice_for_proportions
from .._input.responses.ratios import LogRatios
from .._model.families import FAMILIES
from .block import fit_block
from .findings import find
from .record import Plan, Test

_LEVEL = 0.01
_LEAST_RESPONSES = 10
_LEAST_READS = 1000  # in a typical sample, for whole numbers to pass for sequencing counts
_MEASURES_DEPTH = 0.9  # a covariate with this correlation adjusts for the depth
_SPARSE = 0.025  # the share of zeros that log ratios can bear


def check_zeros(responses: Responses) -> Diagnostic | None:
    """A zero's log ratio moves with the depth, and with the other features."""
    if not isinstance(responses.scaling, LogRatios):
        return None
    n_zeros = n_values = 0
    for block in responses.parts():
        block = block[:, np.any(block > 0, axis=0)]  # the features that occur at all
        n_zeros += int(np.sum(block == 0))
        n_values += int(np.sum(block >= 0))
    if n_zeros <= _SPARSE * n_values:
        return None
    remedy = "With the raw counts, write logcounts(.) in its place."
    if advice := advice_for_proportions(responses.parts()):
        remedy += f" {advice}."
    return Diagnostic(
        "sparse_log_ratios",
        f"clr(.) is not valid on a sparse table, and {n_zeros / n_values:.0%} "
        "of these values are zeros. A difference in sequencing depth, or in other features, then "
        "makes false discoveries.",
        remedy,
    )


def check_depth(plan: Plan, responses: Responses) -> Diagnostic | None:
    """Name the terms that go with the depth, if the responses are counts and nothing allows for it.

    A sample's depth is its mean log count, which a few blooming features hardly move.
    """
    if responses.is_relative or responses.scope.columns or plan.design.offset.any():
        return None
    depths = _depths(responses, is_of_counts=plan.family.link.name == "log")
    if depths is None:
        return None
    spec = plan.design.spec
    tests = [Test(term.name, tuple(term.columns)) for term in spec.terms]
    tests = [test for test in tests if not _measures(plan.x @ plan.selecting(test).T, depths)]
    plan = plan._replace(family=FAMILIES["gaussian"], tested=[*map(plan.differences, tests)])
    notes, fits = fit_block(plan, 0, depths[:, None], depths[:, None])
    names = [
        test.name
        for number, test in enumerate(tests if fits else ())
        if find(plan, test, number, fits[0], notes).pvalues[0] < _LEVEL / len(tests)
    ]
    if not names:
        return None
    remedy = "write logcounts(.) on the left"
    if responses.family.name != "gaussian":
        remedy += ", and leave out family"
    return Diagnostic(
        "depth",
        f"The counts rise and fall together with {listing(names)}, and nothing in the formula "
        "allows for sequencing depth. A difference in depth alone would make discoveries.",
        f"If they are sequencing reads, {remedy}.",
        tuple(names),
    )


def _depths(responses: Responses, is_of_counts: bool) -> Floats | None:
    """Return None unless the responses may be reads. Outside a family for counts, that takes whole
    numbers with large totals."""
    if len(responses) < _LEAST_RESPONSES:
        return None
    logs, totals = np.zeros((2, responses.scope.n_rows))
    for block in map(responses.matrix.block, responses.spans()):
        block = block[:, np.isfinite(block).all(axis=0)]
        if np.any(block < 0) or not (is_of_counts or np.all(block == np.rint(block))):
            return None
        logs += np.log1p(block).sum(axis=1)
        totals += block.sum(axis=1)
    return logs / len(responses) if is_of_counts or np.median(totals) >= _LEAST_READS else None


def _measures(columns: Floats, depths: Floats) -> bool:
    """Whether a term is a measure of the depth, such as the log of the reads."""
    is_continuous = len(np.unique(columns[:, 0])) > len(columns) / 2 and np.ptp(depths) > 0
    return bool(is_continuous and abs(np.corrcoef(columns[:, 0], depths)[0, 1]) > _MEASURES_DEPTH)
