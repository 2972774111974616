"""Screening, in three steps.

1. Each response is fitted with its rows taken as independent (`independent.py`). Its residuals give
   its working correlation (`block.py`).
2. One step under that correlation gives its slopes, and the clusters' sandwich (`step.py`).
3. For each test, the sandwiches of all responses moderate each other (`findings.py`).

The first two take a block of responses at a time.
"""

import numpy as np

from .._common import DataError, Floats, Ints, issue, listing
from .._estimation.models.fitting import Collinear, standardized
from .._input import Covariates, Design, Responses
from .block import fit_blocks
from .dropout import check_dropout
from .findings import find, spread
from .record import Note, Plan, Screened, Test


def screen_all(
    design: Covariates,
    responses: Responses,
    is_exchangeable: bool,
    n_jobs: int,
    progress: bool | str,
) -> Screened:
    tests = Test.all_of(design.spec)
    x, to_data_scale = _columns(design)
    tested = [np.array(test.columns) + design.spec.intercept for test in tests]
    plan = Plan(design, x, tested, responses.family, is_exchangeable)
    notes, fitted = fit_blocks(plan, responses, n_jobs, progress)
    if fitted is None:
        raise DataError(_why_none(notes))
    scales = np.diag(to_data_scale)
    findings = [
        find(test, number, fitted, responses).rescaled(scales[columns[0]])
        for number, (test, columns) in enumerate(zip(tests, tested, strict=True))
    ]
    diagnostics = [*filter(None, [check_dropout(plan, responses, n_jobs)])]
    issue(diagnostics)
    correlations = spread(fitted.correlations, fitted.places, len(responses))
    return Screened(
        design=design,
        responses=responses,
        notes=notes,
        coefficients=spread(fitted.coefficients @ to_data_scale.T, fitted.places, len(responses)),
        correlations=correlations if is_exchangeable else None,
        findings=findings,
        diagnostics=diagnostics,
    )


def _columns(design: Covariates) -> tuple[Floats, Floats]:
    """Return the standardized columns, and what takes their coefficients to the data's scale."""
    k = len(design.spec.columns)
    if k + design.spec.intercept >= design.nobs:
        raise DataError(
            f"The formula has {k:,} columns, which {design.nobs:,} rows cannot fit. Use fewer."
        )
    try:
        return standardized(Design.of(design, design.offset), np.arange(k))[:2]
    except Collinear as error:
        raise DataError(
            f"The columns {listing(error.involved)} are collinear or constant, so their effects "
            "cannot be told apart. Leave one out of the formula, or merge rare levels."
        ) from None


def _why_none(notes: Ints) -> str:
    causes = (f"{Note(note).text} ({np.sum(notes == note):,})" for note in np.unique(notes))
    return f"No response can be fitted: {'; '.join(causes)}. Check the table and the left side."
