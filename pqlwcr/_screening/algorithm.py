"""Screening, in four steps.

1. Relative abundances are measured from the change that most responses share (`composition.py`).
2. Each response is fitted with its rows taken as independent (`independent.py`). Its residuals give
   its working correlation (`block.py`).
3. One step under that correlation gives its coefficients (`step.py`), and the clusters' scores give
   each test's sandwich (`sandwich.py`).
4. For each test, the sandwiches of all responses moderate each other (`findings.py`).

The second and third take a block of responses at a time.
"""

import numpy as np

from .._common import DataError, Floats, Ints, issue, listing
from .._estimation.models.fitting import Collinear, standardized
from .._input import Covariates, Design, Responses
from .._input.responses.counts import LogCounts
from .block import fit_blocks
from .composition import centred_ratios, corrected_counts
from .depth import check_depth, check_zeros
from .dropout import check_dropout
from .findings import find, spread
from .record import Findings, Note, Plan, Screened, Test


def screen_all(
    design: Covariates,
    responses: Responses,
    is_exchangeable: bool,
    n_jobs: int,
    progress: bool | str,
) -> Screened:
    x, to_data_scale = _columns(design)
    plan = Plan(
        design=design,
        x=x,
        to_data_scale=to_data_scale,
        tested=[],
        family=responses.family,
        is_exchangeable=is_exchangeable,
        offset=design.offset,
        origin=np.zeros(x.shape[1]),
    )
    if isinstance(responses.scaling, LogCounts):
        plan, responses = corrected_counts(plan, responses)
    elif responses.is_relative:
        plan = centred_ratios(plan, responses, n_jobs)

    tests = Test.all_of(design.spec)
    plan = plan._replace(tested=[*map(plan.selecting, tests)])
    notes, fitted = fit_blocks(plan, responses, n_jobs, progress)
    if fitted is None:
        raise DataError(_why_none(notes))
    findings = [
        find(plan, test, number, fitted, notes).rescaled(contrasts[0] @ np.diag(to_data_scale))
        for number, (test, contrasts) in enumerate(zip(tests, plan.tested, strict=True))
    ]
    checks = (
        check_zeros(responses),
        check_depth(plan, responses),
        check_dropout(plan, responses, n_jobs),
    )
    issue(diagnostics := [*filter(None, checks)])
    coefficients = (fitted.coefficients + plan.origin) @ to_data_scale.T
    correlations = spread(fitted.correlations, fitted.places, len(responses))
    return Screened(
        plan=plan,
        responses=responses,
        notes=notes,
        coefficients=spread(coefficients, fitted.places, len(responses)),
        correlations=correlations if is_exchangeable else None,
        n_incomplete=int(fitted.is_incomplete.sum()),
        findings=findings,
        diagnostics=diagnostics,
        n_jobs=n_jobs,
    )


def screen_contrast(record: Screened, name: str, weights: Floats, value: float) -> Findings:
    """Test that a combination of the coefficients, on the data's scale, has some value.

    The responses are fitted again, since a screen keeps no covariance matrix for each.
    """
    contrast = weights @ record.plan.to_data_scale
    length = float(np.hypot.reduce(contrast, initial=0))
    contrast /= length
    plan = record.plan.measured_from(contrast * value / length)._replace(tested=[contrast[None]])
    notes, fitted = fit_blocks(plan, record.responses, record.n_jobs, False)
    if fitted is None:
        raise DataError(_why_none(notes))
    return find(plan, Test(name), 0, fitted, notes).rescaled(length)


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
